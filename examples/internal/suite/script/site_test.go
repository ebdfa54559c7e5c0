// Package script takes authortoken.js through real browsers, with the least page that uses it.
package script

import (
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

var recommended = authortoken.Config{Renew: true, Guests: true, DisableLegacy: true}

// A site is a server on the library, which records what it sees of sockets.
type site struct {
	*browser.Front
	t      *testing.T
	tokens *authortoken.Manager
	url    string

	mu       sync.Mutex
	open     map[*websocket.Conn]string // each socket's author
	admitted []string                   // every socket's author so far
	refusals []error
	heard    []string // the messages of all sockets
}

// pages serves testdata/page.js, and sets no cookie.
func pages() *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("/echo", browser.Echo)
	mux.Handle("/plant", browser.Plant)
	for _, script := range []string{"/page.js", "/reload.js", "/then.js", "/given.js", "/requests.js"} {
		mux.Handle(script, http.FileServer(http.Dir("testdata")))
	}
	mux.Handle("/static", page)
	return mux
}

var page = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
	_, _ = io.WriteString(w, `<!doctype html><link rel="icon" href="data:,"><script type="module" src="/page.js"></script>
		<body><form method="post" action="/logout"><button></button></form>`)
})

func newSite(t *testing.T, c authortoken.Config) *site {
	t.Helper()
	return newSiteAt(t, "https", browser.Host("pad"), c)
}

func newSiteAt(t *testing.T, scheme, host string, c authortoken.Config) *site {
	t.Helper()
	c.Logger = slog.New(slog.DiscardHandler)
	tokens, err := authortoken.New(c)
	require.NoError(t, err)
	mux := pages()
	s := &site{Front: browser.NewFront(mux), t: t, tokens: tokens, open: map[*websocket.Conn]string{}}
	mux.Handle("GET /authortoken.js", authortoken.ScriptHandler())
	mux.Handle("/hello", tokens.Middleware(tokens.HelloHandler()))
	mux.Handle("/wrapped", tokens.Middleware(page))
	mux.HandleFunc("/socket", s.socket)
	mux.Handle("/who", tokens.Require(http.HandlerFunc(whoAsks)))
	mux.Handle("/stream", tokens.Require(http.HandlerFunc(stream)))
	mux.HandleFunc("/redirect", redirect)
	mux.Handle("/cookies", browser.ShowCookies)
	mux.HandleFunc("POST /logout", func(w http.ResponseWriter, r *http.Request) {
		tokens.Clear(w, r)
		http.Redirect(w, r, "/static", http.StatusSeeOther)
	})
	s.Intercept("/", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		assert.NotRegexp(t, `g\.[0-9A-Za-z]{20}`, r.RequestURI, "a pass is in a URL")
		next.ServeHTTP(w, r)
	})
	s.url = browser.Serve(t, scheme, host, s)
	return s
}

// socket tells a socket its author: "author:" or "guest:", and the fingerprint.
func (s *site) socket(w http.ResponseWriter, r *http.Request) {
	var state authortoken.ConnState
	token, err := s.tokens.Resolve(r, "", &state)
	if err != nil {
		s.locked(func() { s.refusals = append(s.refusals, err) })
		http.Error(w, "Forbidden", http.StatusForbidden)
		return
	}
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true, Subprotocols: []string{"chat", authortoken.Subprotocol}})
	if err != nil {
		return
	}
	who := map[bool]string{false: "author:", true: "guest:"}[state.IsGuest()] + token.Fingerprint()
	s.locked(func() { s.open[conn], s.admitted = who, append(s.admitted, who) })
	_ = conn.Write(r.Context(), websocket.MessageText, []byte(who))
	for {
		_, message, err := conn.Read(r.Context())
		if err != nil {
			break
		}
		s.locked(func() { s.heard = append(s.heard, string(message)) })
	}
	s.locked(func() { delete(s.open, conn) })
}

func (s *site) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

// seen returns the author of each socket that got in so far, and the refusals of the others.
func (s *site) seen() (admitted []string, refusals []error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.admitted), slices.Clone(s.refusals)
}

// hears waits for a message from any socket.
func (s *site) hears(message string) {
	s.t.Helper()
	eventually(s.t, func(t *assert.CollectT) {
		s.locked(func() { assert.Contains(t, s.heard, message) })
	})
}

// drop breaks every socket.
func (s *site) drop() {
	s.locked(func() {
		for conn := range s.open {
			_ = conn.CloseNow()
			delete(s.open, conn)
		}
	})
}

// agree waits until n sockets are open, all as one author who is none of the old ones.
func (s *site) agree(n int, old ...string) (who string) {
	s.t.Helper()
	eventually(s.t, func(t *assert.CollectT) {
		var authors []string
		s.locked(func() { authors = slices.Collect(maps.Values(s.open)) })
		require.Len(t, authors, n)
		require.Len(t, slices.Compact(authors), 1)
		require.NotContains(t, old, authors[0])
		who = authors[0]
	})
	return who
}

func (s *site) hellos() int32 { return s.Count("/hello").Load() }

// fallsQuiet fails unless the requests of these tabs come to an end.
func (s *site) fallsQuiet() {
	s.t.Helper()
	requests := func() int32 { return s.hellos() + s.Count("/socket").Load() + s.Count("/wrapped").Load() }
	start := requests()
	for before := int32(-1); before != requests(); time.Sleep(700 * time.Millisecond) {
		before = requests()
		require.Less(s.t, before-start, int32(10), "the requests go on")
	}
}

// hold keeps back the next answer of a path, which is made at once, until release is called.
func (s *site) hold(path string) (asked <-chan struct{}, release func()) {
	var first sync.Once
	made, released := make(chan struct{}), make(chan struct{})
	s.Intercept(path, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		next.ServeHTTP(w, r) // a short answer stays in the server's buffer
		isFirst := false
		if first.Do(func() { isFirst = true }); isFirst {
			close(made)
			select {
			case <-released:
			case <-r.Context().Done():
			}
		}
	})
	return made, sync.OnceFunc(func() { close(released) })
}

func eventually(t *testing.T, check func(*assert.CollectT)) {
	t.Helper()
	require.EventuallyWithT(t, check, 30*time.Second, 5*time.Millisecond)
}

func await(t *testing.T, event <-chan struct{}) {
	t.Helper()
	select {
	case <-event:
	case <-time.After(time.Minute):
		t.Fatal("the request never came")
	}
}

// joined returns whom the page's socket was told that it is.
func joined(tab browser.Tab) string { return tab.Await("document.body.title") }

// ready waits until keepAuthor has resolved.
func ready(tab browser.Tab) browser.Tab {
	tab.Await("document.body.dataset.ready")
	return tab
}

// sent returns the cookies that the page's requests carry.
func sent(tab browser.Tab) string { return tab.Eval(`(await fetch('/cookies')).text()`) }

// events waits until the page's log has n entries, and returns it.
func events(tab browser.Tab, n int) string {
	return tab.Await(fmt.Sprintf(`((log) => log.split(' ').length >= %d && log)(document.body.innerText.trim())`, n))
}

// otherSite returns the URL of a site with pages and no server.
func otherSite(t *testing.T, host string) string {
	t.Helper()
	return browser.Serve(t, "https", host, pages())
}
