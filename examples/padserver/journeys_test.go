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
)

// A journey starts with a new pad on HTTPS, and two browsers that have never seen it.
type journey struct {
	sites
	tab, second browser.Tab
	engine      browser.Engine
	policy      browser.Policy
	newHTTPS    func(*testing.T, authortoken.Config) sites // how the pad was made
}

// embedsKeepCookies is false under WebKit's tracking prevention.
func (j journey) embedsKeepCookies() bool {
	return j.engine != browser.WebKit || j.policy == browser.Allowed
}

type journeys map[string]func(*testing.T, journey)

// These have a third party in them, so they run under both of its cookie policies.
var everywhere = journeys{
	"the cookie policy is in force":   policyInForce,
	"frame on our own site":           ownFrame,
	"another site cannot overwrite":   nothingOverwrites,
	"another site opens our socket":   foreignSocket,
	"forged POST through a worker":    forgedPostThroughWorker,
	"link back through a worker":      linkBackThroughWorker,
	"prefetch by another site":        prefetchElsewhere,
	"assets redirected on plain HTTP": redirectedAssets,
	"embed on plain HTTP":             embedOnPlainHTTP,
	"sandboxed embed":                 sandboxedEmbed,
	"set and clear":                   setAndClear,
	"exports":                         exports,
}

// The third-party cookie policy has no part in these, so one policy is enough.
var underOnePolicy = journeys{
	"page script looks for the token":  hiddenFromScripts,
	"return visit and two browsers":    returnVisit,
	"link from another site":           linkFromElsewhere,
	"link to localhost":                linkToLocalhost,
	"lines are live, and stay as text": liveLines,
	"renew hides a script's cookie":    renewHidesScriptCookie,
	"cached page after clear":          cachedPageAfterClear,
	"continue on another device":       anotherDevice,
	"behind proxies":                   behindProxies,
	"prefetch of a route that clears":  prefetchClearsNothing,
	"writing offline":                  writingOffline,
	"back from the timeslider":         backFromTimeslider,
	"forget me with a second tab":      forgetWithSecondTab,
	"QR code and copy button":          scanOrCopyTheLink,
	"page from a worker's cache":       cachedByWorker,
	"leaving drops unsent text":        leavingDropsUnsentText,
	"no-referrer policy":               noReferrer,
	"reader keeps their place":         readerKeepsPlace,
	"back to the transfer page":        backToTransfer,
}

// These check an order of events in the script or the page, so one engine is enough.
var inOneEngine = journeys{
	"socket drops and server restarts": socketDrops,
	"hello route fails":                helloRouteFails,
	"cookie deleted after the fetch":   cookieDeletedAfterTheFetch,
	"one colour and name everywhere":   oneLookEverywhere,
	"open tab renews its cookie":       openTabRenews,
	"socket goes silent":               socketGoesSilent,
	"server without a heartbeat":       serverWithoutHeartbeat,
	"slow handshake":                   slowHandshake,
	"few sockets in an outage":         fewSocketsInAnOutage,
	"login expires":                    loginExpires,
	"page changes the author":          pageChangesTheAuthor,
	"lines of an earlier author":       linesAreHeld,
	"lines before the first join":      linesBeforeTheFirstJoin,
	"lines before the first answer":    linesBeforeTheFirstAnswer,
	"line is refused":                  lineIsRefused,
	"incoming lines write no storage":  incomingLinesWriteNoStorage,
	"tabs do not chase each other":     tabsDoNotChaseEachOther,
	"released page":                    releasedPage,
	"limits are explained":             limitsAreExplained,
}

var whereEmbedsKeepCookies = journeys{
	"own visit, embed, own visit":       embedBetweenVisits,
	"embed after a reconnect":           embedAfterAReconnect,
	"click through in an embed":         clickThroughEmbed,
	"embed's first cookie by fetch":     embedByFetch,
	"embed's first cookie via a worker": embedThroughWorker,
	"set and clear in an embed":         setAndClearSpareOwn,
	"first release's cookie in embed":   releasedCookieInEmbed,
	"migration from a script's token":   migrateFromScript,
}

func (j journey) embedJourneys() journeys {
	if j.embedsKeepCookies() {
		return whereEmbedsKeepCookies
	}
	return journeys{"guest in an embed": func(t *testing.T, j journey) { checkGuest(t, j.tab, j.sites, true) }}
}

func (j journey) run(t *testing.T, all journeys) {
	for _, name := range slices.Sorted(maps.Keys(all)) {
		t.Run(name, func(t *testing.T) {
			j.sites, j.tab, j.second = j.newHTTPS(t, authortoken.Config{}), j.tab.For(t), j.second.For(t)
			all[name](t, j)
		})
	}
}

func TestJourneys(t *testing.T) {
	t.Parallel()
	for _, engine := range browser.Engines {
		for _, policy := range []browser.Policy{browser.Allowed, browser.Blocked} {
			t.Run(string(engine)+"/"+string(policy), func(t *testing.T) {
				t.Parallel()
				j := journey{
					engine: engine, policy: policy,
					tab: browser.Launch(t, engine, policy).Tab(t), second: browser.Launch(t, engine, policy).Tab(t),
					newHTTPS: func(t *testing.T, c authortoken.Config) sites { return newSites(t, "https", c) },
				}
				all := maps.Clone(everywhere)
				maps.Copy(all, j.embedJourneys())
				if policy == browser.Blocked {
					maps.Copy(all, underOnePolicy)
				}
				if policy == browser.Blocked || engine == browser.WebKit { // whose embeds keep cookies only under the other
					all["HAProxy reports no scheme"] = embedsWithoutScheme
				}
				if engine == browser.Chromium && policy == browser.Blocked {
					maps.Copy(all, inOneEngine)
				}
				if engine == browser.Chromium { // no other engine has these
					all["another site's speculation rules"] = speculationElsewhere
				}
				j.run(t, all)
			})
		}
		t.Run(string(engine)+"/"+string(browser.Off), func(t *testing.T) {
			t.Parallel()
			checkGuest(t, browser.Launch(t, engine, browser.Off).Tab(t), newSites(t, "https", authortoken.Config{}), false)
		})
	}
}

// Without this, both policies could be testing the same thing.
func policyInForce(t *testing.T, j journey) {
	j.tab.Open(j.pad + "/echo").Eval(`document.cookie = 'probe=1; Secure; SameSite=None'`)
	assert.Equal(t, j.policy == browser.Allowed, j.tab.Open(j.framed(j.pad+"/echo")).Eval("document.cookie") == "probe=1")
}

func hiddenFromScripts(t *testing.T, j journey) {
	id := author(t, j.tab.Open(j.own()))
	cookies := j.tab.Cookies()
	require.Len(t, cookies, 1)
	secret := cookies[0].Value
	assert.Equal(t, browser.Cookie{Name: "token", Value: secret, Path: "/", SameSite: "lax", HTTPOnly: true, Secure: true}, cookies[0])
	assert.Equal(t, id, authorID(token(t, secret)))

	assert.Empty(t, j.tab.Eval("document.cookie"))
	visible := j.ask(j.tab) + j.tab.Eval(`JSON.stringify([clientVars, localStorage, sessionStorage, document.documentElement.outerHTML])`)
	assert.Contains(t, visible, "CLIENT_VARS", "the socket's answer is included")
	assert.NotContains(t, visible, secret[2:])
}

func returnVisit(t *testing.T, j journey) {
	id := author(t, j.tab.Open(j.pad))
	assert.Equal(t, "identity", shown(j.tab))
	assert.Equal(t, id, author(t, j.tab.Reload()))
	assert.Equal(t, id, author(t, j.tab.Follow(`a[href$="timeslider"]`)))
	assert.Equal(t, id, author(t, j.tab.Open(browser.Page(j.other, browser.Link, j.own())).Follow("a")))
	assert.NotEqual(t, id, author(t, j.second.Open(j.own()+"/timeslider")))
}

func linkFromElsewhere(t *testing.T, j journey) {
	id := author(t, j.tab.Open(browser.Page(j.other, browser.Link, j.own())).Follow("a"))
	cookies := j.tab.Cookies()
	require.Len(t, cookies, 1)
	assert.Equal(t, "lax", cookies[0].SameSite)
	assert.Equal(t, id, author(t, j.tab.Open(j.own())))
}

func linkToLocalhost(t *testing.T, j journey) {
	link := browser.Page(j.other, browser.Link, newSitesAt(t, "http", "localhost", authortoken.Config{}).own())
	assert.NotEqual(t, author(t, j.tab.Open(link).Follow("a")), author(t, j.second.Open(link).Follow("a")))
}

func ownFrame(t *testing.T, j journey) {
	framed := browser.Page(j.pad, browser.Frame, j.own())
	assert.Equal(t, author(t, j.tab.Open(framed)), author(t, j.tab.Open(j.own())))
	assert.Equal(t, author(t, j.second.Open(j.own())), author(t, j.second.Open(framed)))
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

// write adds a line and waits for it to come back.
func write(tab browser.Tab, text string) {
	add(tab, text)
	tab.Await(fmt.Sprintf(`document.querySelector('li:last-child').textContent === %q`, text))
}

// shown lists which of the pad's optional parts are visible.
func shown(tab browser.Tab) string {
	return tab.Eval(`['problem', 'offline', 'sign-in', 'limit', 'guest', 'own-tab', 'identity'].filter((id) => document.getElementById(id)?.checkVisibility()).join(' ')`)
}
