package main

import (
	"fmt"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// sealedAndRenewing writes a cookie at every chance, and so has the most ways to overwrite one.
var sealedAndRenewing = authortoken.Config{Renew: true, Keys: testKeys, Prefix: "__Host-"}

// keeper visits the pad's site, and returns a check that the visitor is still that author.
func (s sites) keeper(t *testing.T, tab browser.Tab) (kept func(after string)) {
	t.Helper()
	id := s.authorOnSocket(t, tab.Open(s.bare()))
	return func(after string) {
		t.Helper()
		require.Equal(t, id, s.authorOnSocket(t, tab.Open(s.bare())), "%s: after %s", s.pad, after)
	}
}

func nothingOverwrites(t *testing.T, j journey) {
	all := []sites{newSites(t, "https", sealedAndRenewing)}
	if j.engine != browser.WebKit || j.policy == browser.Blocked { // see plain HTTP in doc/design.md
		all = append(all, newSites(t, "http", authortoken.Config{}))
	}
	for _, s := range all {
		kept := s.keeper(t, j.tab)
		verdict(j.tab.Open(s.embed()))
		j.tab.Open(s.framed(s.bare())).Eval(`fetch('/wrapped')`) // a rewrite acts only on a cookie that is already there
		kept("an embed")
		j.tab.Open(browser.Page(s.other, `<img src="%[1]s"><script src="%[1]s?script"></script>`, s.own()))
		j.tab.Eval(fmt.Sprintf(`fetch(%q, {method: 'POST', mode: 'no-cors', credentials: 'include'})`, s.bare()))
		kept("an image, a script and a fetch")
		verdict(j.tab.Open(browser.Page(s.pad, browser.Frame, s.embed())))
		kept("an embed inside our own page")
		j.tab.Open(browser.Page(s.pad, browser.Frame, browser.Page(s.other, browser.Link, s.bare()))).Follow("a")
		kept("a link inside a frame of our own page")
		kept("one more visit")
		forgePosts(t, s, j.tab, kept)
	}
}

func forgePosts(t *testing.T, s sites, tab browser.Tab, kept func(string)) {
	t.Helper()
	post := func(url string) browser.Tab {
		return tab.Open(browser.Page(s.other, browser.Form, url)).Follow("button")
	}
	post(s.bare())
	kept("a form POST")
	post(s.own() + "/forget")
	kept("a forged forget")
	assert.Equal(t, s.authorOnSocket(t, tab), s.authorOnSocket(t, post(s.pad+"/post")), "a POST and a 303")
}

func forgedPostThroughWorker(t *testing.T, j journey) {
	s := newSites(t, "https", sealedAndRenewing)
	kept := s.keeper(t, j.tab)
	j.tab.InstallWorker("/")
	kept("installing the worker")
	require.NotEmpty(t, j.tab.Eval("navigator.serviceWorker.controller"))
	forgePosts(t, s, j.tab, kept)

	// The next author never makes a request that is known to be at the top.
	postForm(j.tab, "/p/x/forget")
	author(t, j.tab)
	forgePosts(t, s, j.tab, s.keeper(t, j.tab))
}

func linkBackThroughWorker(t *testing.T, j journey) {
	kept := j.keeper(t, j.tab)
	j.tab.InstallWorker("/")
	j.tab.Open(j.embed()).Await(`window.clientVars || !offline.hidden`) // for the second, see embedThroughWorker
	kept("an embed")

	s := newSites(t, "https", authortoken.Config{})
	kept = s.keeper(t, j.tab)
	j.tab.InstallWorker("/")
	j.tab.Open(browser.Page(s.pad, browser.Frame, browser.Page(s.other, browser.Link, s.bare()))).Follow("a")
	kept("a link inside a frame of our own page")
}

func redirectedAssets(t *testing.T, j journey) {
	s := newSites(t, "http", authortoken.Config{})
	kept := s.keeper(t, j.tab)
	j.tab.Open(s.pad + "/echo").Eval(fmt.Sprintf(`((url) => Promise.allSettled([
		...[['img', {src: url + 1}], ['video', {src: url + 2}], ['audio', {src: url + 3}], ['link', {rel: 'stylesheet', href: url + 4}]].map(
			([tag, source]) => new Promise((done) => document.body.append(Object.assign(document.createElement(tag), {onload: done, onerror: done}, source)))),
		new FontFace('f', 'url(' + url + '5)').load(),
	]))(%q)`, s.other+"/redirect?to="+url.QueryEscape(s.own())))
	kept("an image, a video, a sound, a style sheet and a font")
}

func foreignSocket(t *testing.T, j journey) {
	j.authorOnSocket(t, j.tab.Open(j.bare()))
	// The browser does attach a cookie: the embed's on the other site, and the
	// visitor's own on another port of our host.
	host := j.tab.Eval("location.hostname")
	j.tab.Open(j.framed(j.bare()))
	for _, page := range []string{j.other, browser.Serve(t, "https", host, browser.Echo)} {
		assert.Contains(t, j.ask(j.tab.Open(page)), "REFUSED")
	}
}
