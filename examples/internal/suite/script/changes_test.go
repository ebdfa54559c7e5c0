package script

import (
	"html/template"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// These follow a first answer, a given claim and a logout while the hello route fails.

func routeIsDownAtLoad(t *testing.T, v visit) {
	over := v.Route("/hello", browser.Status(http.StatusBadGateway))
	who := joined(v.tab.Open(v.url + "/wrapped"))
	assert.Empty(t, v.tab.Eval("author.id()"))
	over()
	assert.Equal(t, who, "author:"+v.tab.Eval("(dispatchEvent(new Event('online')), await author.refresh(), author.id())"))
	v.tab.Eval(`socket.send('typed meanwhile')`)
	v.hears("typed meanwhile")
	assert.Equal(t, who, events(v.tab, 1), "the first answer leaves the socket open")

	over = v.Route("/hello", browser.Status(http.StatusBadGateway))
	other := v.tab.Another()
	joined(v.tab.Open(v.url + "/wrapped"))
	joined(other.Open(v.url + "/wrapped"))
	other.Eval(`author.change(() => fetch('/plant?cookie=token%3Dt.abcdefghij1234567890%3BSecure'))`)
	v.tab.Await(`!document.body.title`)
	over()
	next := v.agree(2, who)
	for _, tab := range []browser.Tab{v.tab, other} {
		assert.Equal(t, who+" change "+next, events(tab, 3), "a login meanwhile is a change")
	}
}

func cookieGoesBeforeTheFirstAnswer(t *testing.T, v visit) {
	over := v.Route("/hello", browser.Status(http.StatusUnauthorized))
	old := joined(v.tab.Open(v.url + "/wrapped"))
	v.tab.Eval(`new Promise((done) => setTimeout(done, 2000))`) // after which the socket has got in
	v.tab.DeleteCookie()
	over()
	v.tab.Eval(`dispatchEvent(new Event('online'))`)
	assert.Equal(t, old+" change "+v.agree(1, old), events(v.tab, 3))
}

func routeFailsAfterALogout(t *testing.T, v visit) {
	other := v.tab.Another()
	old := joined(v.tab.Open(v.url + "/wrapped"))
	joined(other.Open(v.url + "/wrapped"))
	v.Route("/hello", browser.Status(http.StatusUnauthorized))
	v.tab.Eval(logOut)
	v.tab.Await(`!document.body.title`)
	other.Await(`!document.body.title`)
	browser.Reaches(t, v.Count("/socket"), 6)
	admitted, _ := v.seen()
	assert.Equal(t, []string{old, old}, admitted)
}

func logoutPassesALookThatHangs(t *testing.T, v visit) {
	old := joined(v.tab.Open(v.url + "/wrapped"))
	asked, _ := v.hold("/hello")
	v.drop()
	await(t, asked)
	assert.Equal(t, "free", v.tab.Eval(tryScriptsLock))
	v.tab.Eval(`author.subscribe(() => (window.lockInCallback = ` + tryScriptsLock + `))`)
	v.tab.Eval(logOut)
	assert.Empty(t, v.tab.Eval("warnings"), "the look has not run out of time")
	assert.Equal(t, "free", v.tab.Eval("lockInCallback"))
	v.agree(1, old)
}

const tryScriptsLock = `navigator.locks.request('authortoken ' + origin + '/hello', {ifAvailable: true}, (lock) => (lock ? 'free' : 'taken'))`

// servePageWithClaim is the manual's page that is given its claim.
func servePageWithClaim(tokens *authortoken.Manager) http.Handler {
	page := template.Must(template.ParseFiles("testdata/given.html"))
	return tokens.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = page.Execute(w, map[string]string{"Claim": tokens.Claim(w, r)})
	}))
}

func givenClaim(t *testing.T, v visit) {
	v.Route("/rendered", servePageWithClaim(v.tokens).ServeHTTP)
	url := v.url + "/rendered?manual=given"
	who := joined(v.tab.Open(url))
	assert.Empty(t, v.tab.Eval("document.body.dataset.claim"), "no cookie arrived with a first visit")

	asked, release := v.hold("/hello")
	assert.Equal(t, who, joined(v.tab.Reload()))
	await(t, asked)
	assert.Equal(t, who, "author:"+v.tab.Eval("author.id()"))
	assert.Empty(t, v.tab.Eval("warnings"), "the socket has not waited for the route")
	release()
	v.tab.Eval("author.refresh()")
	assert.Equal(t, who, events(v.tab, 1))

	// This route replaces the cookie at each load, so each given claim is wrong.
	v.DropCookies("/hello")
	v.tab.Reload().Await(`document.body.dataset.ready && author.pass()`) // which a page that onChange has closed lacks
	assert.EqualValues(t, 4, v.Count("/rendered").Load(), "onChange has reloaded the page only once")
}
