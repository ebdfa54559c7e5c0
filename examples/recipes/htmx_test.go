package recipes_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
	"github.com/authortoken/authortoken/examples/recipes"
)

// An htmxSite is the recipe with real htmx, and a record of what it has saved.
type htmxSite struct {
	*browser.Front
	url          string
	tokens       *authortoken.Manager
	endedStreams atomic.Int32
	openSockets  atomic.Int32

	mu    sync.Mutex
	saved []string
}

func newHtmxSite(t *testing.T) *htmxSite {
	t.Helper()
	tokens := withGuests(t)
	s := &htmxSite{tokens: tokens}
	save := func(author authortoken.Token, text string) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.saved = append(s.saved, author.Fingerprint()+": "+text)
	}
	static := t.TempDir()
	for file, module := range map[string]string{"htmx.min.js": "htmx.org", "ws.min.js": "htmx-ext-ws"} {
		require.NoError(t, os.Symlink(filepath.Join(need.NodeModule(t, module), "dist", file), filepath.Join(static, file)))
	}
	mux := http.NewServeMux()
	mux.Handle("/", recipes.Htmx(tokens, save))
	mux.Handle("GET /static/", http.StripPrefix("/static", http.FileServer(http.Dir(static))))
	mux.Handle("/plant", browser.Plant)
	s.Front = browser.NewFront(mux)
	s.Intercept("/events", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		next.ServeHTTP(w, r)
		s.endedStreams.Add(1)
	})
	s.Intercept("/socket", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		s.openSockets.Add(1)
		defer s.openSockets.Add(-1)
		next.ServeHTTP(w, r)
	})
	s.url = browser.Serve(t, "https", browser.Host("pad"), s.Front)
	return s
}

func (s *htmxSite) lines() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.saved
}

func (s *htmxSite) assertOneSocket(t *testing.T) {
	t.Helper()
	assert.Eventually(t, func() bool { return s.openSockets.Load() == 1 }, time.Minute, 5*time.Millisecond, "a page keeps one socket")
}

// streamedAuthor waits until the event stream names an author other than old.
func streamedAuthor(tab browser.Tab, old string) string {
	return tab.Await(fmt.Sprintf(`document.querySelector('#who').textContent.match(/^You are (?!%s$)(\w+)/)[1]`, old))
}

// submit fills in one of the page's forms, and sends it.
func submit(tab browser.Tab, form, text string) {
	tab.Eval(fmt.Sprintf(`((input, text) => {
		if (input.type === 'file') {
			const files = new DataTransfer();
			files.items.add(new File([text], 'notes.txt'));
			input.files = files.files;
		} else {
			input.value = text;
		}
		input.form.querySelector('button').click();
	})(document.querySelector('#%s input'), %q)`, form, text))
}

// writeInEachWay returns the lines that must have been saved.
func writeInEachWay(tab browser.Tab, author string) (lines []string) {
	for _, form := range []string{"form", "upload", "chat"} {
		text := "<b>by " + form
		submit(tab, form, text)
		tab.Await(fmt.Sprintf(`document.querySelector('#lines').textContent.includes(%q)`, text))
		lines = append(lines, author+": "+text)
	}
	return lines
}

func htmxKeepsOneAuthor(t *testing.T, tab browser.Tab, visitor string) {
	s := newHtmxSite(t)
	page := s.url
	switch visitor {
	case "embed":
		page = browser.Page(browser.Serve(t, "https", browser.Host("blog"), browser.Echo), browser.Frame, s.url)
	case "guest":
		s.DropCookies("/")
	}
	author := streamedAuthor(tab.Open(page), "")
	want := writeInEachWay(tab, author)
	assert.Equal(t, author, streamedAuthor(tab.Reload(), ""))
	want = append(want, writeInEachWay(tab, author)...)
	assert.Equal(t, want, s.lines())
	s.assertOneSocket(t)

	tab.Eval(`void document.querySelector('#logout').click()`)
	assert.NotEqual(t, author, streamedAuthor(tab, author))
}

func TestHtmxInChromium(t *testing.T) {
	t.Parallel()
	first := browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t)

	t.Run("a page writes nothing after a logout in another tab", func(t *testing.T) {
		s, stale := newHtmxSite(t), first.For(t)
		author := streamedAuthor(stale.Open(s.url), "")
		want := writeInEachWay(stale, author)
		other := stale.Another().Open(s.url)
		require.Equal(t, author, streamedAuthor(other, ""))

		// A 204 calls off the reload, so that the stale page lives on, as it does on a slow link.
		var reloads atomic.Int32
		s.Intercept("/", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.URL.Path != "/" {
				next.ServeHTTP(w, r)
				return
			}
			reloads.Add(1)
			w.WriteHeader(http.StatusNoContent)
		})
		stale.Eval(`document.addEventListener('htmx:wsClose', () => (document.title = 'closed'))`)
		other.Eval(`void document.querySelector('#logout').click()`)
		browser.Reaches(t, &reloads, 2)
		browser.Reaches(t, &s.endedStreams, 2)
		stale.Await(`document.title === 'closed'`)

		submit(stale, "chat", "stale")
		for _, form := range []string{"form", "upload"} {
			stale.Eval(`void (document.querySelector('#problem').textContent = '')`)
			submit(stale, form, "stale")
			stale.Await(`document.querySelector('#problem').textContent === 'That was not saved.'`)
		}
		assert.Equal(t, want, s.lines())
		assert.Equal(t, author, streamedAuthor(stale, ""))
	})

	t.Run("a refused form finds a logout that told no page", func(t *testing.T) {
		s, tab := newHtmxSite(t), first.For(t)
		author := streamedAuthor(tab.Open(s.url), "")
		tab.DeleteCookie()
		submit(tab, "form", "stale")
		streamedAuthor(tab, author)
		browser.Reaches(t, &s.endedStreams, 1)
		assert.Empty(t, s.lines())
	})

	t.Run("the socket and the stream come back after a logout that fails", func(t *testing.T) {
		s, tab := newHtmxSite(t), first.For(t)
		author := streamedAuthor(tab.Open(s.url), "")
		want := writeInEachWay(tab, author)
		s.Route("/logout", browser.Status(http.StatusBadGateway))
		s.Route("/hello", browser.Status(http.StatusBadGateway))
		tab.Eval(`document.addEventListener('htmx:wsOpen', () => (document.title = 'reconnected'))`)
		tab.Eval(`document.querySelector('#who').textContent = '', document.querySelector('#logout').click()`)
		tab.Await(`document.querySelector('#problem').textContent === 'The logout may have failed.' && document.title === 'reconnected'`)
		assert.Equal(t, author, streamedAuthor(tab, ""))
		submit(tab, "chat", "again")
		tab.Await(`document.querySelector('#lines').textContent.includes('again')`)
		assert.Equal(t, append(want, author+": again"), s.lines())
	})

	t.Run("a form that gets a 502 finds a logout that told no page", func(t *testing.T) {
		s, tab := newHtmxSite(t), first.For(t)
		author := streamedAuthor(tab.Open(s.url), "")
		s.Route("/files", browser.Status(http.StatusBadGateway))
		tab.DeleteCookie()
		submit(tab, "upload", "stale")
		streamedAuthor(tab, author)
	})

	t.Run("an answer that sends the page elsewhere is no failure", func(t *testing.T) {
		s, tab := newHtmxSite(t), first.For(t)
		streamedAuthor(tab.Open(s.url), "")
		s.Route("/slow", browser.Status(http.StatusNoContent)) // which leaves the page in view, as a slow link does
		for _, header := range []string{"HX-Redirect", "HX-Location"} {
			s.Route("/lines", func(w http.ResponseWriter, _ *http.Request) { w.Header().Set(header, "/slow") })
			tab.Eval(`document.title = '', form.addEventListener('htmx:afterOnLoad', () => (document.title = 'said: ' + problem.textContent))`)
			submit(tab, "form", "x")
			assert.Equal(t, "said:", tab.Await(`document.title`), header)
		}
	})

	t.Run("the page says that it cannot use htmx 4", func(t *testing.T) {
		s, tab := newHtmxSite(t), first.For(t)
		s.Route("/static/htmx.min.js", http.StripPrefix("/static", http.FileServer(http.Dir(need.NodeModule(t, "htmx4")+"/dist"))).ServeHTTP)
		tab.Open(s.url).Await(`document.body.innerText.startsWith('This page needs htmx 2, but has htmx 4.')`)
		assert.Empty(t, tab.Eval(`document.querySelector('form, [inert]')`))
	})

	htmxFollowsLinks(t, first)

	// htmx.md warns of these two.
	t.Run("a redirect takes the claim along, and HX-Redirect does not", func(t *testing.T) {
		s, tab := newHtmxSite(t), first.For(t)
		claims := make(chan string, 2)
		elsewhere := browser.Serve(t, "https", browser.Host("other"), http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Access-Control-Allow-Origin", "*")
			w.Header().Set("Access-Control-Allow-Headers", "*")
			if r.Method == http.MethodGet && r.URL.Path == "/" {
				claims <- r.Header.Get(authortoken.ClaimHeader)
			}
		}))
		author := streamedAuthor(tab.Open(s.url), "")
		s.Route("/lines", http.RedirectHandler(elsewhere, http.StatusSeeOther).ServeHTTP)
		submit(tab, "form", "x")
		assert.True(t, strings.HasSuffix(<-claims, author))
		s.Route("/lines", func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("HX-Redirect", elsewhere) })
		submit(tab, "form", "x")
		assert.Empty(t, <-claims)
	})

	t.Run("a login's 303 is followed with the old claim", func(t *testing.T) {
		s, tab := newHtmxSite(t), first.For(t)
		author := streamedAuthor(tab.Open(s.url), "")
		var refusals atomic.Int32
		s.Route("/account", func(w http.ResponseWriter, r *http.Request) {
			if _, err := s.tokens.Resolve(r, "", nil); assert.ErrorIs(t, err, authortoken.ErrTokenChanged) {
				refusals.Add(1)
			}
			w.WriteHeader(http.StatusForbidden)
		})
		s.Route("/lines", func(w http.ResponseWriter, r *http.Request) {
			assert.NoError(t, s.tokens.Set(w, r, authortoken.NewToken()))
			http.Redirect(w, r, "/account", http.StatusSeeOther)
		})
		submit(tab, "form", "x")
		streamedAuthor(tab, author)
		assert.EqualValues(t, 1, refusals.Load())
	})
}
