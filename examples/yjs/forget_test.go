package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

const secret = "the last author's text"

// A leaver is an author whose secret is in their store, and has not been sent.
type leaver struct {
	page
	id             string
	socketsAreBack func()
}

func (s site) newLeaver(tab browser.Tab) leaver {
	p := s.open(tab).is(connected)
	socketsAreBack := s.socketsDown()
	s.writeOffline(p, secret)
	return leaver{page: p, id: p.id(), socketsAreBack: socketsAreBack}
}

// assertForgotten has the next author write in the leaver's tab, and finds no trace of the secret.
func (s site) assertForgotten(l leaver) {
	s.t.Helper()
	next := l.idAfter(l.id)
	l.socketsAreBack()
	l.is(connected).write("next")
	s.yjs.receives("next", next)
	require.Empty(s.t, s.yjs.senders(secret))
	l.shows("next")
	s.hasStores(l.page, next)
	assert.NotContains(s.t, l.storedText(), secret)
}

func forgottenElsewhere(_ *testing.T, s site, tab browser.Tab) {
	l := s.newLeaver(tab)
	other := s.open(tab.Another())
	other.shows(secret) // through the store
	other.forget()
	s.assertForgotten(l)
	other.shows("next")
}

func forgottenWhileClosed(_ *testing.T, s site, tab browser.Tab) {
	l := s.newLeaver(tab)
	l.toggle()
	l.forget()
	s.hasStores(l.page, l.idAfter(l.id))
	l.toggle()
	s.assertForgotten(l)
}

func forgottenWhileUnknown(_ *testing.T, s site, tab browser.Tab) {
	l := s.newLeaver(tab)
	helloIsBack := s.helloDown()
	l.Reload()
	l.write(secret)
	l.forget()
	browser.Reaches(s.t, s.Count("/forget"), 1)
	helloIsBack()
	s.assertForgotten(l)
}

// A server that waits for consent gives neither a cookie nor a pass, so the ID stays "".
func forgottenForGood(_ *testing.T, s site, tab browser.Tab) {
	l := s.newLeaver(tab)
	s.leave(l.page)
	s.DropCookies("/")
	s.Intercept("/hello", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		query := r.URL.Query()
		query.Del("guest")
		r.URL.RawQuery = query.Encode()
		next.ServeHTTP(w, r)
	})
	s.hasStores(s.open(tab))
}

// An older server gives a guest no ID, so only onChange tells of the next guest. React's
// scheduler is stalled as on a busy page, which must not let the old document reconnect.
func forgottenWithoutID(t *testing.T, s site, tab browser.Tab) {
	s.DropCookies("/")
	var passes atomic.Int32
	s.Intercept("/hello", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.URL.Query().Has("guest") {
			passes.Add(1)
		}
		answer := httptest.NewRecorder()
		next.ServeHTTP(answer, r)
		_, _ = io.WriteString(w, strings.Replace(answer.Body.String(), "passFingerprint", "ignored", 1))
	})
	p := s.open(tab).is(connected)
	socketsAreBack := s.socketsDown()
	p.is(unstored).write(secret)
	p.Eval(`MessagePort.prototype.postMessage = () => {}`)
	p.forget()
	browser.Reaches(t, &passes, 2)

	socketsAreBack()
	await(t, "the next guest connects", func() bool { return len(s.yjs.senders("")) == 2 })
	p.write("next")
	await(t, "the next guest's text arrives", func() bool { return len(s.yjs.senders("next")) > 0 })
	assert.Empty(t, s.yjs.senders(secret))
	p.shows("next")
	assert.Empty(t, p.owners())
}

func forgettingFails(t *testing.T, s site, tab browser.Tab) {
	l := s.newLeaver(tab)
	for _, status := range []int{http.StatusBadGateway, http.StatusOK} { // a fallback page may answer any route
		s.Route("/forget", browser.Status(status))
		requests := s.Count("/forget").Load()
		l.forget()
		browser.Reaches(t, s.Count("/forget"), requests+1)
		l.Await(failed)
	}
	l.socketsAreBack()
	s.yjs.receives(secret, l.id)
}

func twoGuests(t *testing.T, s site, tab browser.Tab) {
	s.DropCookies("/")
	first := s.newLeaver(tab)
	s.leave(first.page) // its tab is open, but runs no page that could say so
	second := s.open(tab.Another())
	secondID := second.id()
	s.hasStores(second, first.id, secondID)

	second.forget()
	thirdID := second.idAfter(secondID)
	s.hasStores(second, first.id, thirdID)
	s.open(tab).shows(secret)

	// A week passes after the second tab has gone.
	s.leave(second)
	first.Eval(`Object.keys(localStorage).forEach((key) => localStorage.setItem(key, localStorage.getItem(key) - 7 * 86_400_000))`)
	first.Reload()
	s.hasStores(first.page, first.id)
	assert.Equal(t, "1", first.Eval(`localStorage.length`))

	first.forget()
	s.assertForgotten(first)
}

func guestGetsCookie(_ *testing.T, s site, tab browser.Tab) {
	var keepsCookies atomic.Bool
	s.Intercept("/", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if !keepsCookies.Load() {
			r.Header.Del("Cookie")
		}
		next.ServeHTTP(w, r)
	})
	l := s.newLeaver(tab)
	s.leave(l.page)
	keepsCookies.Store(true)
	s.open(tab)
	s.assertForgotten(l)
}

func TestAnotherSiteCannotForget(t *testing.T) {
	handler, err := newServer("", nil)
	require.NoError(t, err)
	for site, status := range map[string]int{"same-origin": http.StatusOK, "same-site": http.StatusForbidden, "cross-site": http.StatusForbidden} {
		r := httptest.NewRequest(http.MethodPost, "/forget", nil)
		r.Header.Set("Sec-Fetch-Site", site)
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, r)
		assert.Equal(t, status, w.Code, site)
		assert.Equal(t, status == http.StatusOK, w.Header().Get("Set-Cookie") != "", site)
	}
}
