package main

import (
	"flag"
	"sync"
	"testing"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

var everywhere = flag.Bool("everywhere", false, "run each journey in every browser that can")

// A reach says in which browsers a journey runs.
type reach int

const (
	anyOne       reach = iota // Chromium, unless -everywhere is set
	all                       // the journey depends on the browser
	onlyChromium              // it needs something that only Chromium's driver offers
)

func (r reach) includes(engine browser.Engine) bool {
	return engine == browser.Chromium || r == all || (r == anyOne && *everywhere)
}

// A journey gets a new site, and a tab that has not been there.
type journey struct {
	name  string
	run   func(t *testing.T, s site, tab browser.Tab)
	reach reach
}

var journeys = []journey{
	{"offline text arrives after a reload", offlineTextArrives, all},
	{"a reload while the ID is unknown", reloadWhileUnknown, anyOne},
	{"typing before the ID is known", typingBeforeID, anyOne},
	{"typing while the hello route hangs", typingWhileHelloHangs, anyOne},
	{"a guest", guestWrites, onlyChromium},
	{"a closed tab's edits go out on reconnecting", closedTabAtReconnect, anyOne},
	{"another tab's edits go out on getting the focus", otherTabAtFocus, onlyChromium},
	{"a closed guest's edits stay unsent", closedGuestTab, anyOne},
	{"the cookie changes before the ID is known", cookieChangesWhileUnknown, anyOne},
	{"the released page's store", releasedStore, anyOne},
	{"undo after a remote edit", undoAfterRemoteEdit, all},
	{"undo after a change of author", undoAfterChange, anyOne},
	{"composing during a remote edit", composing, onlyChromium},
	{"forgotten in another tab", forgottenElsewhere, all},
	{"forgotten while the editor is closed", forgottenWhileClosed, anyOne},
	{"forgotten before the ID is known", forgottenWhileUnknown, anyOne},
	{"forgotten and given no new author", forgottenForGood, anyOne},
	{"forgotten as a guest with no ID", forgottenWithoutID, anyOne},
	{"forgetting fails", forgettingFails, anyOne},
	{"forgetting asks first, and hangs", forgettingAsksAndHangs, onlyChromium},
	{"forgotten while the hello route is down", forgottenWhileHelloIsDown, anyOne},
	{"a guest is forgotten while the hello route is down", guestForgottenWhileHelloIsDown, anyOne},
	{"forgotten, but the answer is an error", forgottenDespiteError, anyOne},
	{"forgetting fails before the ID is known", forgettingFailsWhileUnknown, anyOne},
	{"held edits are dropped", heldEditsAreDropped, anyOne},
	{"two guests", twoGuests, anyOne},
	{"a guest gets a cookie", guestGetsCookie, anyOne},
	{"the store is deleted under the page", storeIsDeleted, anyOne},
	{"on a phone", onAPhone, onlyChromium},
}

// TestApp is one test, so that its parts share a build, a Yjs server and a browser of each kind.
func TestApp(t *testing.T) {
	r := newRig(t)
	inBrowser := func(engine browser.Engine) {
		t.Run(string(engine), func(t *testing.T) { runJourneys(t, r, engine) })
	}

	// Chromium's journeys take as long as all the rest. With t.Parallel they might start last.
	var chromium sync.WaitGroup
	chromium.Go(func() { inBrowser(browser.Chromium) })
	defer chromium.Wait()
	inBrowser(browser.Firefox)
	inBrowser(browser.WebKit)
	for _, engine := range browser.Engines {
		t.Run(string(engine)+" with cookies off", func(t *testing.T) { cookiesOff(t, r.site(t), engine) })
	}
}

func runJourneys(t *testing.T, r rig, engine browser.Engine) {
	tab := browser.Launch(t, engine, browser.Blocked).Tab(t)
	for _, j := range journeys {
		if j.reach.includes(engine) {
			t.Run(j.name, func(t *testing.T) { j.run(t, r.site(t), tab.For(t)) })
		}
	}
	if anyOne.includes(engine) {
		t.Run("vite dev", func(t *testing.T) { viteDev(t, r, tab.For(t)) })
		t.Run("the program", func(t *testing.T) { program(t, r, tab.For(t)) })
	}
}
