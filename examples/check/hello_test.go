package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"

	rig "github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/proxy"
)

// checkHello checks a [pad] without its socket.
func checkHello(t *testing.T, base, route string) outcome {
	t.Helper()
	return check(t, "-insecure", "-hello", base+route, base+"/p/x")
}

var needSocket = []string{"socket", "author", "claim"}

// redirectTo keeps the query.
func redirectTo(path string, status int) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, path+"?"+r.URL.RawQuery, status) }
}

func TestProxyThatSpoilsTheHelloRoutesCookies(t *testing.T) {
	t.Parallel()
	const (
		upstream = "proxy_pass http://127.0.0.1:9001;"
		onHello  = "http-request set-var(txn.hello) path if { path /hello }\n"
		isHello  = "{ var(txn.hello) -m found }"
		looks    = "sets the cookie when the script only looks"
	)
	apacheHello := func(line string) proxy.Edit { return apache("<Location /hello>\n" + line + "\n</Location>") }
	addsBack := func(name, flags string) proxy.Edit {
		return haproxy(onHello + fmt.Sprintf(`http-request set-var(txn.held) req.cook(%s)
			http-response add-header Set-Cookie "%[1]s=%%[var(txn.held)]; Path=/; Max-Age=999; HttpOnly; Secure; %s" if %s { var(txn.held) -m found }`, name, flags, isHello))
	}
	for name, c := range map[string]struct {
		proxy  string
		edit   proxy.Edit
		advice string
	}{
		"embed cookie is not passed in":   {"nginx", nginxHello(upstream + `proxy_set_header Cookie "token=$cookie_token";`), `pass the cookie "embed.token" on to that route`},
		"embed cookie is not passed out":  {"apache", apacheHello(`Header edit Set-Cookie "^embed\..*" "x=1"`), `does not set the cookie "embed.token"`},
		"embed cookie is not partitioned": {"apache", apacheHello(`Header edit Set-Cookie "; Partitioned" ""`), `"embed.token" is not Secure, SameSite=None and Partitioned`},
		"a frame looks like a tab":        {"haproxy", haproxy("http-request del-header Sec-Fetch- -m beg if { path /hello }"), "Sec-Fetch-* to that route"},
		"own cookie is Strict":            {"nginx", nginxHello(upstream + "proxy_cookie_flags token samesite=strict;"), `"token" is not SameSite=Lax`},
		"cookies get another Path":        {"nginx", nginxHello(upstream + "proxy_cookie_path / /hello;"), `Path that misses "/p/x"`},
		"write=no is dropped":             {"nginx", nginxHello("proxy_pass http://127.0.0.1:9001/hello?nonce=$arg_nonce&guest=$arg_guest;"), looks},
		"write=no is dropped from POST":   {"haproxy", haproxy("http-request set-query %[query,regsub(&write=no,)] if METH_POST"), looks},
		"write=no is refused":             {"haproxy", haproxy("http-request deny deny_status 400 if { url_param(write) -m found }"), "A GET got 400"},
		"own cookie is added back":        {"haproxy", addsBack("token", "SameSite=Lax"), looks},
		"embed cookie is added back":      {"haproxy", addsBack("embed.token", "SameSite=None; Partitioned"), looks},
	} {
		t.Run(name, func(t *testing.T) {
			// Without Renew, only a newcomer's look shows that write=no is dropped.
			checkHello(t, behind(t, c.proxy, pad(t, config{}), c.edit), "/hello").assertFaults(t, "hello", c.advice)
		})
	}

	for name, c := range map[string]struct {
		edits   []proxy.Edit
		unknown []string
	}{
		"both cookies are listed": {[]proxy.Edit{haproxy(`http-request set-header Cookie "token=%[req.cook(token)]; embed.token=%[req.cook(embed.token)]" if { path /hello }`)}, needSocket},
		"all fields are listed":   {[]proxy.Edit{haproxy("http-request set-query nonce=%[url_param(nonce)]&write=%[url_param(write)]")}, needSocket},
		"another cookie is added": {[]proxy.Edit{haproxy(`http-response add-header Set-Cookie "route=a; Path=/"`)}, needSocket},
		"there are no embeds": {
			[]proxy.Edit{haproxy(`http-request set-header Cookie "token=%[req.cook(token)]"`), haproxy("http-response set-header X-Frame-Options DENY")},
			append([]string{"embed"}, needSocket...),
		},
	} {
		t.Run(name, func(t *testing.T) {
			checkHello(t, behind(t, "haproxy", pad(t, config{Renew: true}), c.edits...), "/hello").assertSound(t, c.unknown...)
		})
	}
}

func TestHelloRouteThatRedirects(t *testing.T) {
	t.Parallel()
	sound := pad(t, config{Renew: true})
	via := func(redirect http.Handler) outcome {
		return checkHello(t, rig.Serve(t, "https", host, withRoute(sound, "/old", redirect)), "/old")
	}
	byMethod := func(get, post http.Handler) http.Handler { return withRoute(get, "POST /", post) }

	for _, status := range []int{http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther} {
		advice := "redirects with " + statusText(status) + ` to "/hello", which turns a frame's POST into a GET`
		via(redirectTo("/hello", status)).assertFaults(t, "hello", advice)
	}
	for _, status := range []int{http.StatusTemporaryRedirect, http.StatusPermanentRedirect} {
		via(redirectTo("/hello", status)).assertSound(t, needSocket...)
	}
	moved, keepsMethod := redirectTo("/hello", http.StatusMovedPermanently), redirectTo("/hello", http.StatusTemporaryRedirect)
	via(byMethod(moved, keepsMethod)).assertSound(t, needSocket...) // as gin and httprouter redirect
	via(byMethod(keepsMethod, moved)).assertFaults(t, "hello", "301 Moved Permanently")
	via(byMethod(keepsMethod, redirectTo("/p/x", http.StatusTemporaryRedirect))).assertFaults(t, "hello", "A POST got 200 OK")
	via(redirectTo("/old", http.StatusMovedPermanently)).assertFaults(t, "hello", `301 Moved Permanently to "/old", and the redirects do not end`)
	via(http.RedirectHandler("/hello", http.StatusPermanentRedirect)).assertFaults(t, "hello", "308 Permanent Redirect, and the query is lost")
	via(manager(t, config{}).Middleware(keepsMethod)).assertFaults(t, "hello", "or on a redirect")

	postOnly := rig.Serve(t, "https", host, withRoute(sound, "POST /hello", moved))
	checkHello(t, postOnly, "/hello").assertFaults(t, "hello", `301 Moved Permanently to "/hello", which turns`)

	// A login is no fault, and another origin gets no request.
	for _, target := range []string{"/p/unwrapped", "https://login.example.co.uk/hello"} {
		o := via(redirectTo(target, http.StatusFound))
		assert.Equal(t, exitTrouble, o.code, o.output)
		assert.Regexp(t, "hello +no answer .*302 Found, with Location .*"+target+".*-header.*keepAuthor", o.output)
	}

	underPath := withRoute(http.StripPrefix("/pad", pad(t, config{Path: "/pad"})), "/hello", pad(t, config{Path: "/pad"}))
	base := rig.Serve(t, "https", host, withRoute(underPath, "/pad/old", keepsMethod))
	checkHello(t, base+"/pad", "/old").assertFaults(t, "hello", "outside the cookie's Path")

	page := rig.Serve(t, "https", host, sound)
	elsewhere := rig.Serve(t, "https", host, withRoute(pad(t, config{TrustedOrigins: []string{page}}), "/old", keepsMethod))
	check(t, "-insecure", "-hello", elsewhere+"/old", page+"/p/x").assertFaults(t, "hello", "without the CORS headers")
}

// beforeLooks has a pad's hello route ignore write=no, and leave out the fields that came with it.
func beforeLooks(t *testing.T, site http.Handler) http.Handler {
	t.Helper()
	return withRoute(site, "/hello", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		query.Del("write")
		r.URL.RawQuery = query.Encode()
		recorded := httptest.NewRecorder()
		site.ServeHTTP(recorded, r)

		var answer struct {
			Nonce       string `json:"nonce"`
			Fingerprint string `json:"fingerprint,omitempty"`
			Pass        string `json:"pass,omitempty"`
		}
		assert.NoError(t, json.Unmarshal(recorded.Body.Bytes(), &answer))
		maps.Copy(w.Header(), recorded.Header())
		assert.NoError(t, json.NewEncoder(w).Encode(answer))
	}))
}

func TestOlderReleaseIsAdvisedToUpgrade(t *testing.T) {
	t.Parallel()
	const advice = "hello +ok .* Upgrade the library on every replica"
	current := pad(t, config{Guests: true, Renew: true})
	for _, site := range []http.Handler{beforeLooks(t, current), inTurn(current, current, beforeLooks(t, current))} {
		base := rig.Serve(t, "https", host, site)
		o := checkPad(t, base, "-hello", base+"/hello")
		o.assertSound(t)
		assert.Regexp(t, advice, o.output)
	}
	assert.Regexp(t, "hello +ok .* sets no cookie when the script only looks.\n", checkHello(t, rig.Serve(t, "https", host, current), "/hello").output)
}
