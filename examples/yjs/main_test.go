package main

import (
	"flag"
	"testing"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

var everywhere = flag.Bool("everywhere", false, "run every journey in every browser")

// A journey gets a new site, and a tab that has not been there.
type journey struct {
	name          string
	run           func(t *testing.T, s site, tab browser.Tab)
	turnsOnEngine bool // or else it runs only in Chromium
}

var journeys = []journey{
	{"offline text arrives after a reload", offlineTextArrives, true},
	{"a reload while the ID is unknown", reloadWhileUnknown, false},
	{"typing before the ID is known", typingBeforeID, false},
	{"typing while the hello route hangs", typingWhileHelloHangs, false},
	{"a guest", guestWrites, false},
	{"forgotten in this tab", forgottenHere, false},
	{"forgotten in another tab", forgottenElsewhere, true},
	{"forgotten while the editor is closed", forgottenWhileClosed, false},
	{"forgotten before the ID is known", forgottenWhileUnknown, false},
	{"forgotten while no page is open", forgottenWhileAway, false},
	{"forgotten and given no new author", forgottenForGood, false},
	{"forgotten as a guest with no ID", forgottenWithoutID, false},
	{"forgetting fails", forgettingFails, false},
	{"two guests", twoGuests, true},
	{"a guest gets a cookie", guestGetsCookie, false},
	{"the store is deleted under the page", storeIsDeleted, false},
}

// TestApp is one test, so that its parts share a build, a Yjs server and a browser of each kind.
func TestApp(t *testing.T) {
	r := newRig(t)
	for _, engine := range browser.Engines {
		t.Run(string(engine), func(t *testing.T) {
			t.Parallel()
			tab := browser.Launch(t, engine, browser.Blocked).Tab(t)
			for _, j := range journeys {
				if engine == browser.Chromium || j.turnsOnEngine || *everywhere {
					t.Run(j.name, func(t *testing.T) { j.run(t, r.site(t), tab.For(t)) })
				}
			}
			if engine == browser.Chromium || *everywhere {
				t.Run("vite dev", func(t *testing.T) { viteDev(t, r, tab.For(t)) })
				t.Run("the program", func(t *testing.T) { program(t, r, tab.For(t)) })
			}
			if engine == browser.Chromium {
				t.Run("on a phone", func(t *testing.T) { onAPhone(r.site(t), tab.For(t)) })
			}
		})
		t.Run(string(engine)+" with cookies off", func(t *testing.T) {
			t.Parallel()
			cookiesOff(t, r.site(t), engine)
		})
	}
}
