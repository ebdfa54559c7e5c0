package main

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// program runs the command as the README does.
func program(t *testing.T, r rig, tab browser.Tab) {
	binary := need.Build(t, ".")
	out, err := exec.Command(binary).CombinedOutput()
	require.Error(t, err)
	assert.Contains(t, string(out), "after npm run bundle")

	cmd := exec.Command(binary, "-addr", "127.0.0.1:0", "-yjs", newTap(t, r.yjs).addr)
	cmd.Dir = r.folder
	url := strings.Replace(need.Start(t, cmd, `Open (\S+)`), "127.0.0.1", browser.Host("notes"), 1)
	first := page{tab.Open(url)}.is(connected)
	second := page{tab.Another().Open(url)}.is(connected)
	first.write("héllo 🙂")
	second.shows("héllo 🙂")
	second.write("!")
	first.shows("héllo 🙂!")
	assert.Equal(t, "function", first.Eval(`typeof (await import('/authortoken.js')).keepAuthor`))
}

// liveKeepers counts them by a side effect: each live one reads visibilityState at this event.
const liveKeepers = `{run() {
	let reads = 0;
	Object.defineProperty(document, 'visibilityState', {configurable: true, get: () => void reads++});
	document.dispatchEvent(new Event('visibilitychange'));
	delete document.visibilityState;
	return reads;
}}.run()`

// oneViteDev makes the browsers take turns, since Vite runs one dev server for a project.
var oneViteDev sync.Mutex

// viteDev serves React's development build, in which alone StrictMode mounts twice.
func viteDev(t *testing.T, r rig, tab browser.Tab) {
	oneViteDev.Lock()
	t.Cleanup(oneViteDev.Unlock)
	s := r.siteAt(t, "http", "127.0.0.1")
	var writesWithCookie atomic.Int32
	s.Intercept("/hello", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if !r.URL.Query().Has("write") && r.Header.Get("Cookie") != "" {
			writesWithCookie.Add(1)
		}
		next.ServeHTTP(w, r)
	})
	port := need.Address(t).Port
	vite := exec.Command(need.Program(t, "npm"), "run", "dev", "--", "--host", "127.0.0.1", "--port", fmt.Sprint(port))
	vite.Env = append(os.Environ(), "GO_SERVER="+s.url, "NO_COLOR=1")
	need.Start(t, vite, "Local:")
	s.url = fmt.Sprint("http://localhost:", port)

	p := s.open(tab).is(connected)
	author := p.id()
	assert.Equal(t, "You are author "+author+".", p.Eval(`document.getElementById('who').textContent`))
	assert.EqualValues(t, 1, writesWithCookie.Load(), "the second mount's keeper has renewed the first one's cookie")
	for range 2 {
		p.toggle()
		s.yjs.hasSockets(0)
		p.toggle()
		p.is(connected)
	}
	p.write("typed")
	s.yjs.receives("typed", author)
	s.yjs.hasSockets(1)
	assert.Equal(t, "1", p.Eval(liveKeepers))

	socketsAreBack := s.socketsDown()
	s.writeOffline(p, secret)
	p.forget()
	p.idAfter(author)
	socketsAreBack()
	p.shows("typed")
	s.yjs.hasSockets(1)
	assert.Empty(t, s.yjs.senders(secret))
}

func onAPhone(_ *testing.T, s site, tab browser.Tab) {
	p := s.open(tab).is(connected)
	const agenda = "Agenda\n\n1. The budget\n2. The summer party, for which we still need a band, a tent and someone to bake"
	p.write(agenda)
	p.shows(agenda)
	p.Fits("yjs")

	s.socketsDown()
	p.forget()
	p.Await(`document.getElementById('changed')`)
	s.outage("/forget")
	p.forget()
	p.Await(failed)
	p.Fits("yjs-offline")
}
