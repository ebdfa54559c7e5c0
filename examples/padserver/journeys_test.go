package main

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// A journey starts with a new pad on HTTPS, and a browser that has never seen it.
type journey struct {
	sites
	tab      browser.Tab
	second   browser.Tab // of another browser, which only TestScreens starts
	engine   browser.Engine
	policy   browser.Policy
	newHTTPS func(*testing.T, authortoken.Config) sites // how the pad was made
}

func newJourney(t *testing.T, engine browser.Engine, policy browser.Policy) journey {
	t.Helper()
	return journey{
		engine:   engine,
		policy:   policy,
		tab:      browser.Launch(t, engine, policy).Tab(t),
		newHTTPS: func(t *testing.T, c authortoken.Config) sites { return newSites(t, "https", c) },
	}
}

// embedsKeepCookies is false under WebKit's tracking prevention.
func (j journey) embedsKeepCookies() bool {
	return j.engine != browser.WebKit || j.policy == browser.Allowed
}

type journeys map[string]func(*testing.T, journey)

// What a browser does in these depends on its third-party cookie policy.
var underBothPolicies = journeys{
	"the cookie policy is in force":   policyInForce,
	"another site cannot overwrite":   nothingOverwrites,
	"another site opens our socket":   foreignSocket,
	"forged POST through a worker":    forgedPostThroughWorker,
	"link back through a worker":      linkBackThroughWorker,
	"prefetch by another site":        prefetchElsewhere,
	"assets redirected on plain HTTP": redirectedAssets,
	"embed on plain HTTP":             embedOnPlainHTTP,
	"set and clear":                   setAndClear,
}

// Engines can differ in these, but the policy has no part in them.
var underOnePolicy = journeys{
	"first and return visits":         firstAndReturnVisits,
	"link to localhost":               linkToLocalhost,
	"frame on our own site":           ownFrame,
	"sandboxed embed":                 sandboxedEmbed,
	"open tab renews its cookie":      openTabRenews,
	"renew hides a script's cookie":   renewHidesScriptCookie,
	"cached page after clear":         cachedPageAfterClear,
	"prefetch of a route that clears": prefetchClearsNothing,
	"back from the timeslider":        backFromTimeslider,
	"no-referrer policy":              noReferrer,
	"exports":                         exports,
	"behind proxies":                  behindProxies,
	"proxy drops a socket's cookie":   proxyDropsTheCookie,
}

var whereEmbedsKeepCookies = journeys{
	"own visit, embed, own visit":       embedBetweenVisits,
	"embed's first cookie by fetch":     embedByFetch,
	"embed's first cookie via a worker": embedThroughWorker,
	"set and clear in an embed":         setAndClearSpareOwn,
	"first release's cookie in embed":   releasedCookieInEmbed,
	"migration from a script's token":   migrateFromScript,
}

// These test the example's own page and logic, so one browser is enough.
var screens = journeys{
	"lines are live, and stay as text": liveLines,
	"one colour and name everywhere":   oneLookEverywhere,
	"reader keeps their place":         readerKeepsPlace,
	"limits are explained":             limitsAreExplained,
	"failed exports":                   failedExports,
	"continue on another device":       anotherDevice,
	"QR code and copy button":          scanOrCopyTheLink,
	"back to the transfer page":        backToTransfer,
	"page from a worker's cache":       cachedByWorker,
	"released page":                    releasedPage,

	"socket drops and server restarts": socketDrops,
	"socket goes silent":               socketGoesSilent,
	"server without a heartbeat":       serverWithoutHeartbeat,
	"slow handshake":                   slowHandshake,
	"few sockets in an outage":         fewSocketsInAnOutage,
	"hello route fails":                helloRouteFails,
	"login expires":                    loginExpires,

	"writing offline":                 writingOffline,
	"lines of an earlier author":      linesAreHeld,
	"lines before the first join":     linesBeforeTheFirstJoin,
	"lines before the first answer":   linesBeforeTheFirstAnswer,
	"line is refused":                 lineIsRefused,
	"incoming lines write no storage": incomingLinesWriteNoStorage,
	"closing with unsent lines asks":  closingAsksFirst,
	"leaving drops unsent text":       leavingDropsUnsentText,

	"transfer is pressed twice":          transferIsPressedTwice,
	"double clicks":                      doubleClicks,
	"questions that have gone stale":     staleQuestions,
	"forgetting fails":                   forgettingFails,
	"forgetting fails with no ID known":  forgettingFailsBeforeTheFirstAnswer,
	"forgetting hangs":                   forgettingHangs,
	"forgetting without the hello route": forgettingWithoutTheHelloRoute,
}

func (j journey) run(t *testing.T, all journeys) {
	for _, name := range slices.Sorted(maps.Keys(all)) {
		t.Run(name, func(t *testing.T) {
			j.sites, j.tab, j.second = j.newHTTPS(t, authortoken.Config{}), j.tab.For(t), j.second.For(t)
			all[name](t, j)
		})
	}
}

// forItsBrowser returns the journeys of TestJourneys that j's engine and policy call for.
func (j journey) forItsBrowser() journeys {
	all := maps.Clone(underBothPolicies)
	if j.policy == browser.Blocked {
		maps.Copy(all, underOnePolicy)
	}
	if j.embedsKeepCookies() {
		maps.Copy(all, whereEmbedsKeepCookies)
	} else {
		all["guest in an embed"] = guestInAnEmbed
	}
	if j.policy == browser.Blocked || j.engine == browser.WebKit { // whose embeds keep cookies only under the other
		all["HAProxy reports no scheme"] = embedsWithoutScheme
	}
	if j.engine == browser.Chromium { // no other engine has these
		all["another site's speculation rules"] = speculationElsewhere
	}
	return all
}

// TestJourneys tests the library in each browser, with the pad as its host.
func TestJourneys(t *testing.T) {
	t.Parallel()
	for _, engine := range browser.Engines {
		for _, policy := range []browser.Policy{browser.Allowed, browser.Blocked} {
			t.Run(string(engine)+"/"+string(policy), func(t *testing.T) {
				t.Parallel()
				if policy == browser.Allowed && engine != browser.WebKit { // whose embeds keep cookies only under it
					need.CI(t, "with third-party cookies allowed")
				}
				j := newJourney(t, engine, policy)
				j.run(t, j.forItsBrowser())
			})
		}
		t.Run(string(engine)+"/"+string(browser.Off), func(t *testing.T) {
			t.Parallel()
			checkGuest(t, browser.Launch(t, engine, browser.Off).Tab(t), newSites(t, "https", authortoken.Config{}), false)
		})
	}
}

func TestScreens(t *testing.T) {
	t.Parallel()
	j := newJourney(t, browser.Chromium, browser.Blocked)
	j.second = browser.Launch(t, j.engine, j.policy).Tab(t)
	j.run(t, screens)
}

// Without this, both policies could be testing the same thing.
func policyInForce(t *testing.T, j journey) {
	j.tab.Open(j.pad + "/echo").Eval(`document.cookie = 'probe=1; Secure; SameSite=None'`)
	assert.Equal(t, j.policy == browser.Allowed, j.tab.Open(j.framed(j.pad+"/echo")).Eval("document.cookie") == "probe=1")
}

func firstAndReturnVisits(t *testing.T, j journey) {
	link := browser.Page(j.other, browser.Link, j.own())
	id := author(t, j.tab.Open(link).Follow("a"))
	cookies := j.tab.Cookies()
	require.Len(t, cookies, 1)
	secret := cookies[0].Value
	assert.Equal(t, browser.Cookie{Name: "token", Value: secret, Path: "/", SameSite: "lax", HTTPOnly: true, Secure: true}, cookies[0])
	assert.Equal(t, id, authorID(token(t, secret)))

	assert.Empty(t, j.tab.Eval("document.cookie"))
	visible := j.ask(j.tab) + j.tab.Eval(`JSON.stringify([clientVars, localStorage, sessionStorage, document.documentElement.outerHTML])`)
	assert.Contains(t, visible, "CLIENT_VARS", "the socket's answer is included")
	assert.NotContains(t, visible, secret[2:])

	assert.Equal(t, "identity", shown(j.tab))
	assert.Equal(t, id, author(t, j.tab.Reload()))
	assert.Equal(t, id, author(t, j.tab.Open(j.pad)))
	assert.Equal(t, id, author(t, j.tab.Open(link).Follow("a")))
}

func linkToLocalhost(t *testing.T, j journey) {
	link := browser.Page(j.other, browser.Link, newSitesAt(t, "http", "localhost", authortoken.Config{}).own())
	assert.Equal(t, author(t, j.tab.Open(link).Follow("a")), author(t, j.tab.Reload()))
}

func ownFrame(t *testing.T, j journey) {
	framed := func(s sites) string { return browser.Page(s.pad, browser.Frame, s.own()) }
	assert.Equal(t, author(t, j.tab.Open(framed(j.sites))), author(t, j.tab.Open(j.own())))
	s := newSites(t, "https", authortoken.Config{})
	assert.Equal(t, author(t, j.tab.Open(s.own())), author(t, j.tab.Open(framed(s))))
}

func liveLines(t *testing.T, j journey) {
	const markup = `<img src=x onerror=alert(1)> & <b>so on</b>`
	a, b := author(t, j.tab.Open(j.own())), author(t, j.second.Open(j.own()))
	write(j.tab, markup)
	write(j.second, "hello")
	j.tab.Await(`document.querySelectorAll('li').length === 2`)
	assert.Equal(t, a+" "+markup+"|"+b+" hello", lines(j.tab))

	author(t, j.tab.Open(j.own()+"/timeslider"))
	assert.Equal(t, lines(j.second), lines(j.tab))
	j.tab.Eval(`slider.value = 1, slider.dispatchEvent(new Event('input'))`)
	assert.Equal(t, a+" "+markup, lines(j.tab))
}

// lines lists the visible lines, each after its author's ID.
func lines(tab browser.Tab) string {
	return tab.Eval(`[...document.querySelectorAll('li:not([hidden])')].map((li) => li.dataset.author + ' ' + li.textContent).join('|')`)
}

// add types a line and presses Add.
func add(tab browser.Tab, text string) {
	tab.Eval(fmt.Sprintf(`text.value = %q, text.form.requestSubmit()`, text))
}

// draft types a line and leaves it in the box.
func draft(tab browser.Tab, text string) {
	tab.Eval(fmt.Sprintf(`text.value = %q, text.dispatchEvent(new Event('input'))`, text))
}

// forget confirms "Forget me", and returns the next author.
func forget(t *testing.T, tab browser.Tab) string {
	t.Helper()
	author(t, tab)
	tab.Eval(`sure.togglePopover(true)`)
	return author(t, tab.Follow("#forget"))
}

// write adds a line and waits for it to come back.
func write(tab browser.Tab, text string) {
	add(tab, text)
	tab.Await(fmt.Sprintf(`document.querySelector('li:last-child').textContent === %q`, text))
}

// shown lists which of the pad's optional parts are visible.
func shown(tab browser.Tab) string {
	return tab.Eval(`['problem', 'offline', 'sign-in', 'limit', 'guest', 'own-tab', 'identity'].filter((id) => document.getElementById(id)?.checkVisibility()).join(' ')`)
}
