package main

import (
	"fmt"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/browser"
)

func renewHidesScriptCookie(t *testing.T, j journey) {
	s, want := httpsSites(t, authortoken.Config{Renew: true}), authorID(token(t, secretA))
	scriptWrites := func(tab browser.Tab, flags string) string {
		return tab.Eval(fmt.Sprintf(`document.cookie = 'token=%s; Path=/; Max-Age=999; Secure; %s'; document.cookie`, secretA, flags))
	}

	require.Contains(t, scriptWrites(j.tab.Open(s.pad+"/echo"), "SameSite=Lax"), secretA)
	assert.Equal(t, want, author(t, j.tab.Open(s.own())))
	assert.Empty(t, j.tab.Eval("document.cookie"))

	loads, flags := 1, "SameSite=None; Partitioned"
	if j.policy == browser.Allowed {
		loads, flags = 2, "SameSite=None" // the second load proves that this one is not withheld
	}
	require.Contains(t, scriptWrites(j.second.Open(s.framed(s.pad+"/echo")), flags), secretA)
	for range loads {
		assert.Equal(t, want, author(t, j.second.Open(s.embed())))
	}
	assert.Empty(t, j.second.Eval("document.cookie"))
	assert.Equal(t, want, author(t, j.second.Open(s.embed())))
}

// changes are the ways in which a pad's page reaches Set or Clear.
var changes = []struct {
	name string
	set  bool
	do   func(browser.Tab)
}{
	{"set by form", true, func(tab browser.Tab) {
		tab.Eval(`document.getElementById('sure').action = '/set'`)
		tab.Follow("#forget")
	}},
	{"set by fetch", true, func(tab browser.Tab) { tab.Eval(`fetch('/set', {method: 'POST', redirect: 'manual'}).then(() => {})`) }},
	{"clear by form", false, func(tab browser.Tab) { tab.Follow("#forget") }},
	{"clear by fetch", false, func(tab browser.Tab) {
		tab.Eval(`fetch('/p/x/forget', {method: 'POST', redirect: 'manual'}).then(() => {})`)
	}},
}

func setAndClear(t *testing.T, j journey) {
	run := 0
	for _, place := range []string{"top level", "own frame", "embed"} {
		for _, change := range changes {
			for _, held := range []string{"one copy", "every copy"} {
				// A new name for each run, so that no run sees another's cookies.
				run++
				prefix := fmt.Sprint("run", run, "_")
				s := httpsSites(t, authortoken.Config{Prefix: prefix, ReadUnprefixed: held == "every copy"})
				page := map[string]string{"top level": s.own(), "own frame": withHTML(s.pad, frame, s.own()), "embed": s.embed()}[place]

				old := []string{author(t, j.tab.Open(page))}
				if held == "every copy" {
					for _, name := range []string{prefix + "token", "token"} {
						for _, flags := range []string{"SameSite=None", "SameSite=None; Partitioned"} {
							tok := authortoken.NewToken()
							old = append(old, authorID(tok))
							plant(j.tab, name+"="+tok.Secret(), flags)
						}
					}
				}

				change.do(j.tab)
				now, what := author(t, j.tab.Open(page)), place+", "+change.name+", "+held
				assert.NotContains(t, old, now, what)
				assert.Equal(t, change.set, now == authorID(token(t, secretB)), what)
			}
		}
	}
}

// Etherpad gives an embed an unpartitioned cookie, which only Renew lets Clear see.
func clearEtherpadsCookie(t *testing.T, j journey) {
	s := httpsSites(t, authortoken.Config{Renew: true})
	plant(j.tab.Open(s.framed(s.pad+"/echo")), "token="+secretA, "SameSite=None")
	old := author(t, j.tab.Open(s.embed()))
	if j.policy == browser.Allowed {
		require.Equal(t, authorID(token(t, secretA)), old)
	}
	assert.NotEqual(t, old, author(t, j.tab.Follow("#forget")))
}

// plant has the server set a cookie for the current page.
func plant(tab browser.Tab, pair, flags string) {
	tab.Eval(fmt.Sprintf(`fetch('/plant?cookie=%s').then(() => {})`, url.QueryEscape(pair+"; Path=/; HttpOnly; Secure; "+flags)))
}

func setAndClearSpareOwn(t *testing.T, j journey) {
	own := author(t, j.tab.Open(j.own()))
	for _, change := range changes {
		author(t, j.tab.Open(j.embed()))
		change.do(j.tab)
		assert.Equal(t, own, author(t, j.tab.Open(j.own())), change.name)
	}
}

func anotherDevice(t *testing.T, j journey) {
	s := httpsSites(t, authortoken.Config{Keys: testKeys})
	mine, theirs := author(t, j.tab.Open(s.own())), author(t, j.second.Open(s.own()))
	link := j.tab.Follow("#transfer").Eval(`document.getElementById('link').textContent`)

	assert.Contains(t, j.second.Open(link).Eval("document.body.innerText"), "will stop being "+theirs)
	assert.Equal(t, theirs, author(t, j.second.Open(s.own())), "opening the link only asks")
	assert.Equal(t, mine, author(t, j.second.Open(link).Follow("#redeem")))
	assert.Equal(t, mine, author(t, j.tab.Open(s.own())))
	assert.Contains(t, verdict(j.second.Open(link)), "expired or was used")
}
