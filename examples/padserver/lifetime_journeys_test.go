package main

import (
	"encoding/base64"
	"fmt"
	"image/png"
	"strings"
	"testing"

	goqr "github.com/piglig/go-qr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

func renewHidesScriptCookie(t *testing.T, j journey) {
	s := newSites(t, "https", authortoken.Config{Renew: true})
	j.tab.Open(s.pad + "/echo").Eval(fmt.Sprintf(`document.cookie = 'token=%s; Path=/; Max-Age=999; Secure; SameSite=Lax'`, secretA))
	require.Contains(t, j.tab.Eval("document.cookie"), secretA)
	assert.Equal(t, authorID(token(t, secretA)), author(t, j.tab.Open(s.own())))
	assert.Equal(t, []browser.Cookie{{Name: "token", Value: secretA, Path: "/", SameSite: "lax", HTTPOnly: true, Secure: true}}, j.tab.Cookies())
	if j.engine != browser.WebKit { // which goes on showing scripts what they wrote
		assert.Empty(t, j.tab.Eval("document.cookie"))
	}
}

// changes are the ways in which a page reaches Set or Clear.
var changes = []struct {
	name string
	set  bool
	do   func(browser.Tab)
}{
	{"set by form", true, func(tab browser.Tab) { postForm(tab, "/set") }},
	{"set by fetch", true, func(tab browser.Tab) { tab.Eval(`fetch('/set', {method: 'POST', redirect: 'manual'})`) }},
	{"clear by form", false, func(tab browser.Tab) { postForm(tab, "/p/x/forget") }},
	{"clear by fetch", false, func(tab browser.Tab) { tab.Eval(`fetch('/p/x/forget', {method: 'POST', redirect: 'manual'})`) }},
}

func postForm(tab browser.Tab, action string) {
	tab.Leave(fmt.Sprintf(`document.body.appendChild(Object.assign(document.createElement('form'), {method: 'post', action: %q})).submit()`, action))
}

// setAndClear plants every copy that a page can carry, in two forms, before each change.
func setAndClear(t *testing.T, j journey) {
	s := newSites(t, "https", authortoken.Config{Prefix: "ep_", ReadUnprefixed: true})
	embed := s.framed(s.bare())
	var pages []string
	if j.policy == browser.Blocked || j.engine == browser.WebKit { // in the others, the policy has no say on the pad's own site
		pages = append(pages, s.bare(), browser.Page(s.pad, browser.Frame, s.bare()))
	}
	if j.embedsKeepCookies() {
		pages = append(pages, embed)
	}
	for _, page := range pages {
		old := []string{s.authorOnSocket(t, j.tab.Open(page))}
		for _, change := range changes {
			for _, prefix := range []string{"ep_", ""} {
				copies := [][2]string{{"token", partitioned}, {"embed.token", partitioned}, {"token", "SameSite=None"}}
				if page == embed {
					copies = copies[:2] // the last is out of an embed's reach
				}
				for _, c := range copies {
					tok := authortoken.NewToken()
					old = append(old, authorID(tok))
					plant(j.tab, prefix+c[0]+"="+tok.Secret(), c[1])
				}
			}

			change.do(j.tab)
			now := s.authorOnSocket(t, j.tab.Open(page))
			assert.NotContains(t, old, now, "%s at %s", change.name, page)
			assert.Equal(t, change.set, now == authorID(token(t, secretB)), "%s at %s", change.name, page)
		}
	}
}

const partitioned = "SameSite=None; Partitioned"

// plant is SetCookie with the library's attributes on HTTPS.
func plant(tab browser.Tab, pair, flags string) {
	tab.SetCookie(pair + "; Path=/; HttpOnly; Secure; " + flags)
}

func releasedCookieInEmbed(t *testing.T, j journey) {
	s, old := j.newHTTPS(t, authortoken.Config{Renew: true}), authorID(token(t, secretA))
	plant(j.tab.Open(s.framed(s.pad+"/echo")), "token="+secretA, partitioned)
	for range 2 {
		assert.Equal(t, old, author(t, j.tab.Open(s.embed())))
	}
	assert.NotEqual(t, old, forget(t, j.tab))
}

// A page with only Last-Modified would come from the browser's cache, without a cookie.
func cachedPageAfterClear(t *testing.T, j journey) {
	s := newSites(t, "http", authortoken.Config{}) // Chromium caches nothing under an untrusted certificate
	visit := func() string {
		return s.authorOnSocket(t, j.tab.Open(browser.Page(s.pad, browser.Link, "/file")).Follow("a"))
	}
	before := visit() // cached for a request without a cookie, so Vary does not help
	j.tab.Eval(`fetch('/p/x/forget', {method: 'POST', redirect: 'manual'})`)
	assert.NotEqual(t, before, visit())
}

func setAndClearSpareOwn(t *testing.T, j journey) {
	kept := j.keeper(t, j.tab)
	for _, change := range changes {
		change.do(j.tab.Open(j.framed(j.bare())))
		kept(change.name)
	}
}

func anotherDevice(t *testing.T, j journey) {
	s := newSites(t, "https", authortoken.Config{Keys: testKeys})
	mine, theirs := author(t, j.tab.Open(s.own())), author(t, j.second.Open(s.own()))
	theirName := j.second.Eval("me.dataset.name")
	link := j.tab.Follow("#transfer").Eval(`document.getElementById('link').textContent`)

	assert.Contains(t, j.second.Open(link).Eval("document.body.innerText"), "will stop being "+theirName)
	assert.Equal(t, theirs, author(t, j.second.Open(s.own())), "opening the link only asks")
	assert.Equal(t, mine, author(t, j.second.Open(link).Follow("#redeem")))
	assert.Equal(t, mine, author(t, j.tab.Open(s.own())))
	assert.Contains(t, verdict(j.second.Open(link)), "expired or was used")
}

func scanOrCopyTheLink(t *testing.T, j journey) {
	for _, s := range []sites{j.sites, newSites(t, "http", authortoken.Config{})} { // which has no navigator.clipboard
		author(t, j.tab.Open(s.own()))
		link := j.tab.Follow("#transfer").Eval(`document.getElementById('link').href`)

		shownImage := j.tab.Eval(`qr.decode().then(() => {
			const canvas = Object.assign(document.createElement('canvas'), {width: qr.naturalWidth, height: qr.naturalHeight});
			canvas.getContext('2d').drawImage(qr, 0, 0);
			return canvas.toDataURL().split(',')[1];
		})`)
		image, err := png.Decode(base64.NewDecoder(base64.StdEncoding, strings.NewReader(shownImage)))
		require.NoError(t, err)
		scanned, err := goqr.Decode(image)
		require.NoError(t, err)
		assert.Equal(t, link, scanned)

		j.tab.Click("#copy")
		j.tab.Await(`copy.textContent === 'Copied'`)
		author(t, j.tab.Open(s.own()))
		j.tab.Click("#text")
		j.tab.Paste()
		assert.Equal(t, link, j.tab.Await("text.value"))
	}
}
