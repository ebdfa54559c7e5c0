package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// ignoreFocus keeps a page from noticing that its window has got the focus.
const ignoreFocus = `addEventListener('focus', (event) => event.stopImmediatePropagation(), {capture: true})`

func closedTabAtReconnect(_ *testing.T, s site, tab browser.Tab) {
	p := s.open(tab).is(connected)
	p.Eval(ignoreFocus)
	var socketsAreBack func()
	s.inClosedTab(tab, func(s site, other page) {
		socketsAreBack = s.socketsDown()
		s.writeOffline(other, "offline")
	})
	socketsAreBack()
	s.yjs.receives("offline", p.id())
	p.shows("offline")
}

// The first tab's socket never drops, so that tab has no cause to reconnect.
func otherTabAtFocus(_ *testing.T, s site, tab browser.Tab) {
	p := s.open(tab).is(connected)
	s.outage("/socket/")
	other := s.open(tab.InFront())
	s.writeOffline(other, "offline")
	s.leave(other)
	p.Show()
	s.yjs.receives("offline", p.id())
}

func closedGuestTab(t *testing.T, s site, tab browser.Tab) {
	s.DropCookies("/")
	p := s.open(tab).is(connected)
	var socketsAreBack func()
	s.inClosedTab(tab, func(s site, other page) {
		socketsAreBack = s.socketsDown()
		s.writeOffline(other, secret)
	})
	socketsAreBack()
	p.is(connected).write("mine")
	s.yjs.receives("mine", p.id())
	p.shows("mine")
	assert.Empty(t, s.yjs.senders(secret))
}

// A socket gets in as one author, and the first answer then names another, who has a store.
func cookieChangesWhileUnknown(_ *testing.T, s site, tab browser.Tab) {
	l := s.newLeaver(tab)
	s.leave(l.page)
	token := l.Cookies()[0].Value
	l.DeleteCookie()
	l.socketsAreBack()
	helloIsBack := s.helloDown()
	p := s.open(tab).is(connected)

	p.SetCookie("token=" + token + "; Path=/; Secure; HttpOnly")
	helloIsBack()
	s.yjs.receives(secret, l.id)
}
