package main

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// undoPause is a pause in typing that starts a new step of the undo history.
const undoPause = 600 * time.Millisecond

func (p page) undo() { p.Chord(browser.Control, 'z') }
func (p page) redo() { p.Chord(browser.Control, 'y') }

// openPeer opens the same room under another host name, and so as another author.
func (s site) openPeer(tab browser.Tab) page {
	s.url = browser.Serve(s.t, "https", browser.Host("peer"), s.Front)
	return s.open(tab.Another()).is(connected)
}

func undoAfterRemoteEdit(_ *testing.T, s site, tab browser.Tab) {
	peer := s.openPeer(tab)
	p := s.open(tab).is(connected)
	p.Click(editor)
	p.Keystrokes("x")
	peer.shows("x")
	peer.write(" theirs")
	p.shows("x theirs")

	p.undo()
	p.shows(" theirs")
	p.undo() // there is nothing of this author's left to undo
	p.redo()
	p.shows("x theirs")
	peer.shows("x theirs")
}

// When the author changes, the first one has an edit to undo and an unsent edit to redo.
func undoAfterChange(t *testing.T, s site, tab browser.Tab) {
	p := s.open(tab).is(connected)
	p.Click(editor)
	p.write("sent ")
	s.yjs.receives("sent ", p.id())
	socketsAreBack := s.socketsDown()
	time.Sleep(undoPause)
	s.writeOffline(p, secret)
	p.undo()
	p.shows("sent ")

	p.forget()
	p.Await(`document.getElementById('changed')`)
	socketsAreBack()
	p.shows("sent ")
	p.Click(editor)
	p.redo()
	p.shows("sent ")
	p.undo()
	p.write("next")
	s.yjs.receives("next", p.id())
	p.shows("sent next")
	assert.Empty(t, s.yjs.senders(secret))
}

func composing(_ *testing.T, s site, tab browser.Tab) {
	peer := s.openPeer(tab)
	peer.write("a")
	p := s.open(tab)
	p.shows("a")
	p.Click(editor)
	p.Compose("に")
	peer.shows("aに")

	peer.write("z")
	p.shows("aにz")
	p.Compose("にほ")
	peer.shows("aにほz")

	peer.Chord(browser.Home)
	peer.Keystrokes("1" + string(browser.Enter) + "2")
	p.shows("1\n2aにほz")
	time.Sleep(undoPause)
	p.Compose("にほん")
	p.Commit("日本")
	p.shows("1\n2a日本z")
	peer.shows("1\n2a日本z")

	p.undo()
	p.shows("1\n2az")
}
