package main

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"

	rig "github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// gateway stands before a hello route, and changes the headers of its answers.
func gateway(site http.Handler, change func(http.Header)) http.Handler {
	return withRoute(site, "/hello", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		recorded := httptest.NewRecorder()
		site.ServeHTTP(recorded, r)
		maps.Copy(w.Header(), recorded.Header())
		change(w.Header())
		w.WriteHeader(recorded.Code)
		_, _ = recorded.Body.WriteTo(w)
	}))
}

// A gatewayCase is what a gateway does to the answers for a trusted page on another origin.
type gatewayCase struct {
	change func(http.Header)
	advice string // or "" if the page may still read them
}

func gatewayCases(page string) map[string]gatewayCase {
	const doubled = " is doubled, so a browser keeps the answer from the page. HelloHandler sends the CORS headers"
	return map[string]gatewayCase{
		"adds nothing":             {func(http.Header) {}, ""},
		"replaces the origin":      {func(h http.Header) { h.Set(allowOrigin, page) }, ""},
		"adds another CORS header": {func(h http.Header) { h.Add("Access-Control-Expose-Headers", "Date") }, ""},
		"adds the same origin":     {func(h http.Header) { h.Add(allowOrigin, page) }, allowOrigin + doubled},
		"adds any origin":          {func(h http.Header) { h.Add(allowOrigin, "*") }, allowOrigin + doubled},
		"joins the two origins":    {func(h http.Header) { h.Set(allowOrigin, h.Get(allowOrigin)+", "+page) }, allowOrigin + doubled},
		"adds credentials":         {func(h http.Header) { h.Add(allowCredentials, "true") }, allowCredentials + doubled},
		"allows only any origin":   {func(h http.Header) { h.Set(allowOrigin, "*") }, "add no CORS headers of your own"},
	}
}

func TestGatewayThatAddsCORSHeaders(t *testing.T) {
	t.Parallel()
	page := rig.Serve(t, "https", host, pad(t, config{}))
	for name, c := range gatewayCases(page) {
		t.Run(name, func(t *testing.T) {
			base := rig.Serve(t, "https", host, gateway(pad(t, config{TrustedOrigins: []string{page}}), c.change))
			wrappedPage := check(t, "-insecure", "-hello", base+"/hello", page+"/p/x")
			staticPage := check(t, "-insecure", "-hello", base+"/hello", "-header", "Origin: "+page, base+"/hello")
			for _, o := range []outcome{wrappedPage, staticPage} {
				if c.advice == "" {
					o.assertSound(t, needSocket...)
					assert.NotContains(t, o.output, "doubled")
				} else {
					o.assertFaults(t, "hello", c.advice)
				}
			}
		})
	}
}

// The checked page works, but one that the checker was not told of would not.
func TestGatewayIsNamedToAPageOnTheRoutesOrigin(t *testing.T) {
	t.Parallel()
	base := behind(t, "nginx", pad(t, config{}), nginx("add_header Access-Control-Allow-Origin *;"))
	o := checkHello(t, base, "/hello")
	o.assertSound(t, needSocket...)
	assert.Regexp(t, "hello +ok .* a page on another origin would get Access-Control-Allow-Origin doubled", o.output)
}

func TestChromiumRefusesWhatTheCheckerDoes(t *testing.T) {
	t.Parallel()
	tab := rig.Launch(t, rig.Chromium, rig.Allowed).Tab(t)
	site := rig.Host("pad")
	page := rig.Serve(t, "https", site, rig.Echo)
	mayRead := func(origin, route string) bool {
		const fetch = `fetch('%s/hello?nonce=n', {credentials: 'include'}).then((answer) => answer.ok, () => false)`
		return tab.Open(origin+"/p/quiet").Eval(fmt.Sprintf(fetch, route)) != ""
	}
	for name, c := range gatewayCases(page) {
		base := rig.Serve(t, "https", site, gateway(pad(t, config{TrustedOrigins: []string{page}}), c.change))
		assert.Equal(t, c.advice == "", mayRead(page, base), name)
		assert.True(t, mayRead(base, base), "%s, for a page on the route's origin", name)
	}
}

func TestHelloRouteOnAnotherOrigin(t *testing.T) {
	t.Parallel()
	page := rig.Serve(t, "https", host, pad(t, config{Guests: true}))
	trusting := pad(t, config{Guests: true, TrustedOrigins: []string{page}})
	checkPad(t, page, "-hello", rig.Serve(t, "https", host, trusting)+"/hello").assertSound(t)
	checkPad(t, page, "-hello", rig.Serve(t, "https", host, pad(t, config{}))+"/hello").assertFaults(t, "hello", "list the page in TrustedOrigins")
	checkPad(t, page, "-hello", rig.Serve(t, "https", "api."+host, trusting)+"/hello").assertFaults(t, "scope", "The hello route is on another host")
}
