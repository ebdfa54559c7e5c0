package main

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// How a request has ended says little of who the visitor now is.

// loggedIn opens the pad, and logs in as erin.
func loggedIn(tab browser.Tab, url string) (author string) {
	anonymous := remembered(tab, url)
	submit(tab, "login", "erin")
	tab.Await("said.textContent")
	return joined(tab, false, anonymous)
}

func draft(tab browser.Tab) {
	tab.Eval(`text.value = 'half', text.dispatchEvent(new Event('input'))`)
}

// timeOut answers as a proxy does that has given up on the server. Some do so in plain text.
func timeOut(w http.ResponseWriter) {
	http.Error(w, "upstream request timeout", http.StatusGatewayTimeout)
}

func answerToLeavingIsLost(t *testing.T, tab browser.Tab) {
	other := tab.Another()
	for _, c := range []struct {
		form string
		join func(browser.Tab, string) string
	}{
		{"logout", loggedIn},
		{"erase", loggedIn},
		{"erase", func(tab browser.Tab, url string) string { return joined(tab.Open(url), true) }},
	} {
		s := newSite(t)
		s.Intercept("/"+c.form, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			next.ServeHTTP(httptest.NewRecorder(), r)
			timeOut(w)
		})
		old := c.join(tab, s.url)
		other.Open(s.url).Await("me.dataset.author")
		draft(tab)
		draft(other)

		submit(tab, c.form, "")
		assert.Contains(t, settledNote(tab, old), "You have become another author", c.form)
		assert.Empty(t, tab.Eval("text.value"), c.form)
		other.Await("!text.value")
		assert.NotContains(t, tab.Eval("JSON.stringify([localStorage, sessionStorage])"), old, c.form)
	}
	tab.Fits("account-unconfirmed")
}

// The server goes on after the proxy has given up, and the visitor may reload meanwhile.
func erasureFollowsItsFailure(t *testing.T, tab browser.Tab) {
	for _, reloads := range []bool{false, true} {
		s := newSite(t)
		erasures := make(chan func(), 1)
		s.Intercept("/erase", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			body, err := io.ReadAll(r.Body)
			assert.NoError(t, err)
			late := r.Clone(context.WithoutCancel(r.Context()))
			late.Body = io.NopCloser(bytes.NewReader(body))
			erasures <- func() { next.ServeHTTP(httptest.NewRecorder(), late) }
			timeOut(w)
		})
		old := remembered(tab, s.url)
		draft(tab)
		submit(tab, "erase", "")
		assert.Contains(t, tab.Await("said.textContent"), "still the same author")
		assert.Equal(t, "half", tab.Eval("text.value"))

		erase := <-erasures
		if reloads {
			tab.Open(s.url + "/echo")
			erase()
			settled(tab.Open(s.url), old)
		} else {
			erase()
			assert.Contains(t, settledNote(tab, old), "You have become another author")
		}
		assert.Empty(t, tab.Eval("text.value"))
	}
}

// settledNote returns what the page says once it has joined as anyone but the old author.
func settledNote(tab browser.Tab, old string) string {
	settled(tab, old)
	return tab.Await("said.textContent")
}

func loginAfterFailedLogout(t *testing.T, tab browser.Tab) {
	s := newSite(t)
	s.Route("/logout", browser.Status(http.StatusBadGateway))
	anonymous := remembered(tab, s.url)
	draft(tab)
	submit(tab, "logout", "")
	tab.Await("said.textContent")
	submit(tab, "login", "erin")
	assert.Equal(t, "You are logged in.", settledNote(tab, anonymous))
	assert.Equal(t, "half", tab.Eval("text.value"), "this visitor has not left")
}

func loginWithHelloDown(t *testing.T, tab browser.Tab) {
	s, other := newSite(t), tab.Another()
	remembered(tab, s.url)
	joined(other.Open(s.url), false)
	s.Route("/hello", browser.Status(http.StatusBadGateway))
	submit(tab, "login", "erin")
	assert.Equal(t, "You are logged in.", tab.Await("said.textContent"))
	assert.Equal(t, "Connecting…", tab.Eval("me.textContent"))
	other.Await(`me.textContent === 'Connecting…'`)
}

func logoutWithSocketDown(t *testing.T, tab browser.Tab) {
	other := tab.Another()
	for _, down := range []string{"the socket", "the hello route too"} {
		s := newSite(t)
		old := loggedIn(tab, s.url)
		name := tab.Eval("me.dataset.name")
		joined(other.Open(s.url), false)
		mendAll := s.Route("/socket", browser.Status(http.StatusBadGateway))
		if down != "the socket" {
			s.Route("/hello", browser.Status(http.StatusBadGateway))
		}

		submit(tab, "logout", "")
		assert.Contains(t, tab.Await("said.textContent"), "You have left", down)
		assert.NotRegexp(t, "erin|Log out|"+name, tab.Eval("document.body.innerText"), down)
		other.Await(`!/erin|Log out|` + name + `/.test(document.body.innerText)`)
		tab.Fits("account-left-offline")

		mendAll()
		tab.Eval(`dispatchEvent(new Event('online'))`)
		settled(tab, old)
		assert.Contains(t, offered(tab), "Erase me", down)
	}
}
