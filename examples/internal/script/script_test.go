package script

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/browser"
)

// A visit has a tab of a browser that blocks third-party cookies, and a site that it has never seen.
type visit struct {
	*site
	tab    browser.Tab
	engine browser.Engine
}

type visits map[string]func(*testing.T, visit)

var inEveryEngine = visits{
	"socket drops":                  socketDrops,
	"cookie deleted, slow route":    cookieDeleted,
	"only the socket is used":       onlyTheSocketIsUsed,
	"another tab logs out":          anotherTabLogsOut,
	"slow logout by a form":         slowLogoutByForm,
	"first visits race":             firstVisitsRace,
	"renewal and logout take turns": renewalAndLogoutTakeTurns,
	"proxy loses the cookie":        proxyLosesTheCookie,
	"page on another origin":        pageOnAnotherOrigin,
	"subprotocols":                  subprotocols,
	"what a refresh resolves to":    outcomes,
	"change hangs":                  changeHangs,
	"tabs reload in onChange":       tabsReloadInOnChange,
}

// These turn on the script's own logic, and on nothing in which engines differ.
var inOneEngine = visits{
	"answer is replayed":        answerIsReplayed,
	"refreshes fail":            refreshesFail,
	"route is down at load":     routeIsDownAtLoad,
	"old replica":               oldReplica,
	"stored pass":               storedPass,
	"frames share a pass":       framesShareAPass,
	"pass is dropped":           passIsDropped,
	"logout leaves a guest":     logoutLeavesAGuest,
	"slips of the calling page": callersSlips,
}

func TestScript(t *testing.T) {
	for _, engine := range browser.Engines {
		t.Run(string(engine), func(t *testing.T) {
			t.Parallel()
			tab, all := browser.Launch(t, engine, browser.Blocked).Tab(t), maps.Clone(inEveryEngine)
			if engine == browser.Chromium {
				maps.Copy(all, inOneEngine)
			}
			for _, name := range slices.Sorted(maps.Keys(all)) {
				t.Run(name, func(t *testing.T) { all[name](t, visit{newSite(t, recommended), tab.For(t), engine}) })
			}
		})
	}
}

func socketDrops(t *testing.T, v visit) {
	other := otherSite(t, browser.Host("other"))
	for _, kind := range []string{"author", "embed", "guest"} {
		for _, query := range []string{"", "?noStorage"} {
			s := newSite(t, recommended)
			url := s.url + "/static" + query
			switch kind {
			case "embed":
				url = browser.Page(other, browser.Frame, url)
			case "guest":
				s.DropCookies("/")
			}
			isGuest := kind == "guest" || kind == "embed" && v.engine == browser.WebKit
			who := joined(v.tab.Open(url))
			require.Equal(t, isGuest, strings.HasPrefix(who, "guest:"), kind+query)
			require.EqualValues(t, 2, s.hellos(), "the first answer may have set a cookie")

			s.drop()
			assert.Equal(t, who+" "+who, events(v.tab, 2), kind+query)
			fetches := map[bool]int32{false: 3, true: 4}[isGuest]
			browser.Reaches(t, s.Count("/hello"), fetches)
			if !isGuest {
				assert.Regexp(t, `^[\w.]+=[^;]+$`, v.tab.Eval(`(await fetch('/cookies')).text()`), "it holds one cookie")
			}
			admitted, refusals := s.seen()
			assert.Equal(t, []string{who, who}, admitted)
			assert.Empty(t, refusals)
			assert.Equal(t, fetches, s.hellos(), kind+query)
		}
	}
}

func cookieDeleted(t *testing.T, v visit) {
	old := joined(v.tab.Open(v.url + "/wrapped"))
	v.tab.DeleteCookie()
	_, release := v.hold("/hello")
	v.drop()
	browser.Reaches(t, v.Count("/socket"), 3) // two are tried while the route is slow
	release()

	next := v.agree(1, old)
	assert.Regexp(t, "^author:", next)
	assert.Equal(t, old+" change "+next, events(v.tab, 3))
	admitted, refusals := v.seen()
	assert.Equal(t, []string{old, next}, admitted)
	assert.ErrorIs(t, refusals[0], authortoken.ErrNoToken)
	assert.Equal(t, next, joined(v.tab.Reload()), "the new author lasts")
}

func onlyTheSocketIsUsed(t *testing.T, v visit) {
	c := recommended
	c.MaxAge = 5 * time.Second
	s, unrenewed := newSite(t, c), newSite(t, c)
	control := v.tab.Another()
	joined(control.Open(unrenewed.url + "/wrapped"))
	who := joined(v.tab.Open(s.url + "/wrapped?renewEvery=500"))
	time.Sleep(c.MaxAge + time.Second)

	assert.Empty(t, control.Eval(`(await fetch('/cookies')).text()`), "without a renewal it has expired")
	admitted, _ := s.seen()
	assert.Equal(t, []string{who}, admitted)
	assert.Equal(t, who, s.agree(1), "the socket stays open")
	assert.Equal(t, who, joined(v.tab.Open(s.url+"/wrapped")))
}

const logOut = `author.change(() => fetch('/logout', {method: 'POST', redirect: 'manual'}))`

func anotherTabLogsOut(t *testing.T, v visit) {
	for _, s := range []*site{v.site, newSiteAt(t, "http", browser.Host("pad"), recommended)} { // which has no locks
		t.Run(strings.Split(s.url, ":")[0], func(t *testing.T) {
			tab := v.tab.For(t)
			first, other := joined(tab.Open(s.url+"/wrapped")), tab.Another()
			require.Equal(t, first, joined(other.Open(s.url+"/wrapped")))

			tab.Follow("button")
			second := s.agree(2, first)
			assert.Equal(t, "opaqueredirect", tab.Eval(logOut+`.then(({type}) => type)`), "change resolves to what the request did")
			third := s.agree(2, first, second)
			s.fallsQuiet()
			assert.Equal(t, fmt.Sprint(first, " change ", second, " change ", third), events(other, 5))
			assert.Regexp(t, "^author:", third)
		})
	}
}

// Firefox closes a page's sockets as soon as a form is sent. A renewal that started then would
// bring the old cookie back.
func slowLogoutByForm(t *testing.T, v visit) {
	old := joined(v.tab.Open(v.url + "/wrapped"))
	_, releaseHello := v.hold("/hello")
	v.Intercept("/logout", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		time.Sleep(700 * time.Millisecond)
		next.ServeHTTP(w, r)
	})
	v.Intercept("/static", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		releaseHello()
		time.Sleep(300 * time.Millisecond)
		next.ServeHTTP(w, r)
	})
	assert.NotEqual(t, old, joined(v.tab.Follow("button")))
}

func firstVisitsRace(t *testing.T, v visit) {
	other := v.tab.Another()

	// Each of two wrapped pages gets a token, and the first tab's comes last.
	asked, release := v.hold("/wrapped")
	v.tab.Open(v.url + "/echo").Eval(`setTimeout(() => (location.href = '/wrapped?1'))`)
	await(t, asked)
	early := joined(other.Open(v.url + "/wrapped?2"))
	release()
	assert.Equal(t, v.agree(2, early), joined(v.tab))
	v.fallsQuiet()

	// Two static pages take turns, so there is only ever one token.
	s := newSite(t, recommended)
	asked, release = s.hold("/hello")
	v.tab.Open(s.url + "/static")
	await(t, asked)
	waitsForTheLock(t, other.Open(s.url+"/static"))
	release()
	who := s.agree(2)
	s.fallsQuiet()
	admitted, _ := s.seen()
	assert.Equal(t, []string{who, who}, admitted)
}

func waitsForTheLock(t *testing.T, tab browser.Tab) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); tab.Eval(`(await navigator.locks.query()).pending.length`) == ""; {
		require.True(t, time.Now().Before(deadline), "no tab waits for the lock")
	}
}

func renewalAndLogoutTakeTurns(t *testing.T, v visit) {
	other := v.tab.Another()
	old := joined(v.tab.Open(v.url + "/wrapped"))
	joined(other.Open(v.url + "/wrapped"))
	asked, release := v.hold("/hello")
	other.Eval(`void author.refresh()`)
	await(t, asked)
	v.tab.Eval("void " + logOut)
	waitsForTheLock(t, v.tab)
	assert.Zero(t, v.Count("/logout").Load())
	release()
	v.agree(2, old)
}

func proxyLosesTheCookie(t *testing.T, v visit) {
	for _, c := range []struct {
		path, cause string
		config      authortoken.Config
	}{
		{"/socket", "pass the cookie on to the socket's route", recommended},
		{"/hello", "the hello route got none", recommended},
		{"/hello", "the hello route got none", authortoken.Config{}},
	} {
		s := newSite(t, c.config)
		s.DropCookies(c.path)
		v.tab.Open(s.url + "/wrapped")
		browser.Reaches(t, s.Count("/socket"), 3)
		admitted, refusals := s.seen()
		assert.Empty(t, admitted, c.path)
		require.NotEmpty(t, refusals)
		for _, err := range refusals {
			assert.ErrorContains(t, err, c.cause)
		}
	}
	v.tab.Open(v.url + "/echo")
}

func pageOnAnotherOrigin(t *testing.T, v visit) {
	domain := browser.Host("pad")
	sibling, elsewhere, stranger := otherSite(t, "app."+domain), otherSite(t, browser.Host("app")), otherSite(t, "www."+domain)
	c := recommended
	c.TrustedOrigins = []string{sibling, elsewhere}
	s := newSiteAt(t, "https", "pad."+domain, c)
	from := func(origin string) browser.Tab { return v.tab.Open(origin + "/static?server=" + s.url) }

	own := joined(from(sibling))
	assert.Regexp(t, "^author:", own)
	assert.Equal(t, own, joined(from(s.url)))

	separate := joined(from(elsewhere))
	assert.NotEqual(t, own, separate)
	assert.Equal(t, v.engine == browser.WebKit, strings.HasPrefix(separate, "guest:"))
	assert.Equal(t, separate, joined(from(elsewhere)))

	before, _ := s.seen()
	sockets := s.Count("/socket").Load()
	assert.Equal(t, "down authortoken.unknown", ready(from(stranger)).Eval(`await author.refresh() + ' ' + author.claim()`))
	browser.Reaches(t, s.Count("/socket"), sockets+2)
	admitted, refusals := s.seen()
	assert.Equal(t, slices.Compact(before), slices.Compact(admitted)) // in Firefox, a page may reconnect as it is left
	assert.ErrorIs(t, refusals[0], authortoken.ErrCrossOrigin)
	assert.Equal(t, own, joined(from(s.url)))
}

func subprotocols(t *testing.T, v visit) {
	offers := make(chan string, 10)
	v.Intercept("/socket", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		offers <- r.Header.Get("Sec-WebSocket-Protocol")
		next.ServeHTTP(w, r)
	})
	ready(v.tab.Open(v.url + "/wrapped?idle"))
	claim := v.tab.Eval("author.claim()")
	for argument, want := range map[string]string{
		"undefined": "authortoken", "null": "authortoken", "[]": "authortoken", "['authortoken']": "authortoken",
		"'chat'": "chat, authortoken", "['chat', 'other']": "chat, other, authortoken",
	} {
		chosen := v.tab.Eval(fmt.Sprintf(`new Promise((done) => {
			const socket = new author.WebSocket('wss://' + location.host + '/socket', %s);
			socket.onopen = socket.onclose = () => done(socket instanceof WebSocket && socket.protocol);
		})`, argument))
		assert.Equal(t, strings.Split(want, ",")[0], chosen, argument)
		assert.Equal(t, want+", "+claim, <-offers)
	}
}
