package main

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

const exportHeading = "Your lines are marked with *.\n\n"

func exported(tab browser.Tab) string {
	return strings.TrimPrefix(tab.Download("#export", tab.Eval("document.body.dataset.pad")+".txt"), exportHeading)
}

// strictFrame is for [browser.Page]. It allows no more than the manual says an export needs.
const strictFrame = `<script>
	const policy = document.createElement('meta');
	policy.httpEquiv = 'Content-Security-Policy';
	policy.content = 'frame-src http://*.test:* blob:';
	document.head.append(policy);
</script><iframe sandbox="allow-scripts allow-same-origin allow-forms allow-downloads" src="%s"></iframe>`

// exports follows what doc/server.md says of them.
func exports(t *testing.T, j journey) {
	path := "/p/" + rand.Text() // which names the file
	author(t, j.tab.Open(j.pad+path))
	write(j.tab, "from a tab")
	assert.Equal(t, "* from a tab\n", exported(j.tab))

	// The browser now has the tab's cookie too, which must not count in the frame.
	inEmbed := verdict(j.tab.Open(j.framed(j.pad + path)))
	require.Equal(t, j.embedsKeepCookies(), !strings.HasPrefix(inEmbed, "guest "), inEmbed)
	write(j.tab, "from an embed")
	assert.Equal(t, "  from a tab\n* from an embed\n", exported(j.tab))

	plain := newSites(t, "http", authortoken.Config{})
	require.Regexp(t, "^guest ", verdict(j.tab.Open(browser.Page(plain.other, strictFrame, plain.pad+path))))
	write(j.tab, "from a guest")
	assert.Equal(t, "* from a guest\n", exported(j.tab))

	links(t, j, plain)
}

func failedExports(t *testing.T, j journey) {
	failure := func() string {
		j.tab.Eval(`document.getElementById('export').click()`)
		return j.tab.Await(`document.querySelector('#export-failure:not([hidden])').textContent`)
	}
	before := author(t, j.tab.Open(j.own()))
	write(j.tab, "one")
	for _, obstacle := range []http.Handler{browser.Status(http.StatusBadGateway), http.RedirectHandler("/echo?html=Log+in", http.StatusFound)} {
		undo := j.Route("/p/x/export", obstacle.ServeHTTP)
		assert.Contains(t, failure(), "the server did not send the pad")
		undo()
	}

	j.tab.SetCookie("token=" + secretB + "; Path=/; HttpOnly; Secure; SameSite=Lax") // which the page cannot see
	assert.Contains(t, failure(), "you may have become another author")
	j.tab.Await(fmt.Sprintf(`clientVars.userId !== %q`, before))
	assert.Equal(t, "  one\n", exported(j.tab))
	assert.NotEmpty(t, j.tab.Eval(`document.getElementById('export-failure').hidden`))
}

// links starts in a guest's frame on plain HTTP. The browser has a cookie only for j's pad.
func links(t *testing.T, j journey, plain sites) {
	tokens := manager(t, authortoken.Config{Guests: true})
	who := func(w http.ResponseWriter, r *http.Request) {
		_, fromRequestErr := tokens.FromRequest(r)
		_, resolveErr := tokens.Resolve(r, "", nil)
		_, _ = fmt.Fprint(w, "FromRequest: ", fromRequestErr, ", Resolve: ", resolveErr)
	}
	j.Route("/who", who)
	plain.Route("/who", who)
	followFromAnotherSite := func(s sites) string {
		return j.tab.Open(browser.Page(s.other, browser.Link, s.pad+"/who")).Follow("a").Eval("document.body.innerText")
	}

	guests := j.tab.Leave("location.assign('/who')").Eval("document.body.innerText")
	assert.Equal(t, 2, strings.Count(guests, authortoken.ErrNoToken.Error()), "a guest's link arrives, but with no author: %s", guests)
	assert.Contains(t, followFromAnotherSite(j.sites), "FromRequest: <nil>, Resolve: "+authortoken.ErrCrossOrigin.Error())
	author(t, j.tab.Open(plain.own()))
	assert.Equal(t, "FromRequest: <nil>, Resolve: <nil>", followFromAnotherSite(plain))
}

func TestExport(t *testing.T) {
	tokens := manager(t, authortoken.Config{Keys: testKeys})
	server, a := newServer(tokens, quiet), token(t, secretA)
	for name, c := range map[string]struct {
		claim, site string
		status      int
	}{
		"the page's claim":    {"authortoken.c." + a.Fingerprint(), "same-origin", http.StatusOK},
		"no claim":            {"", "none", http.StatusOK},
		"a stale claim":       {"authortoken.c." + token(t, secretB).Fingerprint(), "same-origin", http.StatusForbidden},
		"another site's link": {"", "cross-site", http.StatusForbidden},
	} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/p/x/export", nil)
		r.Header.Set(authortoken.ClaimHeader, c.claim)
		r.Header.Set("Sec-Fetch-Site", c.site)
		tokens.AddCookie(r, a)
		server.ServeHTTP(w, r)
		assert.Equal(t, c.status, w.Code, name)
		assert.Equal(t, c.status == http.StatusOK, w.Body.String() == exportHeading, name)
		assert.Empty(t, w.Header()["Set-Cookie"], name)
	}
}

func TestExportByForm(t *testing.T) {
	server := newServer(manager(t, authortoken.Config{Guests: true}), quiet)
	claim := url.Values{"claim": {"authortoken.c." + token(t, secretA).Fingerprint()}}.Encode()
	for name, c := range map[string]struct {
		pad, form, secret, site string
		status                  int
		text                    string
	}{
		"a pad that no one has joined": {"x", claim, secretA, "same-origin", http.StatusOK, exportHeading},
		"a stale claim":                {"x", claim, secretB, "same-origin", http.StatusForbidden, "could not tell"},
		"a malformed claim":            {"x", "claim=authortoken.x", secretA, "same-origin", http.StatusForbidden, "could not tell"},
		"another site's form":          {"x", claim, secretA, "cross-site", http.StatusForbidden, "could not tell"},
		"no claim":                     {"x", "", secretA, "same-origin", http.StatusBadRequest, "no claim"},
		"a large form":                 {"x", claim + "&x=" + strings.Repeat("x", maxFormBytes), secretA, "same-origin", http.StatusBadRequest, "too large"},
		"a long name":                  {strings.Repeat("x", maxPadID+1), claim, secretA, "same-origin", http.StatusNotFound, "1 to 50"},
	} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/p/"+c.pad+"/export", strings.NewReader(c.form))
		r.Header = http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Cookie": {"token=" + c.secret}, "Sec-Fetch-Site": {c.site}}
		server.ServeHTTP(w, r)
		assert.Equal(t, c.status, w.Code, name)
		assert.Contains(t, w.Body.String(), c.text, name)
		assert.Equal(t, "no-store", w.Header().Get("Cache-Control"), name)
		assert.Empty(t, w.Header()["Set-Cookie"], name)
	}
}

func TestLineBreakCannotForgeAMarkInAnExport(t *testing.T) {
	var text strings.Builder
	writeExport(&text, []line{{Author: "a.other", Text: "one\r\n* two"}, {Author: "a.reader", Text: "three"}}, "a.reader")
	assert.Equal(t, exportHeading+"  one  * two\n* three\n", text.String())
}
