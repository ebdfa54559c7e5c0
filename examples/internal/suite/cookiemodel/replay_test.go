package cookiemodel

import (
	"cmp"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// A browser's habits do not depend on the setting, so outside CI each takes only one of its walks.
func TestRealBrowsersAgreeWithTheModel(t *testing.T) {
	t.Parallel()
	walksOf := seededWalks(t)
	for i, b := range profiles {
		walks := walksOf[b]
		if os.Getenv("CI") == "" {
			walks = []walk{walks[i%len(walks)]}
		}
		policy := map[bool]browser.Policy{false: browser.Allowed, true: browser.Blocked}[b.Blocked]
		t.Run(string(b.Engine)+"/"+string(policy), func(t *testing.T) {
			t.Parallel()
			launched := browser.Launch(t, b.Engine, policy)
			t.Run("forms", func(t *testing.T) { onlyTheWorkerStopsEveryForgedForm(t, launched.Tab(t), b) })
			if b != (profile{webKit, true}) { // which keeps no cookie in an embed
				t.Run("no form", func(t *testing.T) { anEmbedsSameOriginFetchIsNoForm(t, launched.Tab(t)) })
			}
			for _, w := range walks {
				t.Run(fmt.Sprintf("%+v", w.setting), func(t *testing.T) { replay(t, launched.Tab(t), b, w) })
			}
		})
	}
}

func replay(t *testing.T, tab browser.Tab, b profile, w walk) {
	p := newPad(t, w)
	for _, page := range []string{p.top(), p.embed()} {
		if tab.Open(page); page == p.top() || b != (profile{webKit, true}) { // which has no worker in an embed
			tab.InstallWorker("/worker/")
		}
	}
	for _, c := range w.start {
		line := fmt.Sprintf("token=%s; Path=/; HttpOnly; Secure; SameSite=%s%s",
			p.value(t, c.Value), map[bool]string{false: "Lax", true: "None"}[c.None], map[bool]string{true: "; Partitioned"}[c.Partition != nowhere])
		tab.Open([]string{p.top(), p.top(), p.embed()}[c.Partition]).Eval(fmt.Sprintf(`fetch('/plant?cookie=' + encodeURIComponent(%q))`, line))
	}

	for i, step := range w.steps {
		letter := string(rune('a' + i))
		url := fmt.Sprintf("%s/%s/%s/%s", p.url, map[bool]string{false: "direct", true: "worker"}[step.worker], step.verb, letter)
		// WebKit can let a frame's first load pass by the worker. The pad ignores that one.
		for try := 0; try < 3 && p.pageAuthors(letter) == nil; try++ {
			p.take(t, tab, step.route, url)
		}
		require.Len(t, p.pageAuthors(letter), 1, "%+v is one request", step)
		got := authors{p.pageAuthors(letter)[0], p.socketAuthor(tab.Open(p.top())), p.socketAuthor(tab.Open(p.embed()))}
		require.Equal(t, step.want, got, "from %+v, after %+v", w.start, w.steps[:i+1])
	}
}

// take makes the request of one of the model's routes.
func (p *pad) take(t *testing.T, tab browser.Tab, route, url string) {
	link, form := browser.Page(p.url, browser.Link, url), browser.Page(p.url, browser.Form, url)
	fetch := func(page, options string) func() {
		return func() { tab.Open(page).Eval(fmt.Sprintf("fetch(%q, {%s})", url, options)) }
	}
	open := func(site, format, target string) func() {
		return func() { tab.Open(browser.Page(site, format, target)) }
	}
	click := func(site, format, target string) func() {
		return func() { tab.Open(browser.Page(site, format, target)).Follow("a, button") }
	}
	do := map[string]func(){
		"visit":                  func() { tab.Open(url) },
		"link":                   click(p.other, browser.Link, url),
		"form":                   click(p.url, browser.Form, url),
		"fetch":                  fetch(p.top(), ""),
		"fetch POST":             fetch(p.top(), "method: 'POST'"),
		"own frame":              open(p.url, browser.Frame, url),
		"form in own frame":      click(p.url, browser.Frame, form),
		"embed":                  open(p.other, browser.Frame, url),
		"click in embed":         click(p.other, browser.Frame, link),
		"form in embed":          click(p.other, browser.Frame, form),
		"fetch in embed":         fetch(p.embed(), ""),
		"fetch POST in embed":    fetch(p.embed(), "method: 'POST'"),
		"CORS fetch":             fetch(p.other, "credentials: 'include'"),
		"link back in own frame": click(p.url, browser.Frame, browser.Page(p.other, browser.Link, url)),
		"cross-site POST":        click(p.other, browser.Form, url),
		"image":                  open(p.other, `<img src="%s">`, url),
		"prefetch":               func() { tab.Open(p.other).Prefetch(url) },
	}[route]
	require.NotNil(t, do, route)
	do()
}

// A pad is a server that gives each new author the letter of the step that made them.
type pad struct {
	url, other string
	tokens     *authortoken.Manager

	mu      sync.Mutex
	letters map[authortoken.Token]string
	pages   map[string][]string // by step, the author of each request
}

func newPad(t *testing.T, w walk) *pad {
	tokens := manager(t, w.setting.config())
	p := &pad{tokens: tokens, letters: map[authortoken.Token]string{{}: ""}, pages: map[string][]string{}}

	mux := http.NewServeMux()
	mux.Handle("/echo", browser.Echo)
	mux.Handle("/worker.js", browser.Worker)
	mux.Handle("/plant", browser.Plant)
	mux.HandleFunc("/{via}/{verb}/{letter}", p.step)
	mux.HandleFunc("/socket", func(w http.ResponseWriter, r *http.Request) {
		token, _ := tokens.Resolve(r, "", nil)
		if conn, err := websocket.Accept(w, r, nil); err == nil {
			_ = conn.Close(websocket.StatusNormalClosure, p.name(token, "unknown"))
		}
	})
	p.url, p.other = browser.Serve(t, "https", browser.Host("pad"), mux), browser.Serve(t, "https", browser.Host("other"), browser.Echo)
	return p
}

func (p *pad) top() string   { return p.url + "/echo" }
func (p *pad) embed() string { return browser.Page(p.other, browser.Frame, p.top()) }

func (p *pad) step(w http.ResponseWriter, r *http.Request) {
	if r.PathValue("via") == "worker" && r.Header.Get("Sec-Fetch-Dest") != "empty" {
		browser.Echo(w, r)
		return
	}
	var token authortoken.Token
	letter := r.PathValue("letter")
	switch r.PathValue("verb") {
	case "Ensure":
		token, _ = p.tokens.Ensure(w, r)
	case "Set":
		next := authortoken.NewToken()
		p.name(next, letter)
		_ = p.tokens.Set(w, r, next)
	case "Clear":
		p.tokens.Clear(w, r)
	}
	author := p.name(token, letter)
	p.mu.Lock()
	p.pages[letter] = append(p.pages[letter], author)
	p.mu.Unlock()
	w.Header().Set("Access-Control-Allow-Origin", cmp.Or(r.Header.Get("Origin"), "*"))
	w.Header().Set("Access-Control-Allow-Credentials", "true")
	browser.Echo(w, r)
}

// name returns token's letter, which is the given one if it is new.
func (p *pad) name(token authortoken.Token, letter string) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	if _, known := p.letters[token]; !known {
		p.letters[token] = letter
	}
	return p.letters[token]
}

// value returns the own cookie's value for one of a walk's first authors.
func (p *pad) value(t *testing.T, letter string) string {
	token, err := authortoken.ParseToken("t." + strings.Repeat(letter, 20))
	require.NoError(t, err)
	p.name(token, letter)
	w := httptest.NewRecorder()
	require.NoError(t, p.tokens.Set(w, httptest.NewRequest(http.MethodGet, "/", nil), token))
	return w.Result().Cookies()[0].Value
}

func (p *pad) pageAuthors(letter string) []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.pages[letter]
}

func (p *pad) socketAuthor(tab browser.Tab) string {
	return tab.Eval(`new Promise((answer) => (new WebSocket('wss://' + location.host + '/socket').onclose = (e) => answer(e.code === 1000 ? e.reason : 'no socket')))`)
}
