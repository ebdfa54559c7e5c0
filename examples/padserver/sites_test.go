package main

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

const (
	secretA = "t.abcdefghij1234567890"
	secretB = "t.ABCDEFGHIJ0987654321"
)

var quiet = slog.New(slog.DiscardHandler)

var testKeys = [][]byte{[]byte("0123456789abcdef0123456789abcdef")}

func manager(t *testing.T, c authortoken.Config) *authortoken.Manager {
	t.Helper()
	if c.Logger == nil {
		c.Logger = quiet
	}
	m, err := authortoken.New(c)
	require.NoError(t, err)
	return m
}

func token(t *testing.T, secret string) authortoken.Token {
	t.Helper()
	tok, err := authortoken.ParseToken(secret)
	require.NoError(t, err)
	return tok
}

// sites is the example pad with a second site beside it.
type sites struct {
	*browser.Front
	pad, other      string
	hellos, sockets *atomic.Int32 // how many requests have come
	prefetches      chan struct{} // one for each that has been answered
}

// tune changes the client's waits, and runs the preludes before it. The page then has its
// author, its outbox and its latest socket as globals.
func (s sites) tune(waits string, preludes ...string) {
	wrap := func(path, source string) {
		s.Intercept(path, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.URL.RawQuery == "real" {
				next.ServeHTTP(w, r)
			} else {
				browser.Script(source)(w, r)
			}
		})
	}
	wrap("/authortoken.js", `import * as real from './authortoken.js?real';
		window.WebSocket = class extends WebSocket { constructor(...args) { super(...args); window.socket = this; } };
		`+strings.Join(preludes, ";")+`;
		export const keepAuthor = async (url, options) => (window.author = await real.keepAuthor(url, {...options, renewEvery: window.renewEvery}));`)
	wrap("/static/connect.js", `import * as real from './connect.js?real';
		import {WAITS} from './waiting.js';
		Object.assign(WAITS, {`+waits+`});
		export const {socketURL} = real;
		export const connect = (page) => ((connection) => ((window.outbox = connection.outbox), connection))(real.connect(page));`)
}

// hurry is a prelude that shortens the pauses after a failure, which alone are no whole numbers.
const hurry = `((wait) => (window.setTimeout = (f, ms, ...rest) => wait(f, ms % 1 ? 20 : ms, ...rest)))(setTimeout.bind(window))`

// impatience is a prelude that shortens the script's wait for an answer.
const impatience = `((wait) => (window.setTimeout = (f, ms, ...rest) => wait(f, new Error().stack.includes('TimeLimit') ? 1000 : ms, ...rest)))(setTimeout.bind(window))`

// newSites serves the pad, with guests and the routes that only tests need, at a
// host that no browser has seen.
func newSites(t *testing.T, scheme string, c authortoken.Config) sites {
	t.Helper()
	return newSitesAt(t, scheme, browser.Host("pad"), c)
}

func newSitesAt(t *testing.T, scheme, host string, c authortoken.Config) sites {
	t.Helper()
	c.Guests = true
	m, b := manager(t, c), token(t, secretB)
	mux := http.NewServeMux()
	mux.Handle("/", newServer(m, quiet))
	mux.Handle("/echo", browser.Echo)
	mux.Handle("/plant", browser.Plant)
	mux.Handle("/worker.js", browser.Worker)
	mux.Handle("/wrapped", m.Middleware(browser.Echo))
	mux.Handle("/post", m.Middleware(http.RedirectHandler("/wrapped", http.StatusSeeOther)))
	mux.Handle("/file", m.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "pad.html", time.Now().AddDate(-1, 0, 0).Truncate(24*time.Hour), strings.NewReader("<!doctype html><body>"))
	})))
	mux.Handle("POST /set", m.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := m.Set(w, r, b); err != nil {
			t.Error(err)
		}
		http.Redirect(w, r, "/wrapped", http.StatusSeeOther)
	})))
	mux.HandleFunc("GET /clear", func(w http.ResponseWriter, r *http.Request) {
		m.Clear(w, r)
		browser.Echo(w, r)
	})
	mux.Handle("/cookies", browser.ShowCookies)
	front := browser.NewFront(mux)
	s := sites{Front: front, other: otherSite(t, scheme), hellos: front.Count("/hello"), sockets: front.Count("/socket"), prefetches: make(chan struct{}, 100)}
	s.pad = browser.Serve(t, scheme, host, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		front.ServeHTTP(w, r)
		if r.Header.Get("Sec-Purpose") != "" {
			_ = http.NewResponseController(w).Flush()
			s.prefetches <- struct{}{}
		}
	}))
	return s
}

func otherSite(t *testing.T, scheme string) string {
	t.Helper()
	mux := http.NewServeMux()
	mux.Handle("/", browser.Echo)
	mux.HandleFunc("/redirect", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*") // or a font would stop here
		http.Redirect(w, r, r.FormValue("to"), http.StatusFound)
	})
	return browser.Serve(t, scheme, browser.Host("other"), mux)
}

func (s sites) own() string              { return s.pad + "/p/x" }
func (s sites) bare() string             { return s.pad + "/wrapped" } // sets the cookie as the pad does, and loads far sooner
func (s sites) embed() string            { return s.framed(s.own()) }
func (s sites) framed(url string) string { return browser.Page(s.other, browser.Frame, url) }

// verdict waits for the socket's answer: an author ID, after "guest " for a guest,
// or the page's complaint.
func verdict(tab browser.Tab) string {
	return tab.Await(`window.clientVars ? (clientVars.guest ? 'guest ' : '') + clientVars.userId : document.getElementById('problem').textContent`)
}

// author returns the author that the pad's socket reports, who must be no guest.
func author(t *testing.T, tab browser.Tab) string {
	t.Helper()
	id := verdict(tab)
	require.Regexp(t, `^a\.[0-9a-f]{16}$`, id)
	return id
}

// ask opens a socket to the pad from any page, and returns the first answer.
func (s sites) ask(tab browser.Tab) string {
	return tab.Eval(fmt.Sprintf(`new Promise((answer) => {
		const socket = new WebSocket(%q);
		socket.onopen = () => socket.send('{"type": "CLIENT_READY", "padId": "x"}');
		socket.onmessage = (e) => (answer(e.data), socket.close());
		socket.onerror = () => answer('no socket');
	})`, strings.Replace(s.pad, "http", "ws", 1)+"/socket"))
}

// authorOnSocket is author for a page that is not the pad, such as the bare one.
func (s sites) authorOnSocket(t *testing.T, tab browser.Tab) string {
	t.Helper()
	var msg serverMessage
	require.NoError(t, json.Unmarshal([]byte(s.ask(tab)), &msg))
	require.False(t, msg.Data.Guest)
	require.NotEmpty(t, msg.Data.UserID)
	return msg.Data.UserID
}
