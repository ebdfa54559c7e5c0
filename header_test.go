package authortoken_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
)

func TestSchemeFromProxies(t *testing.T) {
	trusting, ignoring := manager(t, authortoken.Config{}), manager(t, authortoken.Config{IgnoreForwarded: true})
	for headers, secure := range map[string]bool{
		"X-Forwarded-Proto: https":                          true,
		"X-Forwarded-Proto: HTTPS , http":                   true,
		"X-Forwarded-Proto: https,http":                     true,
		"X-Forwarded-Proto: wss":                            true,
		"X-Forwarded-Proto: http\nForwarded: proto=https":   true,
		`Forwarded: for=192.0.2.1;proto="https"`:            true,
		`Forwarded: For="[2001:db8::1]:1"; PROTO=WSS`:       true,
		`Forwarded: by="a,\";b";proto=https, proto=http`:    true,
		`Forwarded: , proto=https`:                          true,
		"X-Forwarded-Proto: http,https":                     false,
		"X-Forwarded-Proto: http\nX-Forwarded-Proto: https": false,
		"X-Forwarded-Proto: httpsx":                         false,
		`Forwarded: for=192.0.2.1, proto=https`:             false,
		`Forwarded: by="x;proto=https"`:                     false,
		`Forwarded: xproto=https`:                           false,
		`Forwarded: by="\`:                                  false,
	} {
		r := request(http.MethodGet, httpURL, strings.Split(headers, "\n")...)
		_, h := ensure(t, trusting, r)
		assert.Equal(t, secure, strings.Contains(h.Get("Set-Cookie"), "; Secure"), headers)
		_, h = ensure(t, ignoring, r)
		assert.NotContains(t, h.Get("Set-Cookie"), "; Secure", headers)
	}
}

func TestResponsesAreKeptOutOfCaches(t *testing.T) {
	m := manager(t, authortoken.Config{})
	responders := map[string]func(http.ResponseWriter){
		"mint":            func(w http.ResponseWriter) { _, _ = m.Ensure(w, get()) },
		"Set":             func(w http.ResponseWriter) { _ = m.Set(w, get(), authortoken.NewToken()) },
		"Clear":           func(w http.ResponseWriter) { m.Clear(w, get()) },
		"first visit":     func(w http.ResponseWriter) { m.Middleware(echoHash).ServeHTTP(w, get()) },
		"return visit":    func(w http.ResponseWriter) { m.Middleware(m.Middleware(echoHash)).ServeHTTP(w, get(cookieA)) },
		"foreign request": func(w http.ResponseWriter) { m.Middleware(echoHash).ServeHTTP(w, get("Accept: image/png")) },
	}
	for _, c := range []struct{ key, before, after string }{
		{"Cache-Control", "", private},
		{"Cache-Control", "public, max-age=60, s-maxage=600", private},
		{"Cache-Control", `private="X-Other", no-cache="X-Other"`, private},
		{"Cache-Control", "public\nNo-Store", private + ", no-store"},
		{"Cache-Control", "public, no-cache, no-transform", private + ", no-transform"},
		{"Cache-Control", "max-age=0, must-revalidate", private + ", max-age=0, must-revalidate"},
		{"Vary", "", "Cookie"},
		{"Vary", "Origin\nAccept-Encoding", "Origin, Accept-Encoding, Cookie"},
		{"Vary", "cookie\nOrigin", "cookie, Origin"},
	} {
		for name, respond := range responders {
			w := httptest.NewRecorder()
			if c.before != "" {
				w.Header()[c.key] = strings.Split(c.before, "\n")
			}
			respond(w)
			assert.Equal(t, []string{c.after}, w.Header()[c.key], name)
		}
	}
}

// The three headers of a first visit share one array.
func TestAddingToOneHeaderSparesTheOthers(t *testing.T) {
	_, h := ensure(t, manager(t, authortoken.Config{}), get())
	keys := []string{"Cache-Control", "Vary", "Set-Cookie"}
	before := h.Clone()
	for _, key := range keys {
		h.Add(key, "x")
	}
	for _, key := range keys {
		assert.Equal(t, append(before[key], "x"), h[key])
	}
}
