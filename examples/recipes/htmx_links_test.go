package recipes_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// These are the attributes of a link that htmx follows.
const (
	boosted = `hx-boost="true"`
	pushed  = `hx-get="%s" hx-push-url="true" hx-target="body"`
)

// newLinkedSite has the pages "/", "/?+", "/?++" and so on. Each ends in a link to the next, with
// these attributes, and says which page it is and for whom the server rendered it.
func newLinkedSite(t *testing.T, attributes string) *htmxSite {
	t.Helper()
	s := newHtmxSite(t)
	s.Intercept("/", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		next.ServeHTTP(w, r)
		if r.URL.Path != "/" {
			return
		}
		token, _ := s.tokens.Resolve(r, "", nil)
		nextPage := "/?" + r.URL.RawQuery + "+"
		_, _ = fmt.Fprintf(w, `<a id="next" href="%s" %s>Next</a>`, nextPage, strings.ReplaceAll(attributes, "%s", nextPage))
		_, _ = fmt.Fprintf(w, `<p id="rendered" data-page="%d">%s</p>`, len(r.URL.RawQuery), token.Fingerprint())
	})
	return s
}

// swapIn runs an expression that has htmx show a page, and returns the author for whom that was rendered.
func swapIn(tab browser.Tab, expression string, page int) string {
	tab.Eval(`document.title = '', document.addEventListener('htmx:afterSettle', () => (document.title = 'settled'), {once: true}), ` + expression)
	tab.Await(fmt.Sprintf(`document.title === 'settled' && rendered.dataset.page === '%d'`, page))
	return tab.Eval(`rendered.textContent`)
}

func htmxFollowsLinks(t *testing.T, first browser.Tab) {
	t.Run("a boosted link leads to a page that works", func(t *testing.T) {
		s, tab := newLinkedSite(t, boosted), first.For(t)
		author := streamedAuthor(tab.Open(s.url), "")
		assert.Equal(t, author, swapIn(tab, `next.click()`, 1))
		require.Empty(t, tab.Eval(`document.querySelector('[inert], [hx-disable]')`))
		assert.Equal(t, "You are "+author, tab.Eval(`who.textContent`))
		want := writeInEachWay(tab, author)
		assert.Equal(t, want, s.lines())
		s.assertOneSocket(t)
	})

	t.Run("Log out works after Back", func(t *testing.T) {
		s, tab := newLinkedSite(t, pushed), first.For(t)
		author := streamedAuthor(tab.Open(s.url), "")
		swapIn(tab, `next.click()`, 1)
		swapIn(tab, `history.back()`, 0)
		tab.Click("#logout")
		streamedAuthor(tab, author)
	})

	t.Run("Back shows nothing of the author who has logged out", func(t *testing.T) {
		s, tab := newLinkedSite(t, pushed), first.For(t)
		author := streamedAuthor(tab.Open(s.url), "")
		swapIn(tab, `next.click()`, 1)
		other := tab.Another().Open(s.url)
		streamedAuthor(other, "")
		other.Click("#logout")
		next := streamedAuthor(tab, author)
		assert.Equal(t, next, swapIn(tab, `history.back()`, 0))
		assert.NotContains(t, tab.Eval(`document.body.innerText + JSON.stringify(sessionStorage)`), author)
	})

	t.Run("a guest goes Back to a route behind Require", func(t *testing.T) {
		s, tab := newLinkedSite(t, pushed), first.For(t)
		s.Intercept("/", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.URL.RawQuery == "+" {
				next = s.tokens.Require(next)
			}
			next.ServeHTTP(w, r)
		})
		s.DropCookies("/")
		guest := streamedAuthor(tab.Open(s.url), "")
		swapIn(tab, `next.click()`, 1)
		swapIn(tab, `next.click()`, 2)
		tab.Eval(`sessionStorage.removeItem('htmx-history-cache')`) // a browser that blocks cookies has no storage either
		assert.Equal(t, guest, swapIn(tab, `history.back()`, 1))
	})

	for name, move := range map[string]string{"a boosted link": `next.click()`, "Back": `history.back()`} {
		t.Run(name+" finds a logout that told no page", func(t *testing.T) {
			s, tab := newLinkedSite(t, boosted), first.For(t)
			author := streamedAuthor(tab.Open(s.url), "")
			swapIn(tab, `next.click()`, 1)
			tab.DeleteCookie()
			tab.Eval(`void ` + move)
			streamedAuthor(tab, author)
		})
	}

	t.Run("a link that fails says so", func(t *testing.T) {
		s, tab := newLinkedSite(t, boosted), first.For(t)
		streamedAuthor(tab.Open(s.url), "")
		s.Route("/", browser.Status(http.StatusNotFound))
		tab.Eval(`next.click()`)
		assert.Equal(t, "That could not be loaded.", tab.Await(`problem.textContent`))
	})
}

// A storable page lacks no-store, which keeps only some pages out of the back-forward cache.
type storable struct{ http.ResponseWriter }

func (w storable) Write(p []byte) (int, error) {
	w.Header().Set("Cache-Control", "private, no-cache")
	return w.ResponseWriter.Write(p)
}

// The site speaks HTTP/1.1, for which a browser has six connections.
func TestHtmxWithTheBackForwardCache(t *testing.T) {
	t.Parallel()
	first := browser.ChromiumWith(t, browser.Blocked, "--kiosk").Tab(t)

	t.Run("a page that is left ends its stream, and opens it again after Back", func(t *testing.T) {
		s, tab := newLinkedSite(t, ""), first.For(t)
		s.Intercept("/", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.URL.Path == "/" {
				w = storable{w}
			}
			next.ServeHTTP(w, r)
		})
		author := streamedAuthor(tab.Open(s.url), "")
		for links := range int32(7) {
			tab.Eval("navigator.locks.request(`authortoken ${origin}/hello`, () => {})") // a page that holds this lock is not cached
			tab.Eval(`void (who.textContent = '')`)
			assert.Equal(t, author, streamedAuthor(tab.Follow("#next"), ""))
			hasEnded := func() bool { return s.endedStreams.Load() > links }
			require.Eventually(t, hasEnded, 30*time.Second, 5*time.Millisecond, "Chromium itself ends the stream only after a minute")
		}
		require.True(t, tab.Back(), "the page comes from the cache")
		assert.Equal(t, author, streamedAuthor(tab, ""))
		want := writeInEachWay(tab, author)
		assert.Equal(t, want, s.lines())
	})

	t.Run("Back over a plain link shows nothing of the author who has logged out", func(t *testing.T) {
		s, tab := newLinkedSite(t, ""), first.For(t)
		author := streamedAuthor(tab.Open(s.url), "")
		streamedAuthor(tab.Follow("#next"), "")
		require.Equal(t, author, tab.Eval(`rendered.textContent`))
		streamedAuthor(tab.Follow("#next"), "")
		tab.Click("#logout")
		next := streamedAuthor(tab, author)
		s.Route("/hello", browser.Status(http.StatusBadGateway)) // so that no reload hides what Back has shown
		tab.Back()
		assert.Equal(t, next, tab.Eval(`rendered.textContent`))
	})
}
