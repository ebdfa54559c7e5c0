package main

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

func prefetchElsewhere(t *testing.T, j journey) {
	s := newSites(t, "https", sealedAndRenewing)
	kept := s.keeper(t, j.tab)
	prefetch := func(s sites) browser.Tab {
		return j.tab.Open(browser.Page(s.other, browser.Link, s.own())).Prefetch(s.own())
	}
	prefetch(s).Open(s.pad + "/echo").Eval(`fetch('/wrapped')`)
	kept("a prefetch and a fetch")
	kept("one more visit")
	author(t, prefetch(j.sites).Follow("a")) // a newcomer does not get the prefetched page, which set no cookie
}

// speculate gives the page a speculation rule for the URL, and waits until s has
// answered. The action is "prefetch" or "prerender".
func (s sites) speculate(t *testing.T, tab browser.Tab, action, url string) {
	t.Helper()
	for len(s.prefetches) > 0 {
		<-s.prefetches
	}
	addRule(tab, action, url)
	select {
	case <-s.prefetches:
	case <-time.After(time.Minute):
		t.Fatalf("no %s of %s came", action, url)
	}
}

func addRule(tab browser.Tab, action, url string) {
	tab.Eval(fmt.Sprintf(`document.head.append(Object.assign(document.createElement('script'),
		{type: 'speculationrules', textContent: JSON.stringify({%s: [{urls: [%q]}]})}))`, action, url))
}

func prefetchClearsNothing(t *testing.T, j journey) {
	for _, s := range []sites{j.sites, newSites(t, "http", authortoken.Config{})} {
		id := author(t, j.tab.Open(s.own()))
		j.tab.Open(s.pad + "/echo").Prefetch(s.pad + "/clear?1")
		assert.Equal(t, j.engine != browser.WebKit, len(s.prefetches) == 1, "only WebKit does not prefetch")
		if j.engine == browser.Chromium {
			s.speculate(t, j.tab, "prerender", s.pad+"/clear?2")
		}
		assert.Equal(t, id, author(t, j.tab.Open(s.own())))
		j.tab.Open(s.pad + "/clear?3")
		assert.NotEqual(t, id, author(t, j.tab.Open(s.own())), "a visit does clear")
	}
}

// speculationElsewhere checks the model's account of a speculation.
func speculationElsewhere(t *testing.T, j journey) {
	click := func(s sites) (id string, prefetched bool) {
		addRule(j.tab.Open(browser.Page(s.other, browser.Link, s.own())), "prefetch", s.own())
		// Chromium may skip that one. By the time of a later one, it has decided.
		later := j.newHTTPS(t, authortoken.Config{})
		later.speculate(t, j.tab, "prefetch", later.pad+"/echo")
		return author(t, j.tab.Follow("a")), j.tab.Eval(`performance.getEntriesByType('navigation')[0].deliveryType`) == "navigational-prefetch"
	}

	newcomer, prefetched := click(j.sites)
	assert.True(t, prefetched)
	assert.EqualValues(t, 1, j.hellos.Load(), "the prefetched page set the cookie")
	again, prefetched := click(j.sites)
	assert.False(t, prefetched)
	assert.Equal(t, newcomer, again)

	s := j.newHTTPS(t, authortoken.Config{})
	framed := author(t, j.tab.Open(browser.Page(s.pad, browser.Frame, s.own())))
	id, _ := click(s)
	assert.NotEqual(t, framed, id, `"A prefetch that carries no cookie" in model_exceptions_test.go`)
}
