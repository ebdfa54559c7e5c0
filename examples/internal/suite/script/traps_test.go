package script

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// These are the ways in which a plainer script would lose or share an author, or never rest.

func routeFails(t *testing.T, v visit) {
	who := joined(v.tab.Open(v.url + "/wrapped"))
	other := otherSite(t, browser.Host("login"))
	redirectTo := func(to string) (undo func()) {
		return v.Intercept("/hello", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.FormValue("moved") != "" {
				next.ServeHTTP(w, r)
				return
			}
			http.Redirect(w, r, to+"?moved=1&"+r.URL.RawQuery, http.StatusTemporaryRedirect)
		})
	}
	status := func(code int) (undo func()) { return v.Route("/hello", browser.Status(code)) }
	v.Route("/broken", browser.Status(http.StatusBadGateway))

	// A new keeper fails twice, warns once, and still gets a socket in.
	check := func(outcome, warning string, undo func()) {
		got := v.tab.Eval(`(async () => {
			warnings.length = 0;
			const author = await keepAuthor('/hello?key=hush');
			dispatchEvent(new Event('online')); // which ends the pause
			const outcome = await author.refresh();
			const {data} = await new Promise((done) => (new author.WebSocket('/socket').onmessage = done));
			author.close();
			return [outcome, data, ...warnings].join('\n');
		})()`)
		undo()
		if warning != "" {
			warning = "\nauthortoken: " + regexp.QuoteMeta(v.url) + "/hello .*" + warning + ".*"
		}
		assert.Regexp(t, "^"+outcome+"\n"+who+warning+"$", got)
		assert.NotContains(t, got, "hush")
	}
	check("down", "404.*Serve HelloHandler there, for every method", v.Route("/hello", http.NotFound))
	check("down", "403.*CSRF", status(http.StatusForbidden))
	check("down", "429.*rate limit", status(http.StatusTooManyRequests))
	check("down", "502.*check the server", status(http.StatusBadGateway))
	check("down", "204.*pass the query on", status(http.StatusNoContent))
	check("down", "fallback page.*Serve HelloHandler", v.Route("/hello", page))
	check("down", "not HelloHandler's", v.Route("/hello", browser.Script("null")))
	check("down", "no answer.*Check the network", v.Route("/hello", func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	check("down", "502", redirectTo("/broken"))
	check("login", "401.*sign in", status(http.StatusUnauthorized))
	check("login", "redirects.*sign in", redirectTo("/echo"))
	check("login", "redirects.*sign in", redirectTo(other+"/echo"))
	check("ok", "", redirectTo("/hello"))
	check("ok", "", v.Intercept("/hello", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		assert.Equal(t, "hush", r.FormValue("key"), "the URL keeps its own query")
		next.ServeHTTP(w, r)
	}))
	assert.Equal(t, who, events(v.tab, 1), "none of that changed the author")
}

// A script that closed its sockets in pagehide would lose these.
func lastMessage(t *testing.T, v visit) {
	for _, leave := range []string{`location.href = '/echo'`, `location.reload()`} {
		joined(v.tab.Open(v.url + "/wrapped"))
		v.tab.Eval(fmt.Sprintf(`((socket) => {
			localStorage.closer = 'the browser';
			socket.close = () => (localStorage.closer = 'the script');
			addEventListener('pagehide', () => socket.send(%q));
		})(socket)`, leave))
		assert.Equal(t, "the browser", v.tab.Leave(leave).Eval("localStorage.closer"))
		if v.engine != browser.Firefox { // which closes any socket as soon as the navigation starts
			v.hears(leave)
		}
	}
}

func unusualPages(t *testing.T, v visit) {
	who := joined(v.tab.Open(v.url + "/wrapped"))
	for _, url := range []string{
		v.url + "/static?old",
		v.url + "/static?monitored",
		v.url + "/static?base=" + strings.Replace(v.url, "://", "://user:password@", 1),
		strings.Replace(v.url, "://", "://user:password@", 1) + "/static",
	} {
		assert.Equal(t, who, "author:"+ready(v.tab.Open(url)).Eval("author.id()"), url)
		assert.Equal(t, who, joined(v.tab), url)
	}

	v.Route("/worker.js", browser.Script(`import {keepAuthor} from '/authortoken.js'; keepAuthor('/hello').catch(({message}) => postMessage(message));`))
	inWorker := `new Promise((done) => (new Worker('/worker.js', {type: 'module'}).onmessage = ({data}) => done(data)))`
	assert.Contains(t, v.tab.Open(v.url+"/echo").Eval(inWorker), "call keepAuthor in the page")
}

// The old page runs on, and reconnects, until the new one arrives.
func slowReload(t *testing.T, v visit) {
	for _, page := range []string{"reload", "then"} {
		v.site = newSite(t, recommended)
		reloadSlowly(t, v, v.url+"/wrapped?manual="+page)
	}
}

func reloadSlowly(t *testing.T, v visit, url string) {
	t.Helper()
	old := joined(v.tab.Open(url))
	asked, release := v.hold("/wrapped")
	v.tab.Eval("void " + logOut)
	await(t, asked)
	hellos := v.hellos()
	browser.Reaches(t, v.Count("/socket"), v.Count("/socket").Load()+3)
	admitted, _ := v.seen()
	assert.Equal(t, []string{old}, admitted)
	assert.Equal(t, hellos, v.hellos())
	release()
	v.agree(1, old)
}

// A worker that ignores the query would give every guest of this browser one pass.
func answerIsReplayed(t *testing.T, v visit) {
	v.DropCookies("/")
	v.Route("/worker.js", browser.Script(`onfetch = (e) => {
		if (e.request.url.includes('/hello')) e.respondWith(caches.match(e.request, {ignoreSearch: true}));
	};`))
	v.tab.Open(v.url + "/echo").Eval(`(await caches.open('all')).put('/hello', new Response(await (await fetch('/hello?nonce=1&guest=new')).text()))`)
	ready(v.tab.InstallWorker("/").Open(v.url + "/static"))
	assert.Contains(t, v.tab.Eval(`(await fetch('/hello?nonce=2')).text()`), `"pass":"g.`)
	assert.Equal(t, "down ", v.tab.Eval(`await author.refresh() + ' ' + author.pass()`))
	assert.Contains(t, v.tab.Eval("warnings"), "out of caches and service workers")
	browser.Reaches(t, v.Count("/socket"), 2)
	admitted, _ := v.seen()
	assert.Empty(t, admitted)
}

func tabsReloadInOnChange(t *testing.T, v visit) {
	v.DropCookies("/wrapped") // so each load makes a new author
	first := joined(v.tab.Open(v.url + "/wrapped?manual=reload"))
	second := joined(v.tab.Another().Open(v.url + "/wrapped?manual=reload"))
	v.tab.Await(fmt.Sprintf(`document.body.title && document.body.title !== %q`, first))
	v.fallsQuiet()
	assert.NotEqual(t, first, second)
	assert.EqualValues(t, 3, v.Count("/wrapped").Load())
}

// A replica from before the script chooses no subprotocol, and so gives no socket to the
// guest whom it makes.
func oldReplica(t *testing.T, v visit) {
	v.DropCookies("/")
	guest := joined(v.tab.Open(v.url + "/wrapped"))
	upgrade := v.Intercept("/socket", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		r.Header.Del("Sec-WebSocket-Protocol")
		next.ServeHTTP(w, r)
	})
	v.drop()
	browser.Reaches(t, v.Count("/socket"), 3)
	upgrade()
	assert.Equal(t, guest+" "+guest, events(v.tab, 2))
}

func callersSlips(t *testing.T, v visit) {
	old := joined(v.tab.Open(v.url + "/wrapped?throw"))
	v.tab.Eval(`window.errors = [], onerror = (message) => errors.push(message), author.subscribe(() => (window.told = author.id()))`)
	v.tab.Eval(logOut)
	assert.Equal(t, v.agree(1, old), "author:"+v.tab.Eval("window.told"))
	assert.Contains(t, v.tab.Eval("errors"), "a slip in onChange")

	for _, every := range []string{"0", "NaN", "'daily'"} {
		assert.Contains(t, v.tab.Eval(`keepAuthor('/hello', {renewEvery: `+every+`}).catch(String)`), "renewEvery must be")
	}
}
