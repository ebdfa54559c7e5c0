package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

func embedBetweenVisits(t *testing.T, j journey) {
	s := j.newHTTPS(t, authortoken.Config{Renew: true})
	own := author(t, j.tab.Open(s.own())) // whose renewal must not copy the own token to an embed cookie
	embedded := author(t, j.tab.Open(s.framed(browser.Page(s.pad, browser.Link, s.own()))).Follow("a"))
	assert.Empty(t, j.tab.Eval("document.cookie"))
	assert.NotEqual(t, own, embedded, "an embed has its own identity")
	assert.Equal(t, own, author(t, j.tab.Open(s.own())))
	assert.Equal(t, embedded, author(t, j.tab.Open(s.embed())))
}

func guestInAnEmbed(t *testing.T, j journey) { checkGuest(t, j.tab, j.sites, true) }

func embedByFetch(t *testing.T, j journey) {
	s := j.newHTTPS(t, authortoken.Config{Renew: true, Keys: testKeys})
	j.tab.Open(s.framed(s.pad + "/echo")).Eval(`fetch('/wrapped')`)
	id := s.authorOnSocket(t, j.tab)

	// A sealed value changes at each write, which shows that Renew reached it.
	before := j.tab.Eval(`(await fetch('/cookies')).text()`)
	j.tab.Eval(`fetch('/wrapped')`)
	assert.NotEqual(t, before, j.tab.Eval(`(await fetch('/cookies')).text()`))
	assert.Equal(t, id, author(t, j.tab.Open(s.embed())))

	// A POST is the first request that spares the own cookie in every browser.
	own := author(t, j.tab.Open(j.own()))
	j.tab.Open(j.framed(j.pad + "/echo")).Eval(`fetch('/wrapped', {method: 'POST'})`)
	assert.NotEqual(t, own, j.authorOnSocket(t, j.tab))
	assert.Equal(t, own, author(t, j.tab.Open(j.own())))
}

func embedThroughWorker(t *testing.T, j journey) {
	start := j.framed(browser.Page(j.pad, browser.Link, j.own()))
	j.tab.Open(start).InstallWorker("/").Follow("a")
	if j.engine == browser.Firefox && j.policy == browser.Allowed { // "A worker that leaves its partition" in model_exceptions_test.go
		j.tab.Await(`document.getElementById('offline').checkVisibility()`)
		assert.Empty(t, j.tab.Eval("window.clientVars"))

		j.sites = j.newHTTPS(t, authortoken.Config{}) // with the worker that doc/security.md advises
		j.Route("/worker.js", browser.Script(`onfetch = (e) => { if (!e.request.url.includes('/hello')) e.respondWith(fetch(e.request)); };`))
		j.tab.Open(j.framed(browser.Page(j.pad, browser.Link, j.own()))).InstallWorker("/").Follow("a")
	}
	id := author(t, j.tab)
	assert.Equal(t, id, author(t, j.tab.Open(j.embed())))
}

func embedOnPlainHTTP(t *testing.T, j journey) {
	checkGuest(t, j.tab, newSites(t, "http", authortoken.Config{}), true)
}

func sandboxedEmbed(t *testing.T, j journey) {
	for sandbox, want := range map[string]string{"allow-scripts": "REFUSED", "allow-scripts allow-same-origin": "CLIENT_VARS"} {
		assert.Contains(t, j.ask(j.tab.Open(browser.Page(j.other, `<iframe sandbox="`+sandbox+`" src="%s"></iframe>`, j.bare()))), want)
	}
}
