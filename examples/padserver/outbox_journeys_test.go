package main

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// These follow lines that the server has not confirmed.

// unsent lists the start of each unsent line, after its state.
func unsent(tab browser.Tab) string {
	return tab.Eval(`[...unsent.children].map((p) => (p.className || 'waiting') + ' ' + p.firstChild.data.slice(0, 10)).join('|')`)
}

func press(tab browser.Tab, name string) {
	tab.Eval(fmt.Sprintf(`document.querySelector('#unsent button[name=%s]').click()`, name))
}

func linesAreHeld(t *testing.T, j journey) {
	f := newFlaky(t, j.sites)
	writeOffline := func() {
		f.cut(j.tab)
		add(j.tab, "one")
		add(j.tab, "two")
	}
	for name, writeAndChangeAuthor := range map[string]func(){
		"a deleted cookie": func() {
			j.tab.DeleteCookie() // before the cut, or a handshake that is under way could still carry it
			writeOffline()
			f.network.Mend(f.server)
		},
		"a logout that this visitor did not ask for": func() {
			writeOffline()
			j.tab.Open(f.server + "/clear")
			f.network.Mend(f.server)
			j.tab.Open(f.own())
		},
	} {
		old := author(t, j.tab.Open(f.own()))
		before := lines(j.tab)
		writeAndChangeAuthor()
		j.tab.Await(`document.querySelector('#unsent .held')`)
		next := author(t, j.tab)
		require.NotEqual(t, old, next, name)

		write(j.tab, "three")
		author(t, j.tab.Reload())
		assert.Equal(t, "held one|held two", unsent(j.tab), name)
		press(j.tab, "discard")
		press(j.tab, "send")
		j.tab.Await(`!document.querySelector('#unsent p')`)
		assert.Equal(t, strings.TrimPrefix(before+"|"+next+" three|"+next+" two", "|"), lines(j.tab), name)
	}
}

func linesBeforeTheFirstJoin(t *testing.T, j journey) {
	noSocket := func() (undo func()) { return j.Route("/socket", http.NotFound) }
	j.tune("")
	undo := noSocket()
	add(j.tab.Open(j.own()), "nobody's")
	add(j.tab.Reload(), "logged out")
	j.tab.Await(`window.author`)
	j.tab.Eval(`author.change(() => fetch('/clear'))`)
	add(j.tab, "this page's")
	undo()
	j.tab.Await(`document.querySelector('li')`)
	id := author(t, j.tab)
	assert.Equal(t, id+" this page's", lines(j.tab))
	assert.Equal(t, "held nobody's|held logged out", unsent(j.tab), "anyone may have been at that page")
	press(j.tab, "discard")
	press(j.tab, "discard")

	undo = noSocket()
	add(j.tab.Reload(), "the tab's")
	undo()
	j.tab.Reload().Await(`document.querySelectorAll('li').length === 2`)
	assert.Equal(t, id+" this page's|"+id+" the tab's", lines(j.tab))
}

func linesBeforeTheFirstAnswer(t *testing.T, j journey) {
	routesAreBack := j.Intercept("/", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.URL.Path == "/hello" || r.URL.Path == "/socket" {
			w.WriteHeader(http.StatusTooManyRequests)
			return
		}
		next.ServeHTTP(w, r)
	})
	j.tab.Open(j.own()).Await(`document.getElementById('offline').checkVisibility()`)
	add(j.tab, "early")
	routesAreBack()
	j.tab.Await(`document.querySelector('li')`)
	assert.Equal(t, author(t, j.tab)+" early", lines(j.tab), "it is not held as another author's")
}

func lineIsRefused(t *testing.T, j journey) {
	j.tune(`firstDelay: 10`)
	id := author(t, j.tab.Open(j.own()))
	for length, reason := range map[int]string{maxLineLen + 1: "1 to 500 characters", maxMessageBytes: "too long|connection breaks", 500_000: "too long|connection breaks"} {
		sockets := j.sockets.Load()
		j.tab.Eval(fmt.Sprintf(`outbox.add('before %d'), outbox.add('x'.repeat(%[1]d)), outbox.add('after %[1]d')`, length))
		j.tab.Await(fmt.Sprintf(`document.querySelector('li:last-child').textContent === 'after %d'`, length))
		assert.Contains(t, lines(j.tab), fmt.Sprintf("%s before %d|%[1]s after %[2]d", id, length))
		assert.Regexp(t, reason, j.tab.Eval(`document.querySelector('#unsent small').textContent`))
		assert.LessOrEqual(t, j.sockets.Load(), sockets+3)

		author(t, j.tab.Reload())
		sockets = j.sockets.Load()
		write(j.tab, "again")
		assert.Equal(t, sockets, j.sockets.Load(), "it is not sent at each load")
		assert.Equal(t, "refused xxxxxxxxxx", unsent(j.tab))
		press(j.tab, "edit")
		assert.Equal(t, fmt.Sprint(length), j.tab.Eval(`text.value.length`))
		assert.Empty(t, unsent(j.tab))
		draft(j.tab, "")
	}

	// This server takes no line and does not say so, as a proxy may on a big one.
	for _, hangsUp := range []bool{true, false} {
		s := newSites(t, "https", authortoken.Config{})
		s.tune(`firstDelay: 10, patience: 700`)
		var lines atomic.Int32
		s.Route("/socket", func(w http.ResponseWriter, r *http.Request) {
			conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{Subprotocols: []string{authortoken.Subprotocol}})
			if err != nil {
				return
			}
			defer conn.CloseNow()
			for msg := (clientMessage{}); wsjson.Read(r.Context(), conn, &msg) == nil; {
				if msg.Type == "CLIENT_READY" {
					_ = wsjson.Write(r.Context(), conn, serverMessage{"CLIENT_VARS", serverData{UserID: id}})
				} else if lines.Add(1); hangsUp {
					return
				}
			}
		})
		author(t, j.tab.Open(s.own()))
		add(j.tab, "poison")
		j.tab.Await(`document.querySelector('#unsent .refused') && document.getElementById('offline').hidden`)
		assert.EqualValues(t, 3, lines.Load())
	}
}

// releasedPage has a page from before the script use this server, and then has today's
// page open what it stored.
func releasedPage(t *testing.T, j journey) {
	f := newFlaky(t, j.sites)
	f.DropCookies("/") // so that there is a pass to store
	id := j.tab.Open(f.pad+"/echo").JoinAsOldPage("/static/connection.js", "x")
	j.tab.Eval(`connection.add('one')`)
	j.tab.Await(`document.body.title === 'sent'`)
	f.network.Cut()
	j.tab.Eval(`connection.add('two')`)
	f.network.Mend(f.server)
	j.tab.Await(`document.body.title === 'sent'`)

	f.network.Cut()
	j.tab.Eval(`connection.add('three'), sessionStorage.setItem('/p/x draft', 'fo')`)
	j.tab.Open(j.other)
	f.network.Mend(f.server)
	j.tab.Open(f.own()).Await(`document.querySelectorAll('li').length === 3`)
	assert.Equal(t, "guest "+id, verdict(j.tab))
	assert.Equal(t, fmt.Sprintf("%s one|%[1]s two|%[1]s three", id), lines(j.tab))
	assert.Equal(t, "fo", j.tab.Eval("text.value"))
	assert.Equal(t, "guest "+id, verdict(j.tab.Reload()))
}

func leavingDropsUnsentText(t *testing.T, j journey) {
	const warned = `document.querySelector('.drops').checkVisibility()`
	askToForget := func() { j.tab.Eval(`sure.togglePopover(false), sure.togglePopover(true)`) }
	j.tune("")
	open, away := j.tab.Another(), j.tab.Another()
	old := author(t, j.tab.Open(j.own()))
	askToForget()
	assert.Empty(t, j.tab.Eval(warned), "there is nothing to drop")

	draft(open.Open(j.pad+"/p/open"), "half")
	askToForget()
	j.tab.Await(warned) // of the other tab's draft
	draft(away.Open(j.pad+"/p/away"), "half")
	away.Open(j.other)
	draft(j.tab.Open(j.pad+"/p/earlier"), "half")
	author(t, j.tab.Open(j.own()))
	author(t, open)
	allowSockets := j.Route("/socket", http.NotFound)
	for _, tab := range []browser.Tab{j.tab, open} {
		tab.Eval(`socket.close()`)
		add(tab, "secret")
		draft(tab, "half")
	}
	askToForget()
	assert.NotEmpty(t, j.tab.Eval(warned))

	j.tab.Follow("#forget")
	open.Await(`!text.value && !unsent.children.length`)
	allowSockets()
	for tab, pads := range map[browser.Tab][]string{j.tab: {"x", "earlier"}, open: {"open"}, away: {"away"}} {
		for _, pad := range pads {
			assert.NotEqual(t, old, author(t, tab.Open(j.pad+"/p/"+pad+"?again")))
			assert.Empty(t, unsent(tab)+lines(tab)+tab.Eval("text.value"), pad)
			assert.NotRegexp(t, "half|secret", tab.Eval("JSON.stringify([sessionStorage, localStorage])"), pad)
		}
	}

	draft(away, "the next person's")
	assert.Equal(t, "the next person's", away.Reload().Eval("text.value"))
}

func incomingLinesWriteNoStorage(t *testing.T, j journey) {
	s, tab := j.sites, j.tab
	s.tune("")
	author(t, tab.Open(s.own()))
	tab.Eval(`outbox.add('x'.repeat(501))`)
	tab.Await(`document.querySelector('#unsent .refused') && socket.readyState === 1`)
	write(tab, "joined again")
	tab.Eval(`window.writes = 0, Storage.prototype.setItem = Storage.prototype.removeItem = () => writes++`)
	s.writer(t)("news")
	tab.Await(`document.querySelectorAll('li').length === 2`)
	assert.Empty(t, tab.Eval("writes"))
	add(tab, "mine")
	assert.NotEmpty(t, tab.Eval("writes"))
}

func closingAsksFirst(t *testing.T, j journey) {
	f, tab := newFlaky(t, j.sites), j.tab.Another()
	author(t, tab.Open(f.own()))
	tab.Click("#text") // browsers ask only those who have touched the page
	f.cut(tab)
	add(tab, "one")
	tab.Eval(fmt.Sprintf(`location.href = %q, new Promise((done) => setTimeout(done, 500))`, f.other))
	assert.Equal(t, "waiting one", unsent(tab), "the visitor was asked, and stayed")

	f.mend(tab, f.server)
	assert.Equal(t, f.other, tab.Leave(fmt.Sprintf("location.href = %q", f.other)).Eval("location.origin"))
}
