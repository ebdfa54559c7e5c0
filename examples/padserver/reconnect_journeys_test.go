package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// A flaky pad is reached through a network that the test can break.
type flaky struct {
	sites
	network *browser.Relay
	server  string // the pad's URL without the relay
}

func newFlaky(t *testing.T, s sites) flaky {
	t.Helper()
	f := flaky{s, browser.NewRelay(t, s.pad), s.pad}
	f.pad = f.network.URL
	return f
}

// cut breaks the network, and waits until the page says so.
func (f flaky) cut(tab browser.Tab) {
	f.network.Cut()
	tab.Await(`document.getElementById('offline').checkVisibility()`)
}

// mend waits until the page has joined the given server, and has sent all its lines.
func (f flaky) mend(tab browser.Tab, server string) {
	f.network.Mend(server)
	tab.Await(`document.getElementById('offline').hidden && !document.querySelector('#unsent p')`)
}

func socketDrops(t *testing.T, j journey) {
	f := newFlaky(t, j.sites)
	f.tune(`firstDelay: 20`)
	id, other := author(t, j.tab.Open(f.own())), author(t, j.second.Open(j.own()))
	write(j.tab, "before")

	j.tab.Eval(`((real) => {
		window.waits = [];
		window.setTimeout = (f, ms, ...rest) => (new Error().stack.includes('waiting.js') && waits.push(ms), real(f, ms, ...rest));
	})(setTimeout.bind(window))`)
	allowSockets := f.Route("/socket", http.NotFound) // and the hello route stays up
	f.cut(j.tab)
	f.network.Mend(f.server)
	write(j.second, "meanwhile")
	var waits []float64
	require.NoError(t, json.Unmarshal([]byte(j.tab.Await(`waits.length >= 3 && JSON.stringify(waits)`)), &waits))
	assert.IsIncreasing(t, waits, "it backs off")
	allowSockets()
	f.mend(j.tab, f.server)
	write(j.tab, "after")
	assert.Equal(t, id+" before|"+other+" meanwhile|"+id+" after", lines(j.tab))

	f.cut(j.tab)
	f.mend(j.tab, newSites(t, "https", authortoken.Config{}).pad) // a restart, which empties the pad
	write(j.tab, "restarted")
	assert.Equal(t, id+" restarted", lines(j.tab))
}

func writingOffline(t *testing.T, j journey) {
	f := newFlaky(t, j.sites)
	id := author(t, j.tab.Open(f.own()))
	author(t, j.second.Open(j.own()))

	f.network.Mute() // the server gets this line, and the page never hears so
	add(j.tab, "one")
	j.second.Await(`document.querySelector('li')`)
	f.cut(j.tab)
	add(j.tab, "two")
	add(j.tab, "two")
	draft(j.tab, "thr")
	assert.Equal(t, []string{"one", "two", "two"}, strings.Fields(j.tab.Eval(`unsent.innerText`)))
	assert.Contains(t, j.tab.Eval(`getComputedStyle(unsent.firstChild, '::before').content`), "Not sent yet")

	f.mend(j.tab, f.server)
	want := fmt.Sprintf("%s one|%[1]s two|%[1]s two", id)
	assert.Equal(t, want, lines(j.tab))
	assert.Equal(t, "thr", j.tab.Eval("text.value"))

	// A visitor who gives up and leaves loses nothing either.
	f.cut(j.tab)
	add(j.tab, "three")
	draft(j.tab, "fo")
	j.tab.Open(j.other)
	f.network.Mend(f.server)
	j.tab.Open(f.own()).Await(`document.querySelectorAll('li').length === 4`)
	assert.Equal(t, want+"|"+id+" three", lines(j.tab))
	assert.Equal(t, "fo", j.tab.Eval("text.value"))
}

func backFromTimeslider(t *testing.T, j journey) { t.Log("revived:", goBack(t, j.sites, j.tab)) }

func TestBackRevivesThePage(t *testing.T) {
	t.Parallel()
	// Chromium caches nothing under an untrusted certificate.
	s, tab := newSitesAt(t, "http", "localhost", authortoken.Config{}), browser.ChromiumWith(t, browser.Blocked).Tab(t)
	assert.True(t, goBack(t, s, tab))
}

// goBack presses Back on the timeslider twice, the second time without a cookie.
func goBack(t *testing.T, s sites, tab browser.Tab) (revived bool) {
	t.Helper()
	id := author(t, tab.Open(s.own()))
	write(tab, "one")
	author(t, tab.Follow(`a[href$="timeslider"]`))
	revived = tab.Back()
	write(tab, "two")
	assert.Equal(t, id+" one|"+id+" two", lines(tab))

	author(t, tab.Follow(`a[href$="timeslider"]`))
	tab.DeleteCookie()
	tab.Back()
	tab.Await(fmt.Sprintf("clientVars.userId !== %q", id)) // a line from before then would be held
	write(tab, "three")
	next := author(t, tab)
	assert.NotEqual(t, id, next)
	assert.Equal(t, id+" one|"+id+" two|"+next+" three", lines(tab))
	assert.Equal(t, next, author(t, tab.Open(s.own()+"?again")), "the new author lasts")
	return revived
}

func helloRouteFails(t *testing.T, j journey) {
	for _, status := range []int{http.StatusUnauthorized, http.StatusBadGateway} {
		name := http.StatusText(status)
		s := newSites(t, "https", authortoken.Config{})
		routeIsBack := s.Route("/hello", browser.Status(status))
		s.tune(`firstDelay: 10, socketGap: 100`, hurry)
		id := author(t, j.tab.Open(s.own()))
		assert.Equal(t, id, rejoin(j.tab), name)
		write(j.tab, "still here")

		// Nothing could give this visitor a cookie or a pass, so they wait for the route.
		j.tab.DeleteCookie()
		sockets := s.sockets.Load()
		j.tab.Eval(`delete window.clientVars, socket.close()`)
		browser.Reaches(t, s.sockets, sockets+2)
		assert.Empty(t, j.tab.Eval("window.clientVars"), name)
		routeIsBack()
		assert.NotEqual(t, id, author(t, j.tab), name)
	}
}

// rejoin has a tuned page open a new socket, and returns its verdict.
func rejoin(tab browser.Tab) string {
	tab.Eval(`delete window.clientVars, socket.close()`)
	return verdict(tab)
}

// countSockets counts those that the script makes from now on. One that was tried in an
// outage can fail only after the network is back, and then causes a refresh of its own.
const countSockets = `window.sockets = 0, WebSocket.prototype.addEventListener = function (...args) {
	sockets++;
	EventTarget.prototype.addEventListener.apply(this, args);
}`

// checkGuest checks the pad for a visitor whose browser keeps no cookie for it.
func checkGuest(t *testing.T, tab browser.Tab, s sites, embedded bool) {
	t.Helper()
	f := newFlaky(t, s)
	first := verdict(tab.Open(map[bool]string{false: f.own(), true: f.embed()}[embedded]))
	require.Regexp(t, `^guest a\.`, first)
	id := strings.TrimPrefix(first, "guest ")
	assert.Equal(t, map[bool]string{false: "guest", true: "guest own-tab"}[embedded], shown(tab))
	assert.NotEmpty(t, tab.Eval(`(({href, target}) => href === location.href && target === '_blank')(document.getElementById('own-tab'))`))

	write(tab, "one")
	assert.EqualValues(t, 2, s.hellos.Load(), "the page asks twice at first")
	tab.Eval(countSockets)
	f.cut(tab)
	add(tab, "two")
	f.mend(tab, f.server)
	assert.Equal(t, id+" one|"+id+" two", lines(tab))
	sockets, err := strconv.Atoi(tab.Eval("window.sockets"))
	require.NoError(t, err)
	assert.LessOrEqual(t, int(s.hellos.Load()), 2+3*sockets, "and at most three times for each socket that has ended")
	browser.Reaches(t, s.hellos, 5) // a socket may get in before the route has answered
	assert.Equal(t, embedded, strings.Contains(tab.Eval("document.body.innerText"), "You will be another author there"))

	if tab.Eval(`(() => { try { return sessionStorage } catch {} })()`) == "" {
		t.Log("sessionStorage throws, so the pass is in memory")
		assert.Contains(t, tab.Eval("document.body.innerText"), "until you reload or leave this page")
		assert.NotEqual(t, first, verdict(tab.Reload()))
		return
	}
	assert.Contains(t, tab.Eval("document.body.innerText"), "until you close this tab")
	assert.Equal(t, first, verdict(tab.Reload()))
	assert.Equal(t, first, verdict(tab.Follow(`a[href$="timeslider"]`)))
}
