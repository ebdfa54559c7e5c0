package cookiemodel

import (
	"io"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// This is the worker that doc/security.md advises.
const mendedWorker = `
addEventListener('fetch', (event) => {
  if (event.request.method !== 'GET') return;
  event.respondWith(fetch(event.request));
});`

var openWorker = strings.Replace(mendedWorker, "if (event.request.method !== 'GET') return;", "", 1)

func withOptions(worker string) string {
	return strings.Replace(worker, "fetch(event.request)", "fetch(event.request, {cache: 'no-store'})", 1)
}

// A formSite has one route behind Require, and one behind CrossOriginProtection, as a logout is.
type formSite struct {
	*browser.Front
	url, other string
	warned     atomic.Bool // of a worker that relays forms
}

func (s *formSite) Write(entry []byte) (int, error) {
	if strings.Contains(string(entry), "a service worker relays forms") {
		s.warned.Store(true)
	}
	return len(entry), nil
}

func newFormSite(t *testing.T) *formSite {
	t.Helper()
	s := new(formSite)
	tokens := manager(t, authortoken.Config{Logger: slog.New(slog.NewTextHandler(s, nil))})
	answer := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, err := tokens.FromRequest(r); err == nil {
			_, _ = io.WriteString(w, "done")
		} else {
			_, _ = io.WriteString(w, "no one")
		}
	})
	mux := http.NewServeMux()
	mux.Handle("/echo", browser.Echo)
	mux.Handle("/page", tokens.Middleware(browser.Echo))
	mux.Handle("/save", tokens.Require(answer))
	mux.Handle("/logout", http.NewCrossOriginProtection().Handler(answer))
	s.Front = browser.NewFront(mux)
	s.url = browser.Serve(t, "https", browser.Host("pad"), s)
	s.other = browser.Serve(t, "https", browser.Host("other"), browser.Echo)
	return s
}

// post returns the route's answer to a form that a site shows.
func (s *formSite) post(tab browser.Tab, site, form, route string) string {
	return tab.Open(browser.Page(site, form, s.url+route)).Follow("button").Eval("document.body.textContent")
}

// visit gives the browser both cookies, as a token from a fetch does, and installs a worker.
// Another site's form then carries the embed cookie, and the worker may hide where it comes from.
func (s *formSite) visit(tab browser.Tab, worker string) {
	s.Route("/worker.js", browser.Script(worker))
	tab.Open(s.url + "/echo").Eval(`fetch('/page')`)
	tab.InstallWorker("/")
}

func onlyTheWorkerStopsEveryForgedForm(t *testing.T, tab browser.Tab, b profile) {
	if b.Blocked {
		need.CI(t, "with third-party cookies blocked")
	}
	const withoutReferer = `<meta name="referrer" content="no-referrer">` + browser.Form
	for name, c := range map[string]struct {
		worker                               string
		warns, foolsRequire, foolsProtection bool
	}{
		"open":                {worker: openWorker, warns: true, foolsProtection: b.Engine != chromium},
		"open, with options":  {worker: withOptions(openWorker), warns: true, foolsRequire: b.Engine == chromium, foolsProtection: true},
		"mended":              {worker: mendedWorker},
		"mended with options": {worker: withOptions(mendedWorker)},
	} {
		s := newFormSite(t)
		s.visit(tab, c.worker)
		assert.Equal(t, "done", s.post(tab, s.url, browser.Form, "/save"), name)
		assert.Equal(t, c.warns, s.warned.Load(), "%s: the site's own form sets off the warning", name)

		ofRequire := map[bool]string{true: "^done$", false: "^authortoken: "}[c.foolsRequire]
		ofProtection := map[bool]string{true: "^done$", false: "^cross-origin request detected"}[c.foolsProtection]
		assert.Regexp(t, ofRequire, s.post(tab, s.other, browser.Form, "/save"), name)
		assert.Regexp(t, ofRequire, s.post(tab, s.other, withoutReferer, "/save"), name)
		assert.Regexp(t, ofProtection, s.post(tab, s.other, browser.Form, "/logout"), name)
	}
}

// Such a fetch differs from a form that Firefox relays only in its Accept header.
func anEmbedsSameOriginFetchIsNoForm(t *testing.T, tab browser.Tab) {
	s := newFormSite(t)
	tab.Open(browser.Page(s.other, browser.Frame, s.url+"/page"))
	assert.Equal(t, "done", tab.Eval(`(await fetch('/save', {method: 'POST', mode: 'same-origin'})).text()`))
	assert.False(t, s.warned.Load())
}
