package script

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/browser"
)

// These are the ways in which a plainer script would lose or share an author, or never rest.

const (
	pass = "g.abcdefghij1234567890"
	// This is a recorded value of the storage's format.
	passKey = "`authortoken pass ${location.origin}/hello`"
)

func outcomes(t *testing.T, v visit) {
	who := joined(v.tab.Open(v.url + "/wrapped?speed=100"))
	claim, other := v.tab.Eval("author.claim()"), otherSite(t, browser.Host("login"))
	redirect := func(to string) func(http.ResponseWriter, *http.Request, http.Handler) {
		return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.FormValue("moved") != "" {
				next.ServeHTTP(w, r)
				return
			}
			http.Redirect(w, r, to+"?moved=1&"+r.URL.RawQuery, http.StatusTemporaryRedirect)
		}
	}
	v.Route("/broken", browser.Status(http.StatusBadGateway))
	check := func(want, name string, undo func()) {
		assert.Equal(t, want+" "+claim, v.tab.Eval(`await author.refresh() + ' ' + author.claim()`), name)
		undo()
	}
	check("down", "404", v.Route("/hello", http.NotFound))
	check("down", "502", v.Route("/hello", browser.Status(http.StatusBadGateway)))
	check("down", "204, as from an old replica", v.Route("/hello", browser.Status(http.StatusNoContent)))
	check("down", "a page", v.Route("/hello", page))
	check("down", "JSON that is no answer", v.Route("/hello", browser.Script("null")))
	check("down", "reset", v.Route("/hello", func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	check("down", "a redirect to an error", v.Intercept("/hello", redirect("/broken")))
	check("ok", "a redirect to the route", v.Intercept("/hello", redirect("/hello")))
	check("login", "401", v.Route("/hello", browser.Status(http.StatusUnauthorized)))
	check("login", "a redirect to a page", v.Intercept("/hello", redirect("/echo")))
	check("login", "a redirect to another site", v.Intercept("/hello", redirect(other+"/echo")))
	check("ok", "all is well", func() {})
	assert.Equal(t, who, events(v.tab, 1), "failed refreshes change nothing")
}

// A worker that ignores the query would give every guest of this browser one pass.
func answerIsReplayed(t *testing.T, v visit) {
	v.DropCookies("/")
	v.Route("/worker.js", browser.Script(`onfetch = (e) => {
		if (e.request.url.includes('/hello')) e.respondWith(caches.match(e.request, {ignoreSearch: true}));
	};`))
	v.tab.Open(v.url + "/echo").Eval(`(await caches.open('all')).put('/hello', new Response(await (await fetch('/hello?nonce=1&guest=new')).text()))`)
	ready(v.tab.InstallWorker("/").Open(v.url + "/static"))
	assert.Contains(t, v.tab.Eval(`(await fetch('/hello?nonce=2')).text()`), `"pass":"g.`)
	assert.Equal(t, "down ", v.tab.Eval(`await author.refresh() + ' ' + author.pass()`))
	browser.Reaches(t, v.Count("/socket"), 2)
	admitted, _ := v.seen()
	assert.Empty(t, admitted)
}

func refreshesFail(t *testing.T, v visit) {
	for code, want := range map[int][]float64{
		http.StatusBadGateway:   {250, 500, 1000, 2000, 4000, 8000, 10_000, 10_000},
		http.StatusUnauthorized: {30_000, 30_000},
	} {
		s := newSite(t, recommended)
		who := joined(v.tab.Open(s.url + "/wrapped?speed=50"))
		over := s.Route("/", browser.Status(code))
		s.drop()
		// The script's limits are whole numbers.
		const pauses = `waits.filter((ms) => ms % 1)`
		var got []float64
		require.NoError(t, json.Unmarshal([]byte(v.tab.Await(fmt.Sprintf(`%s.length >= %d && JSON.stringify(%[1]s)`, pauses, len(want)))), &got))
		for i, least := range want {
			assert.InDelta(t, least*1.125, got[i], least*0.125, "pause %d after %d", i, code)
		}
		assert.LessOrEqual(t, int(s.hellos()), 2+len(strings.Fields(v.tab.Eval(pauses+`.join(' ')`))), "failed sockets add no fetch")
		over()
		assert.Equal(t, who+" "+who, events(v.tab, 2))
	}

	// Word that the network is back ends a pause.
	joined(v.tab.Open(v.url + "/wrapped?speed=0.01"))
	over := v.Route("/hello", browser.Status(http.StatusUnauthorized))
	require.Equal(t, "login", v.tab.Eval(`author.refresh()`))
	over()
	assert.Equal(t, "ok", v.tab.Eval(`dispatchEvent(new Event('online')), author.refresh()`))
}

func changeHangs(t *testing.T, v visit) {
	// The tab that holds the lock lets go of it.
	joined(v.tab.Open(v.url + "/wrapped?speed=20"))
	assert.Equal(t, "ok", v.tab.Eval(`author.change(() => new Promise(() => {})), author.refresh()`))

	// A frozen tab does not, so the others stop waiting. They stop waiting for the route too.
	v.tab.Eval(`new Promise((held) => navigator.locks.request('authortoken ' + location.origin + '/hello', () => new Promise(held)))`)
	other := v.tab.Another().Open(v.url + "/wrapped?impatience=10")
	joined(other)
	v.Route("/hello", func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	assert.Equal(t, "down", other.Eval(`author.refresh()`))
}

func routeIsDownAtLoad(t *testing.T, v visit) {
	down := func(s *site) (over func()) { return s.Route("/hello", browser.Status(http.StatusBadGateway)) }

	// An author's socket gets in, and as the page was not told who that is, it hears of a change.
	over := down(v.site)
	who := joined(v.tab.Open(v.url + "/wrapped"))
	over()
	assert.Equal(t, who+" change "+who, events(v.tab, 3))

	over = down(v.site)
	ready(v.tab.Open(v.url + "/wrapped?idle"))
	over()
	v.tab.Eval(`await author.refresh(), connect()`)
	assert.Equal(t, who, events(v.tab, 1), "no socket went out before the first claim")

	s := newSite(t, recommended)
	s.DropCookies("/")
	over = down(s)
	v.tab.Open(s.url + "/wrapped")
	browser.Reaches(t, s.Count("/socket"), 2)
	admitted, refusals := s.seen()
	assert.Empty(t, admitted, "a claim makes no new guest")
	assert.ErrorContains(t, refusals[0], "has not answered")
	over()
	guest := joined(v.tab)

	over = down(s)
	assert.Equal(t, guest, joined(v.tab.Reload()), "a guest starts from the stored pass")
	over()
	assert.Equal(t, "ok", v.tab.Eval(`author.refresh()`))
	assert.Equal(t, guest, events(v.tab, 1))
}

func tabsReloadInOnChange(t *testing.T, v visit) {
	v.DropCookies("/wrapped") // so each load makes a new author
	first := joined(v.tab.Open(v.url + "/wrapped?reload"))
	second := joined(v.tab.Another().Open(v.url + "/wrapped?reload"))
	v.tab.Await(fmt.Sprintf(`document.body.title && document.body.title !== %q`, first))
	v.fallsQuiet()
	assert.NotEqual(t, first, second)
	assert.EqualValues(t, 3, v.Count("/wrapped").Load())
}

func TestBackRevivesThePage(t *testing.T) {
	t.Parallel()
	// Chromium caches nothing under an untrusted certificate.
	s, tab := newSiteAt(t, "http", "localhost", recommended), browser.ChromiumWith(t, browser.Blocked).Tab(t)
	old := joined(tab.Open(s.url + "/wrapped"))
	joined(tab.Leave(`location.href = '/static'`))
	tab.Eval(logOut) // whose word would evict a page that still listened
	next := s.agree(1, old)

	assert.True(t, tab.Back())
	assert.Equal(t, old+" change "+next, events(tab, 3))
	other := ready(tab.Another().Open(s.url + "/static"))
	other.Eval(logOut)
	s.agree(2, old, next)
}

// A replica from before the script chooses no subprotocol, and so gives no socket to the
// guest whom it makes.
func oldReplica(t *testing.T, v visit) {
	v.DropCookies("/")
	guest := joined(v.tab.Open(v.url + "/wrapped"))
	upgrade := v.Intercept("/socket", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		r.Header.Del("Sec-WebSocket-Protocol")
		next.ServeHTTP(w, r)
	})
	v.drop()
	browser.Reaches(t, v.Count("/socket"), 3)
	upgrade()
	assert.Equal(t, guest+" "+guest, events(v.tab, 2))
}

func storedPass(t *testing.T, v visit) {
	allowCookies := v.DropCookies("/")
	load := func(stored string) string {
		v.tab.Open(v.url + "/echo").Eval(fmt.Sprintf(`sessionStorage.setItem(%s, %q)`, passKey, stored))
		joined(v.tab.Open(v.url + "/wrapped"))
		return v.tab.Eval("author.pass()")
	}
	assert.Equal(t, pass, load(pass))
	for _, junk := range []string{"null", pass + ", x"} {
		got := load(junk)
		assert.Regexp(t, `^g\.\w{20}$`, got)
		assert.NotEqual(t, pass, got)
		assert.Equal(t, got, v.tab.Eval("sessionStorage.getItem("+passKey+")"))
	}

	guest := v.agree(1)
	allowCookies()
	v.drop()
	next := v.agree(1, guest)
	assert.Equal(t, guest+" change "+next, events(v.tab, 3))
	assert.Empty(t, v.tab.Eval("author.pass() || sessionStorage.getItem("+passKey+")"), "a cookie ends the pass")
}

// Without locks, both frames ask for a pass, and one is answered after the other has joined.
func framesShareAPass(t *testing.T, v visit) {
	s := newSiteAt(t, "http", browser.Host("pad"), recommended)
	s.DropCookies("/")
	late := make(chan struct{}, 1)
	late <- struct{}{}
	s.Intercept("/hello", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.FormValue("guest") != "" {
			select {
			case <-late:
				browser.Reaches(t, s.Count("/socket"), 1)
			default:
			}
		}
		next.ServeHTTP(w, r)
	})
	v.tab.Open(s.url + "/echo").Eval(`document.body.innerHTML = '<iframe src="/static"></iframe>'`)
	browser.Reaches(t, s.Count("/hello"), 2)
	v.tab.Eval(`parent.document.body.append(Object.assign(parent.document.createElement('iframe'), {src: '/static'}))`)
	guest := s.agree(2)
	admitted, _ := s.seen()
	assert.Equal(t, []string{guest, guest}, admitted)
}

func passIsDropped(t *testing.T, v visit) {
	v.DropCookies("/")
	old := joined(v.tab.Open(v.url + "/wrapped"))
	over := v.Route("/hello", browser.Status(http.StatusBadGateway))
	assert.Equal(t, "down ", v.tab.Eval(`await author.dropPass() + ' ' + author.pass()`))
	browser.Reaches(t, v.Count("/socket"), 3)
	over()
	next := v.agree(1, old)
	assert.Equal(t, old+" change "+next, events(v.tab, 3))
	admitted, _ := v.seen()
	assert.Equal(t, []string{old, next}, admitted, "the old guest does not come back while the route is down")
}

// Under a rule for consent, nothing sets a cookie after a logout.
func logoutLeavesAGuest(t *testing.T, v visit) {
	other := v.tab.Another()
	old := joined(v.tab.Open(v.url + "/wrapped"))
	joined(other.Open(v.url + "/wrapped"))
	v.Route("/hello", v.tokens.HelloHandler().ServeHTTP)
	v.tab.Eval(logOut)
	logs := []string{events(v.tab, 3), events(other, 3)}
	for _, log := range logs {
		assert.Regexp(t, "^"+old+" change guest:", log)
	}
	assert.Len(t, slices.Compact(logs), 2, "each tab is a guest of its own")
	v.fallsQuiet()
}

func callersSlips(t *testing.T, v visit) {
	old := joined(v.tab.Open(v.url + "/wrapped?throw&renewEvery=2592000000")) // 30 days overflow a timer
	v.fallsQuiet()
	assert.EqualValues(t, 1, v.hellos())
	v.tab.Eval(logOut)
	v.agree(1, old)

	for _, request := range []string{`() => { throw new Error('slip'); }`, `() => Promise.reject(new Error('slip'))`} {
		before := v.hellos()
		assert.Equal(t, "slip", v.tab.Eval(`author.change(`+request+`).catch(({message}) => message)`))
		assert.Equal(t, before+1, v.hellos(), "the request may have changed the cookie all the same")
	}
	for _, every := range []string{"0", "NaN", "'daily'"} {
		assert.Contains(t, v.tab.Eval(`(await import('/authortoken.js')).keepAuthor('/hello', {renewEvery: `+every+`}).catch(String)`), "renewEvery must be")
	}
}
