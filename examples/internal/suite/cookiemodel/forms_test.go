package cookiemodel

import (
	"io"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// A visitor who got their token from a fetch has both cookies. Another site's form
// then carries the embed cookie, and a service worker hides where that form comes from.
func requireRefusesOnlyForgedForms(t *testing.T, tab browser.Tab) {
	tokens, mux := manager(t, setting{}.config()), http.NewServeMux()
	mux.Handle("/echo", browser.Echo)
	mux.Handle("/worker.js", browser.Worker)
	mux.Handle("/page", tokens.Middleware(browser.Echo))
	mux.Handle("/{via}/save", tokens.Require(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "saved")
	})))
	pad := browser.Serve(t, "https", browser.Host("pad"), mux)
	other := browser.Serve(t, "https", browser.Host("other"), browser.Echo)
	tab.Open(pad + "/echo").InstallWorker("/worker/").Eval(`fetch('/page')`)

	post := func(site, form, via string) string {
		return tab.Open(browser.Page(site, form, pad+via+"/save")).Follow("button").Eval("document.body.textContent")
	}
	const withoutReferer = `<meta name="referrer" content="no-referrer">` + browser.Form
	for _, via := range []string{"/direct", "/worker"} {
		assert.Equal(t, "saved", post(pad, browser.Form, via), via)
		assert.Contains(t, post(other, browser.Form, via), "authortoken: ", via)
		assert.Contains(t, post(other, withoutReferer, via), "authortoken: ", via)
	}
}
