package main

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// Nothing that cannot be undone may follow from a stale dialog or a failure, and the page
// says only what is true.

// remembered opens the pad and consents.
func remembered(tab browser.Tab, url string) (author string) {
	joined(tab.Open(url), true)
	submit(tab, "consent", "")
	tab.Await("said.textContent")
	return joined(tab, false)
}

func staleDialogs(t *testing.T, tab browser.Tab) {
	s, other := newSite(t), tab.Another()
	me := remembered(tab, s.url)
	joined(other.Open(s.url), false)
	for _, dialog := range []string{"erase", "logout", "login", "redeem"} {
		tab.Eval(dialog + `.showPopover()`)
		submit(other, "login", "owner of "+dialog)
		me = joined(other, false, me)
		tab.Await(fmt.Sprintf("me.dataset.author === %q", me))

		submit(tab, dialog, "stranger")
		assert.Equal(t, anotherAuthor, strings.TrimSpace(tab.Await("said.textContent")), dialog)
		assert.Equal(t, me, joined(tab.Reload(), false), dialog)
	}
}

func leavingFails(t *testing.T, tab browser.Tab) {
	s := newSite(t)
	me := remembered(tab, s.url)
	allowSockets := s.Route("/socket", http.NotFound)
	tab.Reload().Await(`offline.checkVisibility()`)
	submit(tab, "write", "unsent")
	draft(tab)
	for _, form := range []string{"logout", "erase"} {
		s.Route("/"+form, browser.Status(http.StatusBadGateway))
		submit(tab, form, "")
		assert.Contains(t, tab.Await("said.textContent"), "did not work", form)
		assert.Equal(t, "unsent half", tab.Eval(`unsent.innerText + ' ' + text.value`), form)
	}
	allowSockets()
	shows(tab, me+" unsent")
}

func consentWithoutCookies(t *testing.T, tab browser.Tab) {
	s := newSite(t)
	s.DropCookies("/")
	guest := joined(tab.Open(s.url), true)
	submit(tab, "consent", "")
	assert.Contains(t, tab.Await("said.textContent"), "cannot remember you")
	submit(tab, "write", "one")
	shows(tab, guest+" one")

	s.Route("/hello", browser.Status(http.StatusBadGateway))
	submit(tab, "consent", "")
	assert.Contains(t, tab.Await("said.textContent"), "did not answer", "the page cannot tell")
}

func oneOfTwoGuestsIsErased(t *testing.T, tab browser.Tab) {
	s, other := newSite(t), tab.Another()
	erased, stays := joined(tab.Open(s.url), true), joined(other.Open(s.url), true)
	name := tab.Eval("me.dataset.name")
	submit(tab, "write", "one")
	shows(other, erased+" one")
	submit(other, "write", "two")
	shows(tab, erased+" one", stays+" two")

	assert.Contains(t, tab.Eval(`erase.showPopover(), erase.innerText`), name)
	submit(tab, "erase", "")
	assert.Regexp(t, "^"+name+" and their lines were erased.*another guest's tab", tab.Await("said.textContent"))
	joined(tab, true, erased) // the page has dropped the revoked pass
	shows(tab, stays+" two")
}

func doubleClicks(t *testing.T, tab browser.Tab) {
	s := newSite(t)
	joined(tab.Open(s.url), true)
	tab.DoubleClick("#consent button")
	tab.Await("said.textContent && offer.checkVisibility()")
	tab.DoubleClick("#offer")
	tab.Await("said.textContent.startsWith('Type this')")
	assert.EqualValues(t, 1, s.Count("/consent").Load())
	assert.EqualValues(t, 1, s.Count("/offer").Load())
}
