package main

import (
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/database"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// joined waits until the page has joined as a guest or not, as an author other than these.
func joined(tab browser.Tab, guest bool, others ...string) string {
	return tab.Await(fmt.Sprintf(`me.textContent.startsWith('You are') && (document.body.dataset.kind === 'guest') === %t && !%q.includes(me.dataset.author) && me.dataset.author`,
		guest, strings.Join(others, " ")))
}

// submit opens a form if it is a dialog, fills it in, ticks its box and sends it.
func submit(tab browser.Tab, form, value string) {
	tab.Eval(fmt.Sprintf(`((form) => {
		if (form.popover) form.togglePopover(true);
		for (const input of form.querySelectorAll('input')) input.type === 'checkbox' ? (input.checked = true) : (input.value = %q);
		form.requestSubmit();
	})(document.getElementById(%q))`, value, form))
}

// shows waits until the page has exactly these lines, each after its author.
func shows(tab browser.Tab, lines ...string) {
	tab.Await(fmt.Sprintf(`[...lines.children].map((li) => li.dataset.author + ' ' + li.textContent).join('|') === %q`, strings.Join(lines, "|")))
}

// The engines differ in how they keep cookies, and the databases in how they keep authors,
// so each needs one run.
func TestAnAuthorsLife(t *testing.T) {
	t.Parallel()
	for engine, kind := range map[browser.Engine]string{browser.Chromium: "postgres", browser.Firefox: "sqlite", browser.WebKit: "sqlite"} {
		t.Run(string(engine)+"/"+kind, func(t *testing.T) {
			t.Parallel()
			tab := browser.Launch(t, engine, browser.Blocked).Tab(t)
			handler, err := newServer(t.Context(), database.All[kind](t)(t).Open(t))
			require.NoError(t, err)
			authorsLife(t, tab, func() string { return browser.Serve(t, "https", browser.Host("pad"), handler) })
		})
	}
}

// TestScreens has what needs only one browser.
func TestScreens(t *testing.T) {
	t.Parallel()
	tab := browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t)
	for name, test := range map[string]func(*testing.T, browser.Tab){
		"page from before the script":  pageFromBeforeTheScript,
		"login provider's form_post":   loginProvidersFormPost,
		"program is started once more": programKeepsAuthorsOverARestart,
		"stale dialogs":                staleDialogs,
		"leaving fails":                leavingFails,
		"answer to leaving is lost":    answerToLeavingIsLost,
		"erasure follows its failure":  erasureFollowsItsFailure,
		"login after a failed logout":  loginAfterFailedLogout,
		"login with hello down":        loginWithHelloDown,
		"logout with the socket down":  logoutWithSocketDown,
		"consent without cookies":      consentWithoutCookies,
		"one of two guests is erased":  oneOfTwoGuestsIsErased,
		"double clicks":                doubleClicks,
	} {
		t.Run(name, func(t *testing.T) { test(t, tab.For(t)) })
	}
}

// Each newDevice is the same server under a new name, for which the browser has no cookie.
func authorsLife(t *testing.T, tab browser.Tab, newDevice func() (url string)) {
	url := newDevice()
	guest := joined(tab.Open(url), true)
	submit(tab, "write", "one")
	shows(tab, guest+" one")
	assert.Equal(t, "Remember me, Add, Erase me", offered(tab))
	submit(tab, "login", "ann") // which the page does not offer
	assert.Contains(t, tab.Await("said.textContent"), "could not last without a cookie")
	assert.Empty(t, tab.Cookies())

	submit(tab, "consent", "")
	assert.Equal(t, guest, joined(tab, false))
	assert.Contains(t, tab.Await("said.textContent"), "now remembers you")
	assert.Equal(t, "Add, Log in, Continue on another device, Enter a code, Forget me, Erase me", offered(tab))
	shows(tab.Reload(), guest+" one")
	second := tab.Another()
	assert.Equal(t, guest, joined(second.Open(url), false))

	tab.Eval(`offer.click()`)
	phone := tab.Another()
	stranger := joined(phone.Open(newDevice()), true)
	submit(phone, "consent", "")
	joined(phone, false)
	submit(phone, "redeem", tab.Await(`said.textContent.split(': ')[1]`))
	assert.Equal(t, guest, joined(phone, false, stranger))
	assert.Contains(t, phone.Await("said.textContent"), "the same author")
	bystander := tab.Another()
	joined(bystander.Open(newDevice()), true)
	shows(bystander, guest+" one")

	submit(tab, "login", "ann")
	ann := joined(tab, false, guest)
	assert.Equal(t, ann, joined(second, false, guest), "a second tab follows")
	assert.Equal(t, "You are logged in.", tab.Await("said.textContent"))
	assert.Contains(t, second.Eval("document.body.innerText"), "Logged in as ann")
	assert.Equal(t, "Add, Log out, Erase me", offered(second))
	shows(bystander, ann+" one")
	submit(second, "write", "two")
	shows(tab, ann+" one", ann+" two")

	leave(t, second, "logout", tab)
	after := settled(tab, ann)
	tab.Await(`said.hidden`) // it no longer says "You are logged in"
	assert.NotContains(t, []string{guest, ann}, after)
	assert.NotContains(t, []string{guest, ann}, settled(second, ann))

	submit(phone, "login", "ann")
	assert.Equal(t, ann, joined(phone, false, guest))
	leave(t, phone, "erase", phone)
	settled(phone, ann)
	shows(phone)
	shows(bystander)
}

// offered lists the buttons that the visitor sees.
func offered(tab browser.Tab) string {
	return tab.Eval(`[...document.querySelectorAll('button')].filter((b) => b.checkVisibility()).map((b) => b.innerText).join(', ')`)
}

// leave sends a form while the writer's tab has a draft, which must go after a warning.
func leave(t *testing.T, tab browser.Tab, form string, writer browser.Tab) {
	t.Helper()
	draft(writer)
	tab.Eval(form + `.showPopover()`)
	tab.Await(form + `.querySelector('.drops').checkVisibility()`)
	submit(tab, form, "")
	assert.Contains(t, tab.Await("said.textContent"), "a new author")
	writer.Await(`!text.value`)
}

// settled waits until the page has joined as anyone but the old author.
func settled(tab browser.Tab, old string) string {
	return tab.Await(fmt.Sprintf(`me.textContent.startsWith('You are') && me.dataset.author !== %q && me.dataset.author`, old))
}

type site struct {
	*browser.Front
	url string
}

func newSite(t *testing.T) site {
	t.Helper()
	handler, err := newServer(t.Context(), database.All["sqlite"](t)(t).Open(t))
	require.NoError(t, err)
	mux := http.NewServeMux()
	mux.Handle("/", handler)
	mux.Handle("/echo", browser.Echo)
	front := browser.NewFront(mux)
	return site{front, browser.Serve(t, "https", browser.Host("pad"), front)}
}

func pageFromBeforeTheScript(t *testing.T, tab browser.Tab) {
	url := newSite(t).url
	guest := tab.Open(url+"/echo").JoinAsOldPage("/padserver/static/connection.js", "only")
	tab.Eval(`connection.reconnect(), connection.add('one')`)
	tab.Await(`document.body.title === 'sent'`)
	tab.Eval(`window.WebSocket = class { close() {} }, connection.reconnect(), connection.add('two')`)
	assert.Equal(t, guest, joined(tab.Open(url), true))
	shows(tab, guest+" one", guest+" two")
}

func TestEveryStateFitsAPhone(t *testing.T) {
	t.Parallel()
	tab := browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t)
	guest := joined(tab.Open(newSite(t).url), true)
	asks := func(form, name string) {
		tab.Eval(form + `.showPopover()`)
		tab.Fits(name)
		tab.Eval(form + `.hidePopover()`)
	}
	submit(tab, "write", "Friday at six, on the roof terrace.")
	shows(tab, guest+" Friday at six, on the roof terrace.")
	tab.Fits("account-guest")
	submit(tab, "consent", "")
	joined(tab, false)
	tab.Await("said.textContent")
	tab.Eval(`offer.click()`)
	tab.Await("said.textContent")
	tab.Fits("account-code")
	asks("login", "account-login")
	asks("redeem", "account-redeem")
	submit(tab, "login", "ada")
	joined(tab, false, guest)
	tab.Await("said.textContent")
	tab.Fits("account-logged-in")
	tab.Eval(`text.value = 'Half a li', text.dispatchEvent(new Event('input'))`)
	asks("logout", "account-logout")
	asks("erase", "account-erase")
	submit(tab, "erase", "")
	tab.Await("said.textContent")
	tab.Fits("account-erased")
}

// This follows authordb's README on a login provider that answers with a form_post.
func loginProvidersFormPost(t *testing.T, tab browser.Tab) {
	tokens, err := authortoken.New(authortoken.Config{Renew: true})
	require.NoError(t, err)
	db := database.All["sqlite"](t)(t).Open(t)
	store, err := authordb.New(t.Context(), db, tokens, newPad(db))
	require.NoError(t, err)

	mux := http.NewServeMux()
	mux.Handle("/echo", store.Middleware(browser.Echo))
	mux.Handle("POST /bounce", http.RedirectHandler("/callback", http.StatusSeeOther))
	mux.HandleFunc("/callback", func(w http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprint(w, "login: ", store.LogIn(w, r, "ann", false))
	})
	mux.HandleFunc("/me", func(w http.ResponseWriter, r *http.Request) {
		me, _ := store.Caller(r)
		_, _ = fmt.Fprint(w, me.Account)
	})
	pad, provider := browser.Serve(t, "https", browser.Host("pad"), mux), browser.Serve(t, "https", browser.Host("provider"), browser.Echo)
	tab.Open(pad + "/echo")
	postTo := func(path string) string {
		return tab.Open(browser.Page(provider, browser.Form, pad+path)).Follow("button").Eval("document.body.innerText")
	}
	assert.Contains(t, postTo("/callback"), authortoken.ErrCrossOrigin.Error())
	assert.Equal(t, "login: <nil>", postTo("/bounce"))
	assert.Equal(t, "ann", tab.Eval(`(await fetch('/me')).text()`))
}

func programKeepsAuthorsOverARestart(t *testing.T, tab browser.Tab) {
	binary := need.Build(t, ".")
	for kind, start := range database.All {
		t.Run(kind, func(t *testing.T) {
			source, author := filepath.Join(t.TempDir(), "pad.db"), ""
			if kind == "postgres" {
				source = start(t)(t).Name
			}
			for _, run := range []string{"first run", "after a restart"} {
				t.Run(run, func(t *testing.T) {
					url := need.Start(t, exec.Command(binary, "-addr", "127.0.0.1:0", "-db", source), `Open (\S+)`)
					tab := tab.For(t).Open(strings.Replace(url, "127.0.0.1", kind+".test", 1))
					if author == "" {
						author = joined(tab, true)
						submit(tab, "write", "one")
						submit(tab, "consent", "")
					}
					assert.Equal(t, author, joined(tab, false))
					shows(tab, author+" one")
				})
			}
		})
	}
}
