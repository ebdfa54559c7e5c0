package script

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// whoAsks answers with the author's fingerprint, the method and the body.
func whoAsks(w http.ResponseWriter, r *http.Request) {
	token, _ := authortoken.FromContext(r.Context())
	body, _ := io.ReadAll(r.Body)
	_, _ = io.WriteString(w, strings.TrimSpace(token.Fingerprint()+" "+r.Method+" "+string(body)))
}

// stream starts an answer, and never ends it.
func stream(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	_, _ = io.WriteString(w, ": started\n\n")
	_ = http.NewResponseController(w).Flush()
	<-r.Context().Done()
}

func redirect(w http.ResponseWriter, r *http.Request) {
	http.Redirect(w, r, r.URL.Query().Get("to"), http.StatusTemporaryRedirect)
}

// allowAll is the CORS middleware of a server that lets any origin send it a claim.
func allowAll(w http.ResponseWriter, r *http.Request, next http.Handler) {
	w.Header().Set("Access-Control-Allow-Origin", r.Header.Get("Origin"))
	w.Header().Set("Access-Control-Allow-Credentials", "true")
	w.Header().Set("Access-Control-Allow-Headers", authortoken.ClaimHeader)
	if r.Method != http.MethodOptions {
		next.ServeHTTP(w, r)
	}
}

// fetched returns the text that author.fetch gets with these arguments, or else its error.
func fetched(tab browser.Tab, arguments string) string {
	return tab.Eval(`author.fetch(` + arguments + `).then((response) => response.text()).catch(String)`)
}

const withBody = `{method: 'POST', body: 'text'}`

func fetchKeepsTheAuthor(t *testing.T, v visit) {
	check := func(url string) {
		t.Helper()
		id := ready(v.tab.Open(url)).Eval("author.id()")
		require.NotEmpty(t, id)
		assert.Equal(t, id+" POST text", fetched(v.tab, `'/who', `+withBody), url)
	}
	check(browser.Page(otherSite(t, browser.Host("other")), browser.Frame, v.url+"/static?idle"))
	check(v.url + "/static?idle&old")
	v.DropCookies("/")
	check(v.url + "/static?idle")
	require.NotEmpty(t, v.tab.Eval("author.pass()"))

	id := v.tab.Eval("author.id()")
	for arguments, want := range map[string]string{
		`new URL('/who', location)`:                                     "GET",
		`new Request('/who', ` + withBody + `)`:                         "POST text",
		`new Request('/who', ` + withBody + `), {method: 'PUT'}`:        "PUT text",
		`'/who', {method: 'POST', body: new Blob(['a file'])}`:          "POST a file",
		`'/who', {method: 'POST', body: 'last words', keepalive: true}`: "POST last words",
		`'/who', {mode: 'no-cors'}`:                                     "GET",
		`'/who', {headers: {'authortoken-claim': 'authortoken.none'}}`:  "GET",
	} {
		assert.Equal(t, id+" "+want, fetched(v.tab, arguments), arguments)
	}

	v.Route("/form", func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, r.Header.Get("X-Own")+" "+r.FormValue("field"))
	})
	v.tab.Eval(`(window.form = new FormData()).set('field', 'value')`)
	const withForm = `'/form', {method: 'POST', headers: {'X-Own': 'header'}, body: form}`
	assert.Equal(t, "header value", fetched(v.tab, withForm))
	assert.Equal(t, "header value", fetched(v.tab, `new Request(`+withForm+`)`))
}

func fetchStaysInTheOrigin(t *testing.T, v visit) {
	domain := browser.Host("pad")
	sibling, c := otherSite(t, "app."+domain), recommended
	c.TrustedOrigins = []string{sibling}
	s := newSiteAt(t, "https", "pad."+domain, c)
	s.Intercept("/who", allowAll)
	s.Intercept("/redirect", allowAll)
	stranger := browser.NewFront(browser.Echo)
	stranger.Intercept("/", allowAll)
	elsewhere := browser.Serve(t, "https", browser.Host("other"), stranger) + "/collect"
	to := func(url string) string { return fmt.Sprintf(`'%s/redirect?to=%s'`, s.url, url) }
	refusal := "TypeError: authortoken: author.fetch sends the claim only to " + s.url

	id := ready(v.tab.Open(s.url + "/static?idle")).Eval("author.id()")
	assert.Contains(t, fetched(v.tab, `'`+elsewhere+`'`), refusal)
	assert.Contains(t, fetched(v.tab, `new Request('`+elsewhere+`')`), refusal)
	assert.Equal(t, id+" POST text", fetched(v.tab, to("/who")+", "+withBody))
	assert.Contains(t, fetched(v.tab, to(elsewhere)+`, {mode: 'cors'}`), "TypeError")

	// From another origin, no browser can follow only some redirects.
	ready(v.tab.Open(sibling + "/static?idle&server=" + s.url))
	assert.Equal(t, id+" POST text", fetched(v.tab, `'`+s.url+`/who', `+withBody))
	assert.Contains(t, fetched(v.tab, `'/who'`), refusal)
	assert.Contains(t, fetched(v.tab, to("/who")), "TypeError")
	assert.Contains(t, fetched(v.tab, to(elsewhere)), "TypeError")
	assert.Equal(t, "opaqueredirect", v.tab.Eval(`(await author.fetch(`+to(elsewhere)+`, {redirect: 'manual'})).type`))
	assert.Zero(t, stranger.Count("/collect").Load())

	v.tab.Eval(`fetch(` + to(elsewhere) + `, {headers: {'Authortoken-Claim': author.claim()}}).catch(() => {})`)
	assert.Positive(t, stranger.Count("/collect").Load(), "a plain fetch goes there")
}

// On plain HTTP, Origin is all that tells the server where a request comes from.
func fetchUnderNoReferrer(t *testing.T, v visit) {
	s := newSiteAt(t, "http", browser.Host("pad"), recommended)
	s.Intercept("/static", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		w.Header().Set("Referrer-Policy", "no-referrer")
		next.ServeHTTP(w, r)
	})
	id := ready(v.tab.Open(s.url + "/static?idle")).Eval("author.id()")
	assert.Equal(t, id+" POST text", fetched(v.tab, `'/who', `+withBody))
	if v.engine != browser.Chromium {
		assert.Equal(t, "403", v.tab.Eval(`(await fetch('/who', {method: 'POST', mode: 'same-origin'})).status`), "such a browser sends Origin: null")
	}

	s.Route("/referrer", func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.Referer()) })
	assert.Empty(t, fetched(v.tab, `'/referrer', {referrerPolicy: 'no-referrer'}`))
	assert.Empty(t, fetched(v.tab, `'/referrer', {referrer: ''}`))
}

func fetchIsRefused(t *testing.T, v visit) {
	ready(v.tab.Open(v.url + "/static?idle"))
	next := authortoken.NewToken()
	v.tab.SetCookie("token=" + next.Secret() + "; Path=/; HttpOnly; Secure")
	assert.Equal(t, "403", v.tab.Eval(`(await author.fetch('/who', `+withBody+`)).status`))
	assert.Equal(t, "change", events(v.tab, 1))
	assert.Equal(t, next.Fingerprint()+" GET", fetched(v.tab, `'/who'`))
	assert.EqualValues(t, 2, v.Count("/who").Load(), "the refused request is not sent again")
}

// A server that refuses a large upload closes the connection unread, so Firefox mostly misses the 403.
func uploadIsRefused(t *testing.T, v visit) {
	ready(v.tab.Open(v.url + "/static?idle"))
	require.Equal(t, "http/1.1", v.tab.Eval(`performance.getEntriesByType('navigation')[0].nextHopProtocol`))
	next := authortoken.NewToken()
	v.tab.SetCookie("token=" + next.Secret() + "; Path=/; HttpOnly; Secure")
	ending := v.tab.Eval(`author.fetch('/who', {method: 'POST', body: new Uint8Array(2e7)}).then(({status}) => status, ({name}) => name)`)
	assert.Contains(t, []string{"403", "TypeError"}, ending)
	assert.Equal(t, "change", events(v.tab, 1))
	assert.Equal(t, next.Fingerprint()+" GET", fetched(v.tab, `'/who'`))
}

func fetchKeepsOutOfTheCache(t *testing.T, v visit) {
	v.site = newSiteAt(t, "http", browser.Host("pad"), recommended) // Chromium caches nothing under an untrusted certificate

	// The ETag is the pad's revision. Browsers revalidate with it, whatever Vary says.
	v.Route("/pad", v.tokens.Require(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		token, _ := authortoken.FromContext(r.Context())
		w.Header().Set("ETag", `"7"`)
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(token.Fingerprint()))
	})).ServeHTTP)
	old := ready(v.tab.Open(v.url + "/static?idle")).Eval("author.id()")
	assert.Equal(t, old, fetched(v.tab, `'/pad'`))
	v.tab.Eval(logOut)
	next := v.tab.Eval("author.id()")
	require.NotEqual(t, old, next)
	assert.Equal(t, next, fetched(v.tab, `'/pad'`))

	// Firefox would keep the second stream waiting for the first one's cache entry, for 20 seconds.
	const openStream = `Promise.race([
		author.fetch('/stream').then((response) => (window.stream = response).status),
		new Promise((done) => setTimeout(done, 15000, 'waiting')),
	])`
	assert.Equal(t, "200", v.tab.Eval(openStream))
	assert.Equal(t, "200", ready(v.tab.Another().Open(v.url+"/static?idle")).Eval(openStream))
}

// startRequests leaves in window.ends how each of several requests has ended. The page keeps no
// more of each than it needs to read it, and the rest is collected.
const startRequests = `(async () => {
	window.ends = [];
	const watch = (promise) => {
		const at = ends.push('') - 1;
		promise.then(() => (ends[at] = 'read'), ({name}) => (ends[at] = name));
	};
	const start = async (read, init) => watch(read(await author.fetch('/stream?' + ends.length, init)));
	const drain = async (reader) => { while (!(await reader.read()).done); };
	watch(author.fetch('/silent'));
	await start((response) => response.text(), {method: 'POST'});
	await start((response) => response.text(), {signal: new AbortController().signal});
	await start((response) => drain(response.body.getReader()));
	await start((response) => drain(response.clone().body.getReader()), {signal: new AbortController().signal});
	await collectGarbage();
})()`

func fetchIsAborted(t *testing.T, v visit) {
	var running atomic.Int32
	count := func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		running.Add(1)
		defer running.Add(-1)
		next.ServeHTTP(w, r)
	}
	v.Route("/silent", func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	v.Intercept("/silent", count)
	v.Intercept("/stream", count)

	for _, query := range []string{"?idle", "?idle&old"} {
		ready(v.tab.Open(v.url + "/static" + query))
		for _, cause := range []string{logOut, "author.close()"} {
			v.tab.Eval(startRequests)
			browser.Reaches(t, &running, 5)
			v.tab.Eval(cause)
			assert.Equal(t, "AbortError,AbortError,AbortError,AbortError,AbortError", v.tab.Await(`ends.every(Boolean) && ends`), query+cause)
			eventually(t, func(t *assert.CollectT) { assert.Zero(t, running.Load(), query+cause) })
		}
	}
}

func fetchIsSpared(t *testing.T, v visit) {
	// Each answer's body ends only after the author has changed.
	changed := make(chan struct{})
	v.Route("/slow", func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Has("logout") {
			v.tokens.Clear(w, r)
		}
		w.Header().Set("Content-Type", "text/event-stream")
		_, _ = io.WriteString(w, "good")
		_ = http.NewResponseController(w).Flush()
		select {
		case <-changed:
			_, _ = io.WriteString(w, "bye")
		case <-r.Context().Done():
		}
	})
	ready(v.tab.Open(v.url + "/static?idle")).Eval(`void (window.responses = [
		await author.fetch('/slow?other', {method: 'POST'}),
		await author.fetch('/slow?keepalive', {method: 'POST', keepalive: true}),
		await author.change(() => author.fetch('/slow?logout', {method: 'POST'})),
	])`)
	assert.Equal(t, "change", events(v.tab, 1))
	close(changed)
	assert.Equal(t, "aborted,goodbye,goodbye", v.tab.Eval(`Promise.all(responses.map((response) => response.text().catch(() => 'aborted')))`))
}

func fetchObeysItsOwnSignal(t *testing.T, v visit) {
	for _, query := range []string{"?idle", "?idle&old"} {
		ready(v.tab.Open(v.url + "/static" + query))
		assert.Contains(t, fetched(v.tab, `'/who', {signal: AbortSignal.abort('my reason')}`), "my reason")
		assert.Zero(t, v.Count("/who").Load())
		for _, arguments := range []string{
			`'/stream?1', {signal}`, `new Request('/stream?2', {signal})`, `'/stream?3', {signal, keepalive: true}`,
		} {
			assert.Equal(t, "aborted", v.tab.Eval(`(async () => {
				const controller = new AbortController();
				const {signal} = controller;
				const text = (await author.fetch(`+arguments+`)).text().catch(() => 'aborted');
				await collectGarbage();
				controller.abort();
				return Promise.race([text, new Promise((done) => setTimeout(done, 2000, 'running'))]);
			})()`), query+arguments)
		}
	}
}

// A page may make a request a second for days. The script could keep one only by a listener or by
// a reference to it. Without AbortSignal.any, it does keep a listener for a request's own signal.
// Firefox itself keeps a response whose body stream has been used, for as long as its signal lives.
func fetchLeavesNothingBehind(t *testing.T, v visit) {
	for query, init := range map[string]string{"?idle": "{signal: new AbortController().signal}", "?idle&old": "{}"} {
		ready(v.tab.Open(v.url + "/static" + query)).Eval(`(async () => {
			const {fetch} = window;
			Object.assign(window, {requests: [], listeners: 0});
			window.fetch = (request, init) => (requests.push(new WeakRef(request)), fetch(request, init));
			AbortSignal.prototype.addEventListener = () => listeners++;
			const init = ` + init + `;
			await (await author.fetch('/who', init)).text();
			await (await author.fetch('/who', {...init, method: 'POST'})).arrayBuffer();
			await author.fetch('/who', init); // whose body is never read
			await author.fetch('/redirect?to=/who', {...init, redirect: 'error'}).catch(() => {});
		})()`)
		require.Equal(t, "4 0", v.tab.Eval("requests.length + ' ' + listeners"), query)
		v.tab.Await(`requests.every((reference) => !reference.deref()) || void (window.collecting ??= collectGarbage().then(() => (collecting = null)))`)
	}
}
