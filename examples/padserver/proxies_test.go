package main

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/proxy"
)

// behindProxies runs two pad servers on one host behind each of the manual's proxies.
func behindProxies(t *testing.T, j journey) {
	pad := func(c authortoken.Config) string {
		return browser.Serve(t, "http", "127.0.0.1", newServer(manager(t, c), quiet))
	}
	upstreams := proxy.Upstreams{Root: pad(authortoken.Config{}), Second: pad(authortoken.Config{Prefix: "ep_", Path: "/etherpad"})}
	for name, start := range proxy.All {
		t.Run(name, func(t *testing.T) {
			tab := j.tab.For(t)
			base := strings.Replace(start(t, upstreams).URL, "127.0.0.1", browser.Host("pad"), 1)

			first, second := author(t, tab.Open(base)), author(t, tab.Open(base+"/etherpad/"))
			assert.NotEqual(t, first, second)
			paths := map[string]string{}
			for _, c := range tab.Cookies() {
				assert.True(t, c.Secure && c.HTTPOnly, c.Name)
				paths[c.Name] = c.Path
			}
			assert.Equal(t, map[string]string{"token": "/", "ep_token": "/etherpad"}, paths)

			if j.engine != browser.Chromium { // engines differ in how they speak to a proxy, and the rest adds nothing to that
				return
			}
			assert.Equal(t, second, author(t, tab.Follow(`a[href$="timeslider"]`)))
			assert.NotEqual(t, second, forget(t, tab.Open(base+"/etherpad/")))
			assert.Equal(t, first, author(t, tab.Open(base)))
			assert.Equal(t, author(t, tab.Open(j.framed(base+"/p/x"))), author(t, tab.Reload()))
		})
	}
}

// behindHAProxy is newSites behind a proxy that ends TLS and does not say so.
func behindHAProxy(t *testing.T, c authortoken.Config) sites {
	t.Helper()
	s := newSitesAt(t, "http", "127.0.0.1", c)
	front := proxy.All["haproxy"](t, proxy.Upstreams{Root: s.pad, Second: s.pad}, proxy.NoScheme)
	s.pad, s.other = strings.Replace(front.URL, "127.0.0.1", browser.Host("pad"), 1), otherSite(t, "https")
	return s
}

// embedsWithoutScheme repeats the journeys that need the server to know of HTTPS.
func embedsWithoutScheme(t *testing.T, j journey) {
	all := journeys{}
	if j.policy == browser.Blocked {
		all["first and return visits"] = firstAndReturnVisits
	}
	if j.embedsKeepCookies() {
		all["own visit, embed, own visit"] = embedBetweenVisits
		all["embed's first cookie by fetch"] = embedByFetch
	}
	j.newHTTPS = behindHAProxy
	j.run(t, all)
}

func proxyDropsTheCookie(t *testing.T, j journey) {
	log := make(logLines, 100)
	m := manager(t, authortoken.Config{Guests: true})
	j.Route("/socket", newServer(m, slog.New(slog.NewTextHandler(log, nil))).ServeHTTP)
	j.DropCookies("/socket")
	j.tab.Open(j.own()).Await(`document.getElementById('offline').checkVisibility()`)
	assert.Empty(t, j.tab.Eval("window.clientVars"), "the visitor does not become a guest")
	require.NotEmpty(t, log)
	assert.Contains(t, <-log, "pass the cookie on")
}
