package main

import (
	"io"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

func offlineTextArrives(t *testing.T, s site, tab browser.Tab) {
	p := s.open(tab).is(connected)
	author := p.id()
	p.write("online ")
	s.yjs.receives("online ", author)

	helloIsBack := s.helloDown()
	socketsAreBack := s.socketsDown()
	s.writeOffline(p, "offline")
	assert.Empty(t, p.Eval(asksBeforeLeaving))
	helloIsBack()
	p.Reload() // the sockets are still down, so only the store can bring the text back
	p.shows("online offline")
	socketsAreBack()
	s.yjs.receives("offline", author)
	assert.Equal(t, []string{author}, s.yjs.senders(""))
}

func reloadWhileUnknown(t *testing.T, s site, tab browser.Tab) {
	socketsAreBack := s.socketsDown()
	p := s.open(tab)
	author := p.id()
	s.writeOffline(p, "before")

	helloIsBack := s.helloDown()
	p.Reload()
	p.Await(`!document.getElementById('forget').disabled`)
	p.is(unstored).shows("") // the store may be the last author's
	assert.Equal(t, []string{author}, p.owners())
	helloIsBack()
	p.shows("before")
	socketsAreBack()
	s.yjs.receives("before", author)
}

func typingBeforeID(t *testing.T, s site, tab browser.Tab) {
	helloIsBack := s.helloDown()
	socketsAreBack := s.socketsDown()
	p := s.open(tab).is(unstored)
	assert.Empty(t, p.Eval(asksBeforeLeaving))
	p.write("early")
	p.Await(asksBeforeLeaving)
	p.toggle()
	p.toggle()
	browser.Reaches(t, s.Count("/socket/notes"), 1) // so keepAuthor has resolved
	assert.Empty(t, p.owners())

	helloIsBack()
	author := p.id()
	s.writeOffline(p, " late")
	p.Await("!" + asksBeforeLeaving)
	assert.Equal(t, []string{author}, p.owners())
	p.Reload()
	p.shows("early late")
	socketsAreBack()
	s.yjs.receives("early late", author)
}

func typingWhileHelloHangs(t *testing.T, s site, tab browser.Tab) {
	answer := s.Hold("/hello")
	p := s.open(tab)
	p.write("early")
	assert.Empty(t, p.owners())
	answer()
	s.yjs.receives("early", p.id())
	p.shows("early")
}

func guestWrites(t *testing.T, s site, tab browser.Tab) {
	s.DropCookies("/")
	p := s.open(tab).is(connected)
	guest := p.id()
	assert.Equal(t, "You are guest "+guest+".", p.Eval(`document.getElementById('who').textContent`))
	socketsAreBack := s.socketsDown()
	p.is(storedInTab)
	assert.Empty(t, p.Eval(asksBeforeLeaving))
	s.writeOffline(p, "offline")
	p.Await(asksBeforeLeaving)

	p.Reload() // a browser asks only after a real click or key
	p.shows("offline")
	p.Await(asksBeforeLeaving)
	p.Click(editor)
	p.Eval(`{run() { window.hasStayed = true; location.reload(); }}.run()`)
	socketsAreBack()
	s.yjs.receives("offline", guest)
	assert.Equal(t, []string{guest}, s.yjs.senders(""))
	p.Await("window.hasStayed && !" + asksBeforeLeaving)

	// A network that has gone can leave the socket open.
	s.yjs.swallow()
	p.write(" unheard")
	p.is(connected).Await(asksBeforeLeaving)
	s.yjs.closeSockets()
	s.yjs.receives(" unheard", guest)
	p.Await("!" + asksBeforeLeaving)
}

// recordErrors goes before the app's page, which then lists its uncaught errors.
const recordErrors = `<!doctype html><script>
	window.errors = [];
	addEventListener('error', (event) => errors.push(event.message));
	addEventListener('unhandledrejection', (event) => errors.push(event.reason));
</script>`

func (s site) recordErrors() {
	s.Intercept("/", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.URL.Path == "/" {
			_, _ = io.WriteString(w, recordErrors)
		}
		next.ServeHTTP(w, r)
	})
}

// With cookies off, Chromium and Firefox block IndexedDB too.
func cookiesOff(t *testing.T, s site, engine browser.Engine) {
	tab := browser.Launch(t, engine, browser.Off).Tab(t)
	s.recordErrors()
	p := s.open(tab).is(connected)
	guest := p.id()
	offline := unstored
	if engine == browser.WebKit {
		offline = storedInTab
	}

	socketsAreBack := s.socketsDown()
	p.is(offline).write("offline")
	socketsAreBack()
	s.yjs.receives("offline", guest)
	p.forget()
	next := p.idAfter(guest)
	p.write(" again")
	s.yjs.receives(" again", next)
	assert.Equal(t, "[]", p.Eval(`JSON.stringify(errors.map(String))`))
}

func storeIsDeleted(t *testing.T, s site, tab browser.Tab) {
	s.recordErrors()
	socketsAreBack := s.socketsDown()
	p := s.open(tab).is(stored)
	p.Eval(`indexedDB.deleteDatabase((await indexedDB.databases())[0].name)`)
	p.is(unstored).write("offline")
	p.Await(asksBeforeLeaving)
	socketsAreBack()
	s.yjs.receives("offline", p.id())
	p.Await("!" + asksBeforeLeaving)
	assert.Equal(t, "[]", p.Eval(`JSON.stringify(errors.map(String))`))
}
