package script

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// The model in the folder beside this file takes these things for true of browsers. No test
// can put the computer to sleep, so the script trusts neither clock alone.

// An answer sets its cookie when it arrives, unless it was aborted or its page has gone.
func lateAnswers(t *testing.T, v visit) {
	late := func(value string, meanwhile func()) (cookies string) {
		asked, release := v.hold("/plant")
		v.tab.Open(v.url + "/echo").Eval(fmt.Sprintf(`void (window.late = fetch('/plant?cookie=a%%3D%s', {signal: (window.stop = new AbortController()).signal}).catch(() => {}))`, value))
		await(t, asked)
		meanwhile()
		release()
		v.tab.Eval("window.late")
		sent(v.tab) // a whole request, in which an answer that nothing awaits would arrive
		return sent(v.tab)
	}
	assert.Equal(t, "a=late", late("late", func() { v.tab.Eval(`document.cookie = 'a=meanwhile'`) }))
	assert.Equal(t, "a=late", late("aborted", func() {
		v.tab.Eval("stop.abort()")
		sent(v.tab)
	}))
	assert.Equal(t, "a=late", late("left", func() { v.tab.Reload() }))
}

const (
	holdLock = `new Promise((held) => navigator.locks.request('a', () => new Promise(() => held('held'))))`
	tryLock  = `navigator.locks.request('a', {ifAvailable: true}, (lock) => (lock ? 'free' : 'taken'))`
	listen   = `void ((window.channel = new BroadcastChannel('a')).onmessage = ({data}) => document.body.append(data))`
)

// post sends a message from a channel that it closes at once.
func post(tab browser.Tab, message string) {
	tab.Eval(fmt.Sprintf(`((channel) => (channel.postMessage(%q), channel.close()))(new BroadcastChannel('a'))`, message))
}

// Both belong to an origin. A lock ends with its page, and plain HTTP has only channels.
func locksAndChannels(t *testing.T, v visit) {
	domain, other := browser.Host("pad"), v.tab.Another()
	origin, sibling := otherSite(t, "pad."+domain), otherSite(t, "app."+domain)
	v.tab.Open(origin + "/echo").Eval(holdLock)
	v.tab.Eval(listen)
	assert.Equal(t, "free", other.Open(sibling+"/echo").Eval(tryLock))
	post(other, "sibling")
	assert.Equal(t, "taken", other.Open(origin+"/echo").Eval(tryLock))
	post(other, "own")
	assert.Equal(t, "own", v.tab.Await("document.body.textContent"))

	plain := browser.Serve(t, "http", domain, browser.Echo)
	assert.Empty(t, v.tab.Open(plain).Eval("navigator.locks"))
	assert.Equal(t, "held", other.Eval(holdLock), "the page that held it has gone")
	v.tab.Eval(listen)
	post(other.Open(plain), "plain")
	assert.Equal(t, "plain", v.tab.Await("document.body.textContent"))
}

// A tab's pages and frames share it. Another tab has its own, which window.open fills with a copy.
func tabStorage(t *testing.T, v visit) {
	v.DropCookies("/")
	guest := joined(v.tab.Open(v.url + "/static"))
	assert.NotEqual(t, guest, joined(v.tab.Another().Open(v.url+"/static")))
	assert.Equal(t, guest, joined(v.tab.Open(browser.Page(v.url, browser.Frame, "/static"))))

	v.tab.Open(v.url + "/static").Eval(`document.querySelector('form').onsubmit = () => !(window.opened = open('/static'))`)
	v.tab.Click("button")
	assert.Equal(t, guest, v.tab.Eval(`new Promise((done) => setInterval(() => opened.document.body?.title && done(opened.document.body.title), 20))`))
	v.tab.Eval(`opened.close()`)
}

// It hears of that, and so follows a plain form in a tab without the script.
func tabIsShown(t *testing.T, v visit) {
	old := joined(v.tab.Open(v.url + "/wrapped"))
	v.Route("/static", browser.Echo)
	front := v.tab.InFront().Open(browser.Page(v.url, browser.Form, "/logout"))
	assert.Empty(t, sent(front.Follow("button")))
	assert.Equal(t, old, v.agree(1))
	assert.EqualValues(t, 1, v.hellos())

	v.tab.Show()
	assert.Equal(t, old+" change "+v.agree(1, old), events(v.tab, 3))
}

// It keeps its lock, and loses no message.
func frozenTab(t *testing.T, v visit) {
	frozen := v.tab.Another().Open(v.url + "/echo")
	frozen.Eval(holdLock)
	frozen.Eval(listen)
	frozen.Eval(`document.onresume = () => document.body.append(' thawed ')`)
	thaw := frozen.Freeze()
	post(v.tab.Open(v.url+"/echo"), "word")
	assert.Equal(t, "taken", v.tab.Eval(tryLock))
	thaw()
	frozen.Await(`['thawed', 'word'].every((event) => document.body.innerText.includes(event))`)
}

// The other journeys run Chromium without its back-forward cache.
func TestBackInChromium(t *testing.T) {
	t.Parallel()
	back(t, visit{tab: browser.ChromiumWith(t, browser.Blocked).Tab(t), engine: browser.Chromium})
}

// Back revives a page with its sockets closed, if it has stopped listening to channels.
func back(t *testing.T, v visit) {
	// Chromium caches nothing under an untrusted certificate.
	s, tab := newSiteAt(t, "http", "localhost", recommended), v.tab
	start := "/wrapped"
	if v.engine == browser.Firefox { // which caches no page that has a socket
		start += "?idle"
	}
	old := ready(tab.Open(s.url + start)).Eval("author.id()")
	tab.Eval(`addEventListener('pageshow', () => window.socket ?? connect())`)
	tab.Eval(`addEventListener('pagehide', () => window.socket?.close())`) // whose event must start no refresh
	ready(tab.Leave(`location.href = '/static?idle'`)).Eval(logOut)        // whose word would evict a page that still listened
	next := tab.Eval("author.id()")
	require.NotEqual(t, old, next)
	require.True(t, tab.Back())
	tab.Await(fmt.Sprintf(`document.body.innerText.trim().endsWith('change author:%s')`, next))

	other := ready(tab.Another().Open(s.url + "/static?idle"))
	other.Eval(logOut)
	tab.Await(fmt.Sprintf(`document.body.title === 'author:%s'`, other.Eval("author.id()")))

	// A page that has had no answer must not come back unaware of a change. It asks again and
	// again, and a page is not cached while it does, so a login's long pause is best here.
	s.Route("/hello", browser.Status(http.StatusUnauthorized))
	ready(tab.Open(s.url + "/wrapped?idle")).Leave(`location.href = '/echo'`)
	require.True(t, tab.Back())
	assert.Equal(t, "authortoken.unknown", tab.Eval("author.claim()"))
	ready(tab.Reload()).Leave(`location.href = '/echo'`)
	other.Eval(logOut)
	require.True(t, tab.Back())
	assert.Equal(t, "authortoken.none", tab.Eval("author.claim()"))

	guestComesBack(t, v)
}

// A guest logs out on a second page. That evicts the first one from the cache, except in WebKit,
// where a revived page sees at once what has become of the tab's storage.
func guestComesBack(t *testing.T, v visit) {
	t.Helper()
	s, tab := newSiteAt(t, "http", "localhost", recommended), v.tab
	s.DropCookies("/")
	old := ready(tab.Open(s.url + "/static?idle")).Eval("author.pass()")
	require.NotEmpty(t, old)
	tab.Leave(`location.href = '/echo'`)
	require.True(t, tab.Back(), "a guest's page is cached like any other")
	tab.Eval("author.refresh()") // as a page is not cached while it writes

	tab.Eval(`addEventListener('pageshow', () => (window.claimAtBack = author.claim()), {capture: true})`)
	ready(tab.Leave(`location.href = '/static?idle&second'`)).Eval("author.dropPass()")
	revived := tab.Back()
	assert.Equal(t, v.engine == browser.WebKit, revived)
	if revived {
		assert.Equal(t, "authortoken.none", tab.Eval("claimAtBack"))
	}
	assert.NotEqual(t, old, ready(tab).Await("author.pass()"))
}
