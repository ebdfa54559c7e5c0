package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/browser"
)

var launchers = map[string]browser.Launcher{"chromium": browser.Chromium, "firefox": browser.Firefox}

// A journey starts with the pad on HTTPS under the zero Config, and two browsers
// that hold no cookies.
type journey struct {
	sites
	tab, second browser.Tab
	policy      browser.Policy
}

var journeys = map[string]func(*testing.T, journey){
	"the cookie policy is in force":    policyInForce,
	"page script looks for the token":  hiddenFromScripts,
	"return visit and two browsers":    returnVisit,
	"link from another site":           linkFromElsewhere,
	"link to localhost":                linkToLocalhost,
	"embed twice":                      embedTwice,
	"click through in an embed":        clickThroughEmbed,
	"another site cannot overwrite":    nothingOverwrites,
	"another site opens our socket":    foreignSocket,
	"embed on plain HTTP":              embedOnPlainHTTP,
	"frame on our own site":            ownFrame,
	"renew hides a script's cookie":    renewHidesScriptCookie,
	"set and clear":                    setAndClear,
	"set and clear in an embed":        setAndClearSpareOwn,
	"clear a cookie from Etherpad":     clearEtherpadsCookie,
	"continue on another device":       anotherDevice,
	"lines are live, and stay as text": liveLines,
}

func TestJourneys(t *testing.T) {
	for name, launch := range launchers {
		for _, policy := range []browser.Policy{browser.Allowed, browser.Blocked} {
			t.Run(name+"/"+string(policy), func(t *testing.T) {
				first, second := launch(t, policy), launch(t, policy)
				for name, run := range journeys {
					t.Run(name, func(t *testing.T) {
						run(t, journey{httpsSites(t, authortoken.Config{}), first.Fresh(t), second.Fresh(t), policy})
					})
				}
			})
		}
		t.Run(name+"/"+string(browser.Off), func(t *testing.T) {
			tab := launch(t, browser.Off).Fresh(t).Open(httpsSites(t, authortoken.Config{}).own())
			assert.Regexp(t, "cannot join.*allow cookies", verdict(tab))
			assert.NotEmpty(t, tab.Eval(`document.getElementById('problem').checkVisibility()`))
		})
	}
}

// Without this, both policies could be testing the same thing.
func policyInForce(t *testing.T, j journey) {
	j.tab.Open(j.pad + "/echo").Eval(`document.cookie = 'probe=1; Secure; SameSite=None'`)
	assert.Equal(t, j.policy == browser.Allowed, j.tab.Open(j.framed(j.pad+"/echo")).Eval("document.cookie") == "probe=1")
}

func hiddenFromScripts(t *testing.T, j journey) {
	j.tab.BeforeEachPage(`
		window.seen = [];
		window.WebSocket = class extends WebSocket {
			constructor(url) { super(url); seen.push(url); this.addEventListener('message', (e) => seen.push(e.data)); }
			send(data) { seen.push(data); super.send(data); }
		};`)
	id := author(t, j.tab.Open(j.own()))
	cookies := j.tab.Cookies()
	require.Len(t, cookies, 1)
	c := cookies[0]
	assert.Equal(t, "token", c.Name)
	assert.True(t, c.HTTPOnly)
	assert.True(t, c.Secure)
	assert.Equal(t, "lax", c.SameSite)
	assert.Equal(t, id, authorID(token(t, c.Value.Value)))

	assert.Empty(t, j.tab.Eval("document.cookie"))
	visible := j.tab.Eval(`JSON.stringify([seen, clientVars, localStorage, sessionStorage, document.documentElement.outerHTML])`)
	assert.Regexp(t, "CLIENT_READY.*CLIENT_VARS", visible, "the frames were recorded")
	assert.NotContains(t, visible, c.Value.Value[2:])
}

func returnVisit(t *testing.T, j journey) {
	id := author(t, j.tab.Open(j.pad))
	assert.Equal(t, id, author(t, j.tab.Reload()))
	assert.Equal(t, id, author(t, j.tab.Follow(`a[href$="timeslider"]`)))
	assert.Equal(t, id, author(t, j.tab.Open(withHTML(j.other, linkTo, j.own())).Follow("a")))
	assert.NotEqual(t, id, author(t, j.second.Open(j.own()+"/timeslider")))
}

func linkFromElsewhere(t *testing.T, j journey) {
	id := author(t, j.tab.Open(withHTML(j.other, linkTo, j.own())).Follow("a"))
	cookies := j.tab.Cookies()
	require.Len(t, cookies, 1)
	assert.Equal(t, "lax", cookies[0].SameSite)
	assert.Equal(t, id, author(t, j.tab.Open(j.own())))
}

func linkToLocalhost(t *testing.T, j journey) {
	link := withHTML(j.other, linkTo, newSites(t, "http", "localhost", authortoken.Config{}).own())
	assert.NotEqual(t, author(t, j.tab.Open(link).Follow("a")), author(t, j.second.Open(link).Follow("a")))
}

func embedTwice(t *testing.T, j journey) {
	id := author(t, j.tab.Open(j.embed()))
	assert.Empty(t, j.tab.Eval("document.cookie"))
	assert.NotEqual(t, id, author(t, j.tab.Open(j.own())), "an embed has its own identity")
	assert.Equal(t, id, author(t, j.tab.Open(j.embed())))
}

func clickThroughEmbed(t *testing.T, j journey) {
	start := j.framed(withHTML(j.pad, linkTo, j.own()))
	id := author(t, j.tab.Open(start).Follow("a"))
	assert.NotEqual(t, id, author(t, j.second.Open(start).Follow("a")))
	assert.Equal(t, id, author(t, j.tab.Open(j.embed())))
}

func nothingOverwrites(t *testing.T, j journey) {
	renewing := authortoken.Config{Renew: true, Keys: testKeys, Prefix: "__Host-"}
	for _, s := range []sites{j.sites, httpsSites(t, renewing), newSites(t, "http", browser.PadHost, authortoken.Config{Prefix: "http_"})} {
		id := author(t, j.tab.Open(s.own()))
		kept := func(after string) { require.Equal(t, id, author(t, j.tab.Open(s.own())), "%s: %s", s.pad, after) }

		for range 3 { // a refresh acts only on a cookie that is already there
			verdict(j.tab.Open(s.embed()))
			j.tab.Eval(`fetch('/wrapped').then(() => {})`)
		}
		kept("an embed")
		j.tab.Open(withHTML(s.other, `<img src="%[1]s"><script src="%[1]s?script"></script>`, s.own()))
		kept("an image and a script")
		j.tab.Open(s.other).Eval(fmt.Sprintf(`fetch(%q, {method: 'POST', mode: 'no-cors', credentials: 'include'}).then(() => {})`, s.pad+"/wrapped"))
		kept("a fetch")
		verdict(j.tab.Open(withHTML(s.pad, frame, s.embed())))
		kept("an embed inside our own page")
		j.tab.Open(withHTML(s.pad, frame, withHTML(s.other, linkTo, s.own()))).Follow("a")
		kept("a link inside a frame of our own page")
		kept("one more visit")
		j.tab.Open(withHTML(s.other, postTo, s.pad+"/wrapped")).Follow("button")
		kept("a form POST")
		assert.Equal(t, id, author(t, j.tab.Open(withHTML(s.other, postTo, s.pad+"/post")).Follow("button")), "a POST and a 303")
		j.tab.Open(withHTML(s.other, postTo, s.own()+"/forget")).Follow("button")
		kept("a forged forget")
	}
}

func foreignSocket(t *testing.T, j journey) {
	open := fmt.Sprintf(`new Promise((answer) => {
		const socket = new WebSocket(%q);
		socket.onopen = () => socket.send('{"type": "CLIENT_READY", "padId": "x"}');
		socket.onmessage = (e) => answer(e.data);
		socket.onerror = () => answer('no socket');
	})`, strings.Replace(j.pad, "http", "ws", 1)+"/socket")

	id := author(t, j.tab.Open(j.own()))
	assert.Contains(t, j.tab.Open(j.pad+"/echo").Eval(open), id)
	// The browser does attach a cookie: the embed's on the other site, and the
	// visitor's own on another port of our host.
	author(t, j.tab.Open(j.embed()))
	for _, page := range []string{j.other, serve(t, "https", browser.PadHost, echo)} {
		assert.Regexp(t, "REFUSED.*cross-origin", j.tab.Open(page).Eval(open))
	}
}

func embedOnPlainHTTP(t *testing.T, j journey) {
	assert.Contains(t, verdict(j.tab.Open(newSites(t, "http", browser.PadHost, authortoken.Config{}).embed())), "cannot join")
}

func ownFrame(t *testing.T, j journey) {
	framed := withHTML(j.pad, frame, j.own())
	assert.Equal(t, author(t, j.tab.Open(framed)), author(t, j.tab.Open(j.own())))
	assert.Equal(t, author(t, j.second.Open(j.own())), author(t, j.second.Open(framed)))
}

func liveLines(t *testing.T, j journey) {
	const markup = `<img src=x onerror=alert(1)> & <b>so on</b>`
	const shown = `[...document.querySelectorAll('li:not([hidden])')].map((li) => li.dataset.author + ' ' + li.textContent).join('|')`
	a, b := author(t, j.tab.Open(j.own())), author(t, j.second.Open(j.own()))
	write(j.tab, markup)
	write(j.second, "hello")
	j.tab.Await(`document.querySelectorAll('li').length === 2`)
	assert.Equal(t, a+" "+markup+"|"+b+" hello", j.tab.Eval(shown))

	author(t, j.tab.Open(j.own()+"/timeslider"))
	assert.Equal(t, j.second.Eval(shown), j.tab.Eval(shown))
	j.tab.Eval(`slider.value = 1; slider.dispatchEvent(new Event('input'))`)
	assert.Equal(t, a+" "+markup, j.tab.Eval(shown))
}

// write adds a line and waits for it to come back.
func write(tab browser.Tab, text string) {
	tab.Eval(fmt.Sprintf(`text.value = %q; text.form.requestSubmit()`, text))
	tab.Await(fmt.Sprintf(`document.querySelector('li:last-child').textContent === %q`, text))
}
