package main

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// look returns the name and colour of the first element that shows the author.
func look(tab browser.Tab, selector, id string) string {
	return tab.Await(fmt.Sprintf(`((e) => e.dataset.name + ' in ' + getComputedStyle(e).backgroundColor)(document.querySelector('%s[data-author="%s"]'))`, selector, id))
}

// become gives the browser a fixed author, as two random ones can look alike.
func become(tab browser.Tab, s sites, secret string) browser.Tab {
	tab.Open(s.pad + "/echo").SetCookie("token=" + secret + "; Path=/; HttpOnly; SameSite=Lax")
	return tab
}

func oneLookEverywhere(t *testing.T, j journey) {
	become(j.tab, j.sites, secretA)
	become(j.second, j.sites, secretB)
	a, b := author(t, j.tab.Open(j.own())), author(t, j.second.Open(j.own()))
	want := map[string]string{a: look(j.tab, "#me", a), b: look(j.second, "#me", b)}
	nameA, colourA, _ := strings.Cut(want[a], " in ")
	assert.NotContains(t, want[b], nameA)
	assert.NotContains(t, want[b], colourA)
	assert.Regexp(t, `^[A-Z][a-z]+ [A-Z][a-z]+$`, nameA)
	assert.Equal(t, "You are "+nameA, j.tab.Eval("me.innerText"))

	write(j.second, "first")
	write(j.tab, "second")
	for _, tab := range []browser.Tab{j.tab.Reload(), j.second.Follow(`a[href$="timeslider"]`)} {
		assert.Equal(t, want, map[string]string{a: look(tab, "li", a), b: look(tab, "li", b)})
	}
	assert.Equal(t, want[a], look(j.tab.Follow("#transfer"), "b", a))
}

func TestEveryPageFitsAPhone(t *testing.T) {
	t.Parallel()
	f, tab := newFlaky(t, newSites(t, "http", authortoken.Config{})), browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t)
	url := f.pad + "/p/release-party"
	for i, lines := range [][]string{
		{"Friday at six, on the roof terrace. Who brings what?", "I'll do lemonade and the long extension lead."},
		{"Two trays of focaccia from me.", "Is there a plan for rain?"},
		{"The library room is free, I asked.", "And I have speakers."},
	} {
		become(tab, f.sites, fmt.Sprintf("t.%020d", []int{3, 1, 10}[i])) // three colours far apart
		author(t, tab.Open(url))
		for _, line := range lines {
			write(tab, line)
		}
	}
	tab.Fits("pad")
	f.cut(tab)
	add(tab, strings.Repeat("Hurrah", 12))
	tab.Fits("offline")
	signIn := f.Route("/", browser.Status(http.StatusUnauthorized))
	f.network.Mend(f.server)
	tab.Await(`document.getElementById('sign-in').checkVisibility()`)
	tab.Fits("sign-in")
	signIn()
	f.tune("")
	become(tab, f.sites, secretB)
	author(t, tab.Open(url))
	tab.Eval(`outbox.add('A line that goes on. '.repeat(25))`)
	tab.Await(`document.querySelector('#unsent .refused')`)
	tab.Fits("held-and-refused")
	press(tab, "edit")
	tab.Fits("too-long")
	tab.Eval(`sure.showPopover()`)
	tab.Fits("forget")
	tab.Eval(`sure.hidePopover()`)
	press(tab, "discard")

	link := tab.Follow("#transfer").Eval(`qr.decode().then(() => document.getElementById('link').href)`)
	tab.Fits("offer")
	become(tab, f.sites, secretA)
	tab.Open(link)
	tab.Fits("confirm")
	tab.SetCookie("token=" + authortoken.NewToken().Secret() + "; Path=/; HttpOnly; SameSite=Lax")
	tab.Follow("#redeem").Fits("confirm-again")
	author(t, tab.Open(url+"/timeslider"))
	tab.Fits("timeslider")
	verdict(tab.Open(f.framed(url)))
	tab.Fits("guest")
	tab.Open(f.pad + "/nothing")
	tab.Fits("not-found")

	local := newSitesAt(t, "http", "localhost", authortoken.Config{})
	author(t, tab.Open(local.own()))
	tab.Follow("#transfer")
	tab.Fits("offer-on-localhost")
	addLine := local.writer(t)
	for i := range maxLines {
		addLine(fmt.Sprint("Line ", i+1))
	}
	author(t, tab.Open(local.own()))
	tab.Fits("full")
	for range maxMembers - 2 {
		local.writer(t)
	}
	tab = tab.Another()
	verdict(tab.Open(local.own()))
	tab.Fits("refused")
}
