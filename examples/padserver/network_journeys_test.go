package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// These take the pad's client through long stays, bad networks and logins.

// ownCookie returns the own cookie's value. A sealed one changes at each write.
func ownCookie(t *testing.T, tab browser.Tab) string {
	t.Helper()
	cookies := tab.Cookies()
	i := slices.IndexFunc(cookies, func(c browser.Cookie) bool { return c.Name == "token" })
	require.GreaterOrEqual(t, i, 0)
	return cookies[i].Value
}

func openTabRenews(t *testing.T, j journey) {
	s := newSites(t, "https", authortoken.Config{Renew: true, Keys: testKeys})
	s.tune("", "window.renewEvery = 100")
	id := author(t, j.tab.Open(s.own()))
	before := ownCookie(t, j.tab)
	browser.Reaches(t, s.hellos, s.hellos.Load()+3)
	assert.NotEqual(t, before, ownCookie(t, j.tab))
	assert.EqualValues(t, 1, s.sockets.Load(), "the socket stays open")
	assert.Equal(t, id, s.authorOnSocket(t, j.tab.Open(s.pad+"/echo")))
}

func cachedByWorker(t *testing.T, j journey) {
	s := newSites(t, "https", authortoken.Config{Renew: true, Keys: testKeys})
	s.Route("/worker.js", browser.Script(`onfetch = (e) => { if (e.request.mode === 'navigate') e.respondWith(caches.match('/p/x')); };`))
	id := author(t, j.tab.Open(s.own()))
	j.tab.Open(s.pad + "/echo").InstallWorker("/").Eval(`(await caches.open('pages')).add('/p/x')`)
	before, pages, hellos := ownCookie(t, j.tab), s.Count("/p/x").Load(), s.hellos.Load()
	assert.Equal(t, id, author(t, j.tab.Open(s.own()+"?1")))
	assert.Equal(t, pages, s.Count("/p/x").Load(), "the page came from the cache")
	assert.NotEqual(t, before, ownCookie(t, j.tab), "and renews the cookie all the same")
	assert.Equal(t, hellos+1, s.hellos.Load())
}

func socketGoesSilent(t *testing.T, j journey) {
	f := newFlaky(t, j.sites)
	f.tune(`heartbeat: 500, patience: 1500, socketGap: 1000`, countHeartbeats, impatience)
	id := author(t, j.tab.Open(f.own()))
	j.tab.Await(`window.heartbeats >= 3`)
	assert.EqualValues(t, 1, f.sockets.Load(), "an idle socket lasts")

	f.network.Forget()
	j.writer(t)("news")
	j.tab.Await(`document.querySelector('li')`)
	assert.Equal(t, id, author(t, j.tab))
}

const countHeartbeats = `window.heartbeats = 0, window.WebSocket = class extends WebSocket {
	constructor(...args) { super(...args); this.addEventListener('message', (e) => (heartbeats += e.data.includes('HEARTBEAT'))); }
}`

// A server that is not asked for a heartbeat answers as the released one does.
func serverWithoutHeartbeat(t *testing.T, j journey) {
	j.tune(`heartbeat: 100`, countHeartbeats, `const {send} = WebSocket.prototype;
		WebSocket.prototype.send = function (text) { send.call(this, text.replace('"heartbeat"', '"unknown"')); }`)
	author(t, j.tab.Open(j.own()))
	j.tab.Eval(`new Promise((done) => setTimeout(done, 600))`)
	write(j.tab, "hello")
	assert.Empty(t, j.tab.Eval("heartbeats"))
	assert.EqualValues(t, 1, j.sockets.Load())
}

func slowHandshake(t *testing.T, j journey) {
	j.tune(`firstDelay: 1, longestDelay: 1, patience: 50, longestPatience: 1500`, `window.patience = [];
		const Real = WebSocket, wait = setTimeout.bind(window);
		let opening;
		window.WebSocket = class extends Real { constructor(...args) { super(...args); opening = true; } };
		window.setTimeout = (f, ms, ...rest) => (opening && patience.push(ms), (opening = false), wait(f, ms, ...rest))`)
	j.Intercept("/socket", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		time.Sleep(850 * time.Millisecond)
		next.ServeHTTP(w, r)
	})
	author(t, j.tab.Open(j.own()))
	var patience []int
	require.NoError(t, json.Unmarshal([]byte(j.tab.Eval("JSON.stringify(patience)")), &patience))
	assert.Equal(t, []int{50, 100, 200, 400, 800, 1500}, slices.Compact(patience))
}

// Firefox holds back each socket for longer after a failed one; see TestOutage.
func fewSocketsInAnOutage(t *testing.T, j journey) {
	f := newFlaky(t, j.sites)
	f.tune(`firstDelay: 10, longestDelay: 10, socketGap: 3600_000`, hurry)
	id := author(t, j.tab.Open(f.own()))
	over := f.Route("/", browser.Status(http.StatusBadGateway))
	j.tab.Eval(`socket.close()`)
	browser.Reaches(t, f.hellos, 20)
	assert.EqualValues(t, 2, f.sockets.Load(), "one before the outage, and one in it")
	assert.Equal(t, "offline identity", shown(j.tab))
	over()
	f.mend(j.tab, f.server)
	assert.Equal(t, id, author(t, j.tab))
}

var outage = flag.Duration("outage", 0, "measure how soon each browser is back after an outage of this `length`")

// TestOutage measures with the real waits, so it runs only when asked to.
func TestOutage(t *testing.T) {
	if *outage == 0 {
		t.Skip("this measurement needs -outage")
	}
	for _, engine := range browser.Engines {
		t.Run(string(engine), func(t *testing.T) {
			t.Parallel()
			f, tab := newFlaky(t, newSites(t, "https", authortoken.Config{})), browser.Launch(t, engine, browser.Blocked).Tab(t)
			id := author(t, tab.Open(f.own()))
			measure := func(what string) {
				start := time.Now()
				tab.Eval(`delete window.clientVars`)
				for ; tab.Eval("window.clientVars") == ""; time.Sleep(100 * time.Millisecond) {
					require.Less(t, time.Since(start), 5*time.Minute)
				}
				t.Logf("back %.1f s after %s", time.Since(start).Seconds(), what)
				assert.Equal(t, id, author(t, tab))
			}
			f.cut(tab)
			time.Sleep(*outage)
			f.network.Mend(f.server)
			measure(fmt.Sprint("an outage of ", *outage))
			f.network.Forget()
			measure("the socket went silent")
		})
	}
}

func loginExpires(t *testing.T, j journey) {
	for name, turnAway := range map[string]http.Handler{
		"401":          browser.Status(http.StatusUnauthorized),
		"this site":    http.RedirectHandler("/echo", http.StatusFound),
		"another site": http.RedirectHandler(j.other, http.StatusFound),
	} {
		f := newFlaky(t, newSites(t, "https", authortoken.Config{}))
		id := author(t, j.tab.Open(f.own()))
		signIn := f.Intercept("/", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.URL.Path == "/echo" {
				next.ServeHTTP(w, r)
			} else {
				turnAway.ServeHTTP(w, r)
			}
		})
		f.cut(j.tab)
		add(j.tab, "kept")
		f.network.Mend(f.server)
		j.tab.Await(`document.getElementById('sign-in').checkVisibility()`)
		assert.Equal(t, "sign-in identity", shown(j.tab), name)

		j.tab.Follow("#reload")
		signIn()
		j.tab.Open(f.own()).Await(`document.querySelector('li')`)
		assert.Equal(t, id+" kept", lines(j.tab), name)
	}
}
