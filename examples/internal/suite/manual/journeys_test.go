package manual

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

type journeys map[string]func(*testing.T, browser.Tab, program)

var (
	withCookies = journeys{
		"one author in a tab and one in an embed": staysOneAuthor,
		"logout in another tab":                   logoutInAnotherTab,
		"another site's forms":                    forgedForms,
	}
	siteAlone = journeys{"downloads and images": downloadsAndImages}
)

func TestJourneys(t *testing.T) {
	need.Time(t, "browsers")
	pad := program{binary: need.Build(t, need.Path("examples/minimal")), prefix: "pad_", path: "/p/notes", isPad: true}
	site := program{binary: need.Build(t, need.Path("examples/site")), prefix: "site_", path: "/"}

	for _, engine := range browser.Engines {
		t.Run(string(engine), func(t *testing.T) {
			t.Parallel()
			tab := launchWithEmbedsAndBack(t, engine)
			take(t, "pad", tab, pad, withCookies)
			take(t, "site", tab, site, withCookies, siteAlone)
			if engine != browser.Chromium {
				return
			}
			take(t, "pad", tab, pad, journeys{"waits for consent": waitsForConsent, "page on another origin": pageOnAnotherOrigin})
			htmx2 := withLibrary(t, site, "htmx.org", "htmx.min.js", htmx2Lines)
			htmx4 := withLibrary(t, site, "htmx4", "htmx.min.js", htmx4Lines)
			turbo := withLibrary(t, site, "@hotwired/turbo", "turbo.es2017-umd.js", turboLines)
			take(t, "htmx 2", tab, htmx2, withCookies, siteAlone)
			take(t, "htmx 4", tab, htmx4, withCookies, siteAlone)
			take(t, "Turbo", tab, turbo, withCookies, siteAlone, journeys{"no prefetch": turboPrefetchesNothing, "no snapshot": turboKeepsNoSnapshot})
		})
		t.Run(string(engine)+" without cookies", func(t *testing.T) {
			t.Parallel()
			tab := browser.Launch(t, engine, browser.Off).Tab(t)
			take(t, "pad", tab, pad, journeys{"a guest": guest})
			take(t, "site", tab, site, journeys{"is told": isToldOfCookies})
		})
	}
}

// launchWithEmbedsAndBack starts a browser that keeps a cookie in an embed, and has its back-forward cache.
func launchWithEmbedsAndBack(t *testing.T, engine browser.Engine) browser.Tab {
	t.Helper()
	switch engine {
	case browser.Chromium:
		return browser.ChromiumWith(t, browser.Blocked, "--kiosk").Tab(t)
	case browser.WebKit:
		return browser.Launch(t, engine, browser.Allowed).Tab(t)
	}
	return browser.Launch(t, engine, browser.Blocked).Tab(t)
}

func take(t *testing.T, name string, tab browser.Tab, p program, sets ...journeys) {
	t.Helper()
	for _, set := range sets {
		for _, journey := range slices.Sorted(maps.Keys(set)) {
			t.Run(name+"/"+journey, func(t *testing.T) { set[journey](t, tab.For(t), p) })
		}
	}
}

func staysOneAuthor(t *testing.T, tab browser.Tab, p program) {
	d := deploy(t, p)
	var own, embedded string
	t.Run("before a restart", func(t *testing.T) {
		d.start(t)
		tab := tab.For(t)
		embedded = author(tab.Open(d.embed()))
		assert.Equal(t, embedded, author(tab.Reload()))
		own = author(tab.Open(d.page()))
		assert.Equal(t, own, author(tab.Reload()))
	})

	d.start(t)
	assert.Equal(t, own, author(tab.Reload()))
	d.assertSavesAs(t, tab, own, "first")
	assert.Equal(t, embedded, author(tab.Open(d.embed())))
	d.assertSavesAs(t, tab, embedded, "second")
}

func logoutInAnotherTab(t *testing.T, tab browser.Tab, p program) {
	const earlier, secret = "?earlier", "secret"
	d := deploy(t, p).start(t)
	var last string
	for _, page := range []string{d.page() + earlier, d.page()} {
		last = author(tab.Open(page))
		write(tab, secret)
		tab.Eval(`addEventListener('pageshow', () => (localStorage.revived = document.body.innerText))`)
	}
	if p.isPad { // which soon reloads, so it presses Save until its last moment
		tab.Eval(`setInterval(() => save.click(), 50), addEventListener('beforeunload', () => save.click())`)
	}

	second := tab.Another().Open(d.page())
	require.Equal(t, last, author(second))
	next := d.logOut(second)
	if p.isPad {
		assert.Equal(t, next, authorAfter(tab, last))
		assert.Empty(t, tab.Eval(`draft.value`))
	} else {
		press(tab, "save")
		assert.Contains(t, tab.Await(`message.textContent`), "logged out in another tab")
	}
	assert.NotContains(t, d.authorsOf(t, secret), next)

	for tab.Eval(`location.search`) != earlier {
		from := tab.Eval(`setTimeout(() => history.back()), location.href`)
		assert.Equal(t, next, tab.Await(fmt.Sprintf(`location.href !== %q && document.readyState === 'complete' && %s`, from, shownAuthor)))
		assert.Empty(t, tab.Eval(`draft.value`), "the browser fills in no old draft")
	}
	assert.Empty(t, tab.Eval(`localStorage.revived`), "Back shows no old page, even for a moment")
	d.assertSavesAs(t, tab, next, "afterwards")
}

func forgedForms(t *testing.T, tab browser.Tab, p program) {
	d := deploy(t, p).start(t)
	own := author(tab.Open(d.page()))
	fingerprint := tab.Eval(`document.querySelector('[name=author]')?.value`) // which is no secret
	form := `<form method="post" action="%s"><input name="note" value="forged"><input name="author" value="` + fingerprint + `"><button>go</button></form>`
	for _, route := range []string{"/save", "/logout", d.path} {
		tab.Open(browser.Page(d.other, form, d.origin+route)).Follow("button")
	}
	assert.Empty(t, d.authorsOf(t, "forged"))
	assert.Equal(t, own, author(tab.Open(d.page())))
}

func downloadsAndImages(t *testing.T, tab browser.Tab, p program) {
	d := deploy(t, p).start(t)
	for _, place := range []struct{ page, note string }{{d.embed(), "embedded"}, {d.page(), "own"}} {
		d.assertSavesAs(t, tab, author(tab.Open(place.page)), place.note)
		assert.Equal(t, place.note, tab.Download("#download", "note.txt"))
	}
	tab.Open(browser.Page(d.other, browser.Link, d.origin+"/note.txt"))
	assert.Equal(t, "own", tab.Download("a", "note.txt"), "by a link from another site")

	const badgeColour = `((canvas) => (canvas.drawImage(who.firstChild, 0, 0), canvas.getImageData(0, 0, 1, 1).data.slice(0, 3)))(
		document.createElement('canvas').getContext('2d')).reduce((hex, byte) => hex + byte.toString(16).padStart(2, '0'), '')`
	next := d.logOut(tab.Open(d.page()))
	assert.Equal(t, next[:6], tab.Await(`who.firstChild.complete && `+badgeColour), "the image is the next author's")
}

func turboPrefetchesNothing(t *testing.T, tab browser.Tab, p program) {
	const hover = `addEventListener('turbo:before-prefetch', () => (window.prefetches = true)),
		home.dispatchEvent(new MouseEvent('mouseenter')), window.prefetches`
	tab.Open(deploy(t, p).start(t).origin + "/bye")
	assert.Empty(t, tab.Eval(hover))
	tab.Eval(`document.querySelector('[name=turbo-prefetch]').remove()`)
	assert.NotEmpty(t, tab.Eval(hover), "without its meta tag")
}

// Turbo drops its snapshots when it sends a form, so this visitor only follows a link.
func turboKeepsNoSnapshot(t *testing.T, tab browser.Tab, p program) {
	d := deploy(t, p).start(t)
	press(tab.Open(d.origin+"/bye"), "home")
	author(tab)
	tab.Eval(`history.back()`)
	tab.Await(`message.id`)
	next := d.logOut(tab.Another().Open(d.page()))
	tab.Eval(`history.forward()`)
	assert.Equal(t, next, author(tab))
}

func guest(t *testing.T, tab browser.Tab, p program) {
	d := deploy(t, p)
	var first string
	t.Run("before a restart", func(t *testing.T) { first = author(tab.For(t).Open(d.start(t).page())) })
	tab.Eval(`who.textContent = ''`)
	d.start(t)
	assert.Equal(t, first, author(tab), "the page reconnects")
	d.assertSavesAs(t, tab, first, "first")
	assert.Equal(t, "403 Saved as author "+first, tab.Eval(`(await fetch('/save', {method: 'POST', keepalive: true})).status + ' ' +
		await import('/authortoken.js').then(async ({keepAuthor}) => {
			const response = await (await keepAuthor('/hello')).fetch('/save', {method: 'POST', keepalive: true});
			return (await fetch(URL.createObjectURL(await response.blob()))).text();
		})`), "only author.fetch stands in for a beacon or an image")
	d.assertSavesAs(t, tab, d.logOut(tab), "second")
}

func isToldOfCookies(t *testing.T, tab browser.Tab, p program) {
	d := deploy(t, p).start(t)
	write(tab.Open(d.page()), "text")
	press(tab, "save")
	assert.Contains(t, tab.Await(`message.textContent`), "This site needs cookies")
	assert.Empty(t, d.authorsOf(t, "text"))
}

// A late answer that set the cookie would undo a logout.
func TestTheSiteRenewsOnlyWholePagesAndDownloads(t *testing.T) {
	site := run(t, need.Build(t, need.Path("examples/site")), need.Address(t).Port)
	for route, renews := range map[string]bool{"": true, "note.txt": true, "badge.svg": false} {
		r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, site+route, nil)
		require.NoError(t, err)
		r.Header.Set("Cookie", "site_token=t.abcd")
		resp, err := http.DefaultClient.Do(r)
		require.NoError(t, err)
		require.NoError(t, resp.Body.Close())
		assert.Equal(t, http.StatusOK, resp.StatusCode, route)
		assert.Equal(t, renews, len(resp.Cookies()) > 0, route)
		assert.Equal(t, "private, no-cache, no-store", resp.Header.Get("Cache-Control"), route)
	}
}
