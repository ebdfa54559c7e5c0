package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// These check the advice about browsers in the library's errors, and in "Troubleshooting" in doc/deployment.md.

func TestInsecureOriginTreatedAsSecure(t *testing.T) {
	t.Parallel()
	without, with := newSites(t, "http", authortoken.Config{}), newSites(t, "http", authortoken.Config{})
	origins := []string{without.pad, with.pad, strings.Replace(with.pad, "http", "ws", 1)}
	tab := browser.ChromiumWith(t, browser.Blocked, "--unsafely-treat-insecure-origin-as-secure="+strings.Join(origins, ",")).Tab(t)
	tab.Open(without.own()).Await(`document.getElementById('offline').checkVisibility()`)
	assert.Empty(t, tab.Eval("window.clientVars"))
	assert.Equal(t, author(t, tab.Open(with.own())), author(t, tab.Reload()))
}

func noReferrer(t *testing.T, j journey) {
	for _, policy := range []string{"no-referrer", "same-origin"} {
		for _, scheme := range []string{"http", "https"} {
			s, m := newSites(t, scheme, authortoken.Config{}), manager(t, authortoken.Config{})
			s.Route("/try", func(w http.ResponseWriter, r *http.Request) {
				_, resolveErr := m.Resolve(r, "", nil)
				_, _ = fmt.Fprint(w, resolveErr, " ", m.Set(httptest.NewRecorder(), r, authortoken.NewToken()))
			})
			s.Intercept("/", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
				w.Header().Set("Referrer-Policy", policy)
				next.ServeHTTP(w, r)
			})
			author(t, j.tab.Open(s.own())) // so neither a page nor a socket is affected

			var affected []string
			for _, request := range [][2]string{
				{"GET fetch", j.tab.Eval(`(await fetch('/try')).text()`)},
				{"POST fetch", j.tab.Eval(`(await fetch('/try', {method: 'POST'})).text()`)},
				{"POST fetch without CORS", j.tab.Eval(`(await fetch('/try', {method: 'POST', mode: 'same-origin'})).text()`)},
				{"form", j.tab.Open(browser.Page(s.pad, browser.Form, "/try")).Follow("button").Eval("document.body.innerText")},
			} {
				if request[1] != "<nil> <nil>" {
					assert.Equal(t, 2, strings.Count(request[1], "the Origin is null"), request[1])
					affected = append(affected, request[0])
				}
			}
			var want []string
			if policy == "no-referrer" && scheme == "http" {
				want = []string{"POST fetch without CORS", "form"}
				if j.engine == browser.Chromium {
					want = want[1:]
				}
			}
			assert.Equal(t, want, affected, "%s on %s", policy, scheme)
		}
	}
}
