package main

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// A rig is what all tests share: the built app and the official Yjs server.
type rig struct {
	folder string // which holds yjs/dist
	yjs    string // the server's address
}

// newRig runs the README's two npm commands, with the app in a folder of its own.
func newRig(t *testing.T) rig {
	t.Helper()
	need.NodeModule(t, "vite")
	folder := t.TempDir()
	out, err := exec.Command(need.Program(t, "npm"), "run", "bundle", "--", "--outDir", filepath.Join(folder, "yjs/dist")).CombinedOutput()
	require.NoError(t, err, "%s", out)

	port := strconv.Itoa(need.Address(t).Port)
	server := exec.Command(need.Path("examples/node_modules/.bin/y-websocket-server"))
	server.Env = append(os.Environ(), "HOST=127.0.0.1", "PORT="+port)
	need.Start(t, server, "running at")
	return rig{folder: folder, yjs: "127.0.0.1:" + port}
}

// A site is the example's server under a name of its own, with an empty room.
type site struct {
	*browser.Front
	t   *testing.T
	url string
	yjs *tap
}

func (r rig) site(t *testing.T) site {
	t.Helper()
	return r.siteAt(t, "https", browser.Host("notes"))
}

func (r rig) siteAt(t *testing.T, scheme, host string) site {
	t.Helper()
	yjs := newTap(t, r.yjs)
	handler, err := newServer(yjs.addr, os.DirFS(filepath.Join(r.folder, "yjs/dist")))
	require.NoError(t, err)
	front := browser.NewFront(handler)
	front.Route("/plant", browser.Plant)
	front.Route("/echo", browser.Echo)
	return site{Front: front, t: t, url: browser.Serve(t, scheme, host, front), yjs: yjs}
}

// outage makes routes fail. Unlike the faults of a Front, outages may end in any order.
func (s site) outage(prefix string) (end func()) {
	ended := make(chan struct{})
	s.Intercept(prefix, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		select {
		case <-ended:
			next.ServeHTTP(w, r)
		default:
			w.WriteHeader(http.StatusBadGateway)
		}
	})
	return func() { close(ended) }
}

// socketsDown closes the open sockets, and refuses new ones.
func (s site) socketsDown() (end func()) {
	end = s.outage("/socket/")
	s.yjs.closeSockets()
	return end
}

func (s site) helloDown() (end func()) {
	return s.outage("/hello")
}

func (s site) open(tab browser.Tab) page {
	return page{tab.Open(s.url)}
}

// leave goes to a page of the same origin that does not run the app.
func (s site) leave(p page) {
	p.Open(s.url + "/echo")
}

// inClosedTab runs visit in a second tab, and then closes that tab.
func (s site) inClosedTab(tab browser.Tab, visit func(site, page)) {
	s.t.Helper()
	require.True(s.t, s.t.Run("in another tab", func(t *testing.T) {
		s.t = t
		visit(s, s.open(tab.For(t).Another()))
	}))
}

// hasStores waits until the page's origin has the stores of just these authors.
func (s site) hasStores(p page, authors ...string) {
	s.t.Helper()
	slices.Sort(authors)
	await(s.t, fmt.Sprint("the stores are those of ", authors), func() bool {
		return slices.Equal(authors, slices.Sorted(slices.Values(p.owners())))
	})
}

// writeOffline types text while no socket gets in, and waits until the store has it.
func (s site) writeOffline(p page, text string) {
	s.t.Helper()
	state := stored
	if p.isGuest() {
		state = storedInTab
	}
	p.is(state).write(text)
	s.awaitStored(p, text)
}

func (s site) awaitStored(p page, text string) {
	s.t.Helper()
	await(s.t, "the store has "+text, func() bool { return strings.Contains(p.storedText(), text) })
}

// await is require.Eventually on the test's own goroutine, where a tab's commands must run.
func await(t *testing.T, what string, isTrue func() bool) {
	t.Helper()
	deadline := time.Now().Add(30 * time.Second)
	for !isTrue() {
		require.True(t, time.Now().Before(deadline), "never true: %s", what)
		time.Sleep(20 * time.Millisecond)
	}
}
