// Package browser drives real browsers in tests: Chromium and Firefox over
// WebDriver BiDi, and WebKitGTK over classic WebDriver.
package browser

import (
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const patience = 30 * time.Second

// A driver speaks one automation protocol to one tab.
type driver interface {
	// eval returns the awaited value of an expression that yields a string. It
	// runs in the top page, or else in the page's innermost frame.
	eval(expression string, top bool) (string, error)
	navigate(url string) error
	cookies(host string) ([]Cookie, error)
	screenshot(width, height int) ([]byte, error)
	// perform plays the actions of one input device, in WebDriver's notation.
	perform(source object) error
	// open makes another "window", or another "tab" in this one.
	open(kind string) (driver, error)
	show() error
	close() error
}

// A Cookie is an entry of the browser's store.
type Cookie struct {
	Name, Value, Path, SameSite string
	HTTPOnly, Secure            bool
}

// A Browser is one browser process with its own profile. Tests share it, and
// keep apart by using names from [Host].
type Browser struct{ driver driver }

var hosts atomic.Int32

// Host returns the name of a site that no browser has seen, so it has no cookie,
// cache entry or service worker. The browsers resolve it to loopback.
func Host(label string) string { return fmt.Sprintf("%s%d.test", label, hosts.Add(1)) }

// A Tab is one of a Browser's tabs, bound to a test. Its scripts run in the page's
// innermost frame, so a test treats an embedded pad like any other.
type Tab struct {
	t      *testing.T
	driver driver
	top    bool // run scripts in the outermost frame instead
}

// Tab returns the browser's first tab, which fails t when a command does.
func (b *Browser) Tab(t *testing.T) Tab { return Tab{t: t, driver: b.driver} }

// For returns the same tab for a subtest.
func (tab Tab) For(t *testing.T) Tab { return Tab{t: t, driver: tab.driver} }

// Another opens a second tab of the same browser, until the test ends. It has a window of
// its own, so both are visible.
func (tab Tab) Another() Tab {
	tab.t.Helper()
	return tab.open("window")
}

// InFront is Another for a tab that hides this one, until [Tab.Show].
func (tab Tab) InFront() Tab {
	tab.t.Helper()
	tab.Show()
	front := tab.open("tab")
	front.Show()
	return front
}

func (tab Tab) open(kind string) Tab {
	tab.t.Helper()
	d, err := tab.driver.open(kind)
	require.NoError(tab.t, err)
	tab.t.Cleanup(func() { _ = d.close() })
	return Tab{t: tab.t, driver: d}
}

// Show brings the tab to the front of its window.
func (tab Tab) Show() {
	tab.t.Helper()
	require.NoError(tab.t, tab.driver.show())
}

// Freeze stops a Chromium tab's tasks, as that browser does to one that has long been hidden.
func (tab Tab) Freeze() (thaw func()) {
	tab.t.Helper()
	tab.devTools("Page.setWebLifecycleState", object{"state": "frozen"})
	return func() { tab.devTools("Page.setWebLifecycleState", object{"state": "active"}) }
}

// Open loads url as if it were typed, and waits for its frames and images.
func (tab Tab) Open(url string) Tab {
	tab.t.Helper()
	top := Tab{tab.t, tab.driver, true}
	top.Await(leaving)
	require.NoError(tab.t, tab.driver.navigate(url))
	top.Await(arrived)
	return tab
}

// Reload reloads the innermost page.
func (tab Tab) Reload() Tab {
	tab.t.Helper()
	return tab.Leave("location.reload()")
}

// Back goes to the page before, and reports whether the browser revived it from its
// back-forward cache.
func (tab Tab) Back() (revived bool) {
	tab.t.Helper()
	return tab.Leave("history.back()").Eval("window.left === false") != ""
}

// Follow clicks an element and waits for the page that it leads to.
func (tab Tab) Follow(selector string) Tab {
	tab.t.Helper()
	tab.Eval(fmt.Sprintf("document.querySelector(%q).tagName", selector))
	return tab.Leave(fmt.Sprintf("document.querySelector(%q).click()", selector))
}

// The page is asked whether it has arrived, not the browser: Firefox can miss
// the end of a load that closely follows another, and then never answers. It also
// shows a blank page, fully loaded, between a form and its answer.
const (
	leaving = "addEventListener('pageshow', (e) => e.persisted && (window.left = false)), window.left = true"
	arrived = "!window.left && document.readyState === 'complete' && location.href !== 'about:blank'"
)

// Leave runs an expression that navigates, and waits for the next page.
func (tab Tab) Leave(expression string) Tab {
	tab.t.Helper()
	// The navigation may take the answer with it, so a failure shows below.
	_, _ = tab.eval(leaving + ", setTimeout(() => (" + expression + "))")
	tab.Await(arrived)
	return tab
}

// Eval returns the value of an expression, which may use await, as text. A falsy
// value is "".
func (tab Tab) Eval(expression string) string {
	tab.t.Helper()
	s, err := tab.eval(expression)
	require.NoError(tab.t, err, expression)
	return s
}

func (tab Tab) eval(expression string) (string, error) {
	return tab.driver.eval("(async () => String((await ("+expression+")) || ''))()", tab.top)
}

// whenTrue checks a condition each time the page changes or loads. It gives up
// when the page goes, and after a while in case a frame has taken its place.
const whenTrue = `new Promise((answer) => {
	const done = (value) => { watcher.disconnect(); answer(value); };
	const check = () => { try { const value = (%s); if (value) done(value); } catch {} };
	const watcher = new MutationObserver(check);
	watcher.observe(document, {subtree: true, childList: true, attributes: true});
	addEventListener('load', check);
	addEventListener('pagehide', () => done(''));
	setTimeout(done, 250, '');
	check();
})`

// Await waits until an expression is truthy, and returns it as text. Errors are
// retried, since the page may be navigating.
func (tab Tab) Await(expression string) string {
	tab.t.Helper()
	for deadline := time.Now().Add(patience); ; {
		s, err := tab.eval(fmt.Sprintf(whenTrue, expression))
		if s != "" {
			return s
		}
		if time.Now().After(deadline) {
			page, _ := tab.eval("location.href + ' ' + document.body.innerText")
			tab.t.Fatalf("never true: %s\nlast error: %v\npage: %s", expression, err, page)
		}
	}
}

// Cookies returns the unpartitioned cookies of the page's host.
func (tab Tab) Cookies() []Cookie {
	tab.t.Helper()
	cookies, err := tab.driver.cookies(tab.Eval("location.hostname"))
	require.NoError(tab.t, err)
	return cookies
}
