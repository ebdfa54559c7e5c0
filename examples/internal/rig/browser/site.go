package browser

import (
	"fmt"
	"html"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
)

// Serve runs h on loopback until the test ends, and returns its URL under the
// given scheme and host name.
func Serve(t *testing.T, scheme, host string, h http.Handler) string {
	t.Helper()
	srv := httptest.NewUnstartedServer(h)
	srv.Config.ErrorLog = log.New(io.Discard, "", 0) // browsers drop spare TLS handshakes
	if scheme == "https" {
		srv.StartTLS()
	} else {
		srv.Start()
	}
	t.Cleanup(func() { _ = srv.Config.Close() }) // srv.Close would wait for a browser's spare connections
	return strings.Replace(srv.URL, "127.0.0.1", host, 1)
}

// Echo serves the HTML in its query. Mount it at /echo.
var Echo = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/html")
	_, _ = io.WriteString(w, `<!doctype html><link rel="icon" href="data:,"><body>`+r.FormValue("html"))
})

// Formats for [Page].
const (
	Link  = `<a href="%s">go</a>`
	Frame = `<iframe src="%s" style="width: 96vw; height: 92vh"></iframe>`
	Form  = `<form method="post" action="%s"><button>go</button></form>`
)

// Page returns the address at which site's [Echo] shows format, filled in with
// the URL target.
func Page(site, format, target string) string {
	return site + "/echo?html=" + url.QueryEscape(fmt.Sprintf(format, html.EscapeString(target)))
}

// Worker serves a service worker that only passes requests on. Mount it at
// /worker.js.
var Worker = Script(`onfetch = (e) => e.respondWith(fetch(e.request));`)

// InstallWorker registers the page's [Worker] for the URLs under scope, and waits
// until it is active.
func (tab Tab) InstallWorker(scope string) Tab {
	tab.t.Helper()
	tab.Eval(fmt.Sprintf(`navigator.serviceWorker.register('/worker.js', {scope: %q}).then((r) => new Promise((done) => {
		const worker = r.installing ?? r.waiting ?? r.active;
		(worker.onstatechange = () => worker.state === 'activated' && done())();
	}))`, scope))
	return tab
}

// Plant sets the Set-Cookie line in its query. Mount it at /plant.
var Plant = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { w.Header().Set("Set-Cookie", r.FormValue("cookie")) })

// ShowCookies answers with the request's Cookie header.
var ShowCookies = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.Header.Get("Cookie")) })

// SetCookie has the page's [Plant] send a Set-Cookie line.
func (tab Tab) SetCookie(line string) {
	tab.t.Helper()
	tab.Eval(fmt.Sprintf(`fetch('/plant?cookie=%s')`, url.QueryEscape(line)))
}

// DeleteCookie deletes the own cookie.
func (tab Tab) DeleteCookie() {
	tab.t.Helper()
	tab.SetCookie("token=; Path=/; Max-Age=0")
}

// Prefetch has the page prefetch url as a document, if the browser can, and waits
// for the response.
func (tab Tab) Prefetch(url string) Tab {
	tab.t.Helper()
	tab.Eval(fmt.Sprintf(`new Promise((done) => {
		const link = Object.assign(document.createElement('link'), {rel: 'prefetch', href: %q, onload: done, onerror: done});
		link.setAttribute('as', 'document');
		link.relList.supports('prefetch') ? document.head.append(link) : done();
	})`, url))
	return tab
}

// JoinAsOldPage joins a pad with the client from before the script, which is at path, and
// returns the author. The page then has its connection, and a body whose title says
// whether all lines are "sent".
func (tab Tab) JoinAsOldPage(path, padID string) (author string) {
	tab.t.Helper()
	return tab.Eval(fmt.Sprintf(`import(%q).then(({connect}) => new Promise((joined, onRefused) => (window.connection = connect({
		socketURL: new URL('/socket', location), cookieURL: new URL('/hello', location), padId: %q, onRefused,
		onJoin: ({userId}) => joined(userId), onLines() {}, onOffline() {}, onUnsent: ({length}) => (document.body.title = length ? 'waiting' : 'sent'),
	}))))`, path, padID))
}
