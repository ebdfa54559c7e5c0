package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// Nothing that cannot be undone may follow from a double click, a stale question or a failure.

// pressTwice presses a form's button again while the answer to the first press is on its way.
func pressTwice(t *testing.T, j journey, tab browser.Tab, button string) browser.Tab {
	t.Helper()
	var posts atomic.Int32
	served := make(chan struct{})
	defer j.Route("/served", func(_ http.ResponseWriter, r *http.Request) {
		select {
		case <-served:
		case <-r.Context().Done():
		}
	})()
	defer j.Intercept("/p/x/transfer", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Method != http.MethodPost || posts.Add(1) > 1 {
			next.ServeHTTP(w, r)
			return
		}
		next.ServeHTTP(httptest.NewRecorder(), r)
		close(served)
		<-r.Context().Done()
	})()
	tab.Leave(fmt.Sprintf(`fetch('/served').then(() => %s.click()), %[1]s.click()`, button))
	require.EqualValues(t, 2, posts.Load())
	return tab
}

func transferIsPressedTwice(t *testing.T, j journey) {
	mine := author(t, j.tab.Open(j.own()))
	link := pressTwice(t, j, j.tab, "transfer").Eval(`document.getElementById('link').href`)
	author(t, j.second.Open(j.own()))
	assert.Equal(t, mine, author(t, pressTwice(t, j, j.second.Open(link), "redeem")))
}

func doubleClicks(t *testing.T, j journey) {
	tab := j.tab.Another() // which can be closed with unsent lines
	j.tune("")
	j.Route("/socket", http.NotFound)
	tab.Open(j.own())
	for _, text := range []string{"one", "two"} {
		add(tab, text)
	}
	tab.Eval(`outbox.all().forEach(({id}) => outbox.refuse(id, 'no'))`)
	tab.Await("!offline.hidden") // that note moves the buttons
	tab.DoubleClick("#unsent button[name=discard]")
	assert.Equal(t, "refused two", unsent(tab), "the next line's button is under the second click")

	tab.Eval(`identity.hidden = false`)
	tab.DoubleClick("footer > button")
	assert.NotEmpty(t, tab.Eval(`sure.checkVisibility()`), "the second click does not close the dialog")
}

func staleQuestions(t *testing.T, j journey) {
	other, b := j.tab.Another(), authorID(token(t, secretB))
	author(t, j.tab.Open(j.own()))
	name := j.tab.Eval("me.dataset.name")
	j.tab.Eval(`sure.showPopover()`)
	author(t, j.second.Open(j.own()))
	link := j.second.Follow("#transfer").Eval(`document.getElementById('link').href`)
	other.Open(link)

	become(j.tab.Another(), j.sites, secretB).Open(j.own()) // which tells the first tab
	j.tab.Await(fmt.Sprintf("clientVars.userId === %q", b))
	assert.Contains(t, j.tab.Eval("sure.innerText"), "stops being "+name)
	j.tab.Eval(`forget.click()`)
	assert.Contains(t, j.tab.Await("said.textContent"), "nothing was changed")
	assert.Contains(t, other.Follow("#redeem").Eval("document.body.innerText"), becameAnother)
	assert.Equal(t, b, author(t, j.tab.Reload()))

	assert.Equal(t, author(t, j.second.Open(j.own())), author(t, other.Follow("#redeem")), "the link still works")
}

func forgettingFails(t *testing.T, j journey) {
	j.tune("")
	other := j.tab.Another()
	id := author(t, j.tab.Open(j.own()))
	draft(other.Open(j.pad+"/p/y"), "other tab")
	allowSockets := j.Route("/socket", http.NotFound)
	j.tab.Eval(`socket.close()`)
	add(j.tab, "unsent")
	draft(j.tab, "half")

	for name, obstacle := range map[string]http.HandlerFunc{
		"a proxy's error": browser.Status(http.StatusBadGateway),
		"a proxy's OK":    browser.Status(http.StatusOK),
		"a login":         http.RedirectHandler("/echo", http.StatusSeeOther).ServeHTTP,
		"no answer":       func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		undo := j.Route("/p/x/forget", obstacle)
		j.tab.Eval(`sure.showPopover(), forget.click()`)
		assert.Contains(t, j.tab.Await("said.textContent"), "Try again", name)
		assert.Equal(t, "waiting unsent", unsent(j.tab), name)
		assert.Equal(t, "half", j.tab.Eval("text.value"), name)
		undo()
	}
	allowSockets()
	j.tab.Await(`document.querySelector('li')`)
	assert.Equal(t, id+" unsent", lines(j.tab))
	assert.Equal(t, "other tab", other.Reload().Eval("text.value"))
}

func forgettingHangs(t *testing.T, j journey) {
	other := j.tab.Another()
	old := author(t, j.tab.Open(j.own()))
	author(t, other.Open(j.own()+"/timeslider"))
	release := j.Hold("/p/x/forget")
	draft(j.tab, "half")
	j.tab.Eval(`sure.showPopover(), forget.click()`)
	browser.Reaches(t, j.Count("/p/x/forget"), 1)
	assert.Regexp(t, "Not done yet.*may still write as you", j.tab.Eval("document.body.innerText"))
	assert.Equal(t, "half", j.tab.Eval("text.value"))
	j.tab.Fits("forget-pending")

	j.tab.Eval(`window.isOldPage = true`)
	release()
	j.tab.Await(`!window.isOldPage`)
	next := author(t, j.tab)
	assert.NotEqual(t, old, next)
	assert.Empty(t, j.tab.Eval("text.value || pending.checkVisibility()"))
	other.Await(fmt.Sprintf("me.dataset.author === %q", next))
}

// A page that never knew its fingerprint gets an onChange after any logout, even a failed one.
func forgettingFailsBeforeTheFirstAnswer(t *testing.T, j journey) {
	j.Route("/p/x/forget", browser.Status(http.StatusBadGateway))
	helloIsBack := j.Route("/hello", browser.Status(http.StatusBadGateway))
	id := author(t, j.tab.Open(j.own()))
	draft(j.tab, "half")
	j.tab.Eval(`delete window.clientVars, sure.showPopover(), forget.click()`)
	j.tab.Await("said.textContent")
	helloIsBack()
	assert.Equal(t, id, author(t, j.tab))
	assert.Equal(t, "half", j.tab.Eval("text.value"))
	assert.Contains(t, j.tab.Eval("said.textContent"), "still the same author")
}

func forgettingWithoutTheHelloRoute(t *testing.T, j journey) {
	j.Route("/hello", browser.Status(http.StatusBadGateway))
	old := author(t, j.tab.Open(j.own()))
	assert.NotEqual(t, old, forget(t, j.tab))
}
