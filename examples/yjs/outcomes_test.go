package main

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// How the request of "Forget me" has ended says little of who the visitor now is.

const (
	failed        = `document.getElementById('failed')`
	inDoubt       = `document.getElementById('doubt')`
	anotherAuthor = "You have become another author"
)

func forgettingAsksAndHangs(t *testing.T, s site, tab browser.Tab) {
	l := s.newLeaver(tab)
	release := s.Hold("/forget")
	l.Click("#forget")
	assert.Contains(t, l.says(), "cannot be undone")
	l.Fits("yjs-question")
	l.Click("#cancel")
	assert.NotRegexp(t, "cannot be undone|Not done yet", l.says())
	assert.Zero(t, s.Count("/forget").Load())

	l.forget()
	browser.Reaches(t, s.Count("/forget"), 1)
	assert.Contains(t, l.says(), "Not done yet")
	l.shows(secret)
	l.Fits("yjs-pending")
	release()
	s.assertForgotten(l)
	assert.NotContains(t, l.says(), "Not done yet")
}

func forgottenWhileHelloIsDown(t *testing.T, s site, tab browser.Tab) {
	l := s.newLeaver(tab)
	other := s.open(tab.Another())
	other.shows(secret)
	helloIsBack := s.helloDown()
	l.forget()
	for _, p := range []page{l.page, other} {
		p.shows("")
		assert.NotContains(t, p.says(), l.id)
		assert.Contains(t, p.says(), anotherAuthor)
	}

	l.write("next")
	l.socketsAreBack()
	helloIsBack()
	next := l.idAfter(l.id)
	s.yjs.receives("next", next)
	other.shows("next")
	s.hasStores(l.page, next)
	assert.Empty(t, s.yjs.senders(secret))
}

func guestForgottenWhileHelloIsDown(t *testing.T, s site, tab browser.Tab) {
	s.DropCookies("/")
	l := s.newLeaver(tab)
	helloIsBack := s.helloDown()
	l.forget()
	l.shows("")
	assert.NotContains(t, l.says(), l.id)
	helloIsBack()
	s.assertForgotten(l)
}

// failAfterForgetting has a proxy pass the server's cookie on with an error.
func (s site) failAfterForgetting() {
	s.Intercept("/forget", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		answer := httptest.NewRecorder()
		next.ServeHTTP(answer, r)
		maps.Copy(w.Header(), answer.Header())
		w.WriteHeader(http.StatusGatewayTimeout)
	})
}

func forgottenDespiteError(t *testing.T, s site, tab browser.Tab) {
	l := s.newLeaver(tab)
	s.failAfterForgetting()
	l.forget()
	s.assertForgotten(l)
	assert.Contains(t, l.says(), anotherAuthor)
	assert.Empty(t, l.Eval(failed))
}

// holdSecret types before the ID is known, and presses "Forget me", which must fail.
func (s site) holdSecret(tab browser.Tab) page {
	s.t.Helper()
	helloIsBack := s.helloDown()
	socketsAreBack := s.socketsDown()
	p := s.open(tab)
	p.write(secret)
	p.forget()
	p.Await(failed)
	socketsAreBack()
	helloIsBack()
	p.id()
	assert.NotContains(s.t, p.says(), anotherAuthor)
	p.Await(inDoubt)
	assert.NotContains(s.t, p.says()+p.storedText(), secret)
	return p
}

func forgettingFailsWhileUnknown(t *testing.T, s site, tab browser.Tab) {
	s.outage("/forget")
	p := s.holdSecret(tab)
	p.Fits("yjs-doubt")
	assert.NotEmpty(t, p.Eval(asksBeforeLeaving))
	assert.Empty(t, s.yjs.senders(""), "no socket opens")
	p.press("keep")
	p.shows(secret)
	s.yjs.receives(secret, p.id())
}

func heldEditsAreDropped(t *testing.T, s site, tab browser.Tab) {
	s.failAfterForgetting()
	p := s.holdSecret(tab)
	p.press("drop")
	p.is(connected).write("next")
	s.yjs.receives("next", p.id())
	p.shows("next")
	assert.NotContains(t, p.says(), anotherAuthor, "the page still cannot tell")
	assert.Empty(t, s.yjs.senders(secret))
}
