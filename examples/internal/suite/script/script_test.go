package script

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// A visit has a tab of a browser that blocks third-party cookies, and a site that it has never seen.
type visit struct {
	*site
	tab    browser.Tab
	engine browser.Engine
}

type visits map[string]func(*testing.T, visit)

// These turn on something in which engines can differ.
var inEveryEngine = visits{
	"socket drops":                socketDrops,
	"last message in pagehide":    lastMessage,
	"another tab logs out":        anotherTabLogsOut,
	"logout during a look":        logoutDuringALook,
	"slow logout by a form":       slowLogoutByForm,
	"page on another origin":      pageOnAnotherOrigin,
	"subprotocols and URLs":       subprotocols,
	"failures of the route":       routeFails,
	"unusual pages":               unusualPages,
	"fetch keeps the author":      fetchKeepsTheAuthor,
	"fetch stays in the origin":   fetchStaysInTheOrigin,
	"fetch under no-referrer":     fetchUnderNoReferrer,
	"fetch and the cache":         fetchKeepsOutOfTheCache,
	"fetch is aborted":            fetchIsAborted,
	"fetch is spared":             fetchIsSpared,
	"fetch obeys its own signal":  fetchObeysItsOwnSignal,
	"fetch leaves nothing behind": fetchLeavesNothingBehind,
	"belief: late answers":        lateAnswers,
	"belief: locks and channels":  locksAndChannels,
	"belief: a tab's storage":     tabStorage,
}

// These turn on the script's own logic. The model searches its orders of events.
var inOneEngine = visits{
	"cookie deleted, slow route":      cookieDeleted,
	"only the socket is used":         onlyTheSocketIsUsed,
	"first visits race":               firstVisitsRace,
	"renewal and logout take turns":   renewalAndLogoutTakeTurns,
	"proxy loses the cookie":          proxyLosesTheCookie,
	"slow reload in onChange":         slowReload,
	"tabs reload in onChange":         tabsReloadInOnChange,
	"answer is replayed":              answerIsReplayed,
	"replica without the script":      oldReplica,
	"slips of the calling page":       callersSlips,
	"route is down at load":           routeIsDownAtLoad,
	"cookie goes before an answer":    cookieGoesBeforeTheFirstAnswer,
	"route fails after a logout":      routeFailsAfterALogout,
	"logout passes a look":            logoutPassesALookThatHangs,
	"given claim":                     givenClaim,
	"fetch is refused":                fetchIsRefused,
	"released logout":                 releasedLogout,
	"released scripts follow logouts": releasedScriptsFollowLogouts,
	"released script's pass":          releasedScriptsPass,
	"released server":                 releasedServer,
	"belief: a frozen tab":            frozenTab,
}

func TestScript(t *testing.T) {
	for _, engine := range browser.Engines {
		t.Run(string(engine), func(t *testing.T) {
			t.Parallel()
			tab, all := browser.Launch(t, engine, browser.Blocked).Tab(t), maps.Clone(inEveryEngine)
			if engine != browser.WebKit { // whose driver cannot bring a tab to the front
				all["belief: a tab that is shown"] = tabIsShown
			}
			if engine == browser.Firefox {
				all["upload is refused"] = uploadIsRefused
			}
			if engine == browser.Chromium {
				maps.Copy(all, inOneEngine)
			} else {
				all["belief: Back"] = back // see TestBackInChromium
			}
			for _, name := range slices.Sorted(maps.Keys(all)) {
				t.Run(name, func(t *testing.T) { all[name](t, visit{newSite(t, recommended), tab.For(t), engine}) })
			}
		})
	}
}

func socketDrops(t *testing.T, v visit) {
	other := otherSite(t, browser.Host("other"))
	queries := []string{""}
	if v.engine == browser.Chromium { // the page itself takes the storage away, so one engine shows it
		queries = append(queries, "?noStorage")
	}
	for _, kind := range []string{"author", "embed", "guest"} {
		for _, query := range queries {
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
			fetches := map[bool]int32{false: 3, true: 5}[isGuest] // a look that finds no cookie is followed by a write and a look
			browser.Reaches(t, s.Count("/hello"), fetches)
			if !isGuest {
				assert.Regexp(t, `^[\w.]+=[^;]+$`, sent(v.tab), "it holds one cookie")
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
	c.MaxAge = 4 * time.Second
	s, unrenewed := newSite(t, c), newSite(t, c)
	control := v.tab.Another()
	joined(control.Open(unrenewed.url + "/wrapped"))
	control.Eval(`author.close()`)
	who := joined(v.tab.Open(s.url + "/wrapped"))
	time.Sleep(c.MaxAge + time.Second)

	assert.Empty(t, sent(control), "without a renewal it has expired")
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

			// This page leaves before it can ask the route.
			s.Intercept("/hello", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
				if strings.HasSuffix(r.Referer(), "?leaves") {
					<-r.Context().Done()
					return
				}
				next.ServeHTTP(w, r)
			})
			tab.Eval(`history.replaceState(null, '', '?leaves')`)
			tab.Leave(`author.change(() => fetch('/logout', {method: 'POST', redirect: 'manual'}).then(() => (location.href = '/echo')))`)
			s.agree(1, first, second, third)
		})
	}
}

// No lock keeps these tabs apart, so the late answer must not write.
func logoutDuringALook(t *testing.T, v visit) {
	domain := browser.Host("pad")
	sibling, c := otherSite(t, "app."+domain), recommended
	c.TrustedOrigins = []string{sibling}
	plain, secure := newSiteAt(t, "http", browser.Host("pad"), recommended), newSiteAt(t, "https", "pad."+domain, c)
	other := v.tab.Another()
	for s, page := range map[*site]string{plain: plain.url + "/static", secure: sibling + "/static?server=" + secure.url} {
		old := joined(other.Open(page))
		ready(v.tab.Open(s.url + "/static?idle"))
		asked, release := s.hold("/hello")
		s.drop()
		await(t, asked)
		v.tab.Eval(logOut)
		next := sent(v.tab)
		release()
		other.Eval(`author.refresh()`)
		assert.Equal(t, next, sent(v.tab))
		assert.Equal(t, "author:"+v.tab.Eval("author.id()"), s.agree(1, old))
	}
}

// Firefox closes a page's sockets as soon as a form is sent. The refresh that starts then must
// not bring the old cookie back.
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
	asked, release := v.hold("/hello")
	other.Open(v.url + "/static") // which writes as it loads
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
		{"/socket", "pass the cookie on to this route", recommended},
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

	var preflights atomic.Int32
	s.Intercept("/hello", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		next.ServeHTTP(w, r)
		if r.Method == http.MethodOptions {
			preflights.Add(1)
			assert.Empty(t, w.Header()["Set-Cookie"])
		}
	})
	traced := ready(v.tab.Open(sibling + "/static?monitored&server=" + s.url))
	assert.Equal(t, own, "author:"+traced.Eval("author.id()"))
	assert.Positive(t, preflights.Load())

	noGateway := s.Intercept("/hello", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		answer := httptest.NewRecorder()
		next.ServeHTTP(answer, r)
		maps.Copy(w.Header(), answer.Header())
		w.Header().Add("Access-Control-Allow-Origin", sibling)
		_, _ = answer.Body.WriteTo(w)
	})
	assert.Contains(t, ready(from(sibling)).Eval("warnings"), "browsers refuse a doubled one")
	noGateway()

	separate := joined(from(elsewhere))
	assert.NotEqual(t, own, separate)
	assert.Equal(t, v.engine == browser.WebKit, strings.HasPrefix(separate, "guest:"))
	assert.Equal(t, separate, joined(from(elsewhere)))

	before, _ := s.seen()
	sockets := s.Count("/socket").Load()
	assert.Equal(t, "down authortoken.unknown", ready(from(stranger)).Eval(`await author.refresh() + ' ' + author.claim()`))
	assert.Contains(t, v.tab.Eval("warnings"), "TrustedOrigins")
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

	// This WebSocket takes only the URLs that an older browser's does.
	ready(v.tab.Open(v.url + "/wrapped?idle&old"))
	for _, url := range []string{`'/socket'`, `'socket'`, `location.origin + '/socket'`, `new URL('/socket', location)`} {
		assert.Equal(t, strings.Replace(v.url, "https", "wss", 1)+"/socket", v.tab.Eval(`new author.WebSocket(`+url+`).url`))
	}
	assert.Equal(t, "SyntaxError", v.tab.Eval(`(async () => new author.WebSocket('wss://['))().catch(({name}) => name)`))
}
