package script

import (
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// A bundle can be older or newer than its server, and than the script in another tab.

// The script came with the first of these releases, id() with the second, and fetch with the third.
const firstRelease, secondRelease, thirdRelease = "23b6c97", "03d1eba", "bb05f80"

func releasedScript(t *testing.T, commit string) http.HandlerFunc {
	t.Helper()
	source, err := os.ReadFile(filepath.Join(need.Release(t, commit), "authortoken.js"))
	require.NoError(t, err)
	return browser.Script(string(source) + "window.release = '" + commit + "';")
}

func releasedScriptsFollowLogouts(t *testing.T, v visit) {
	first := joined(v.tab.Open(v.url + "/static"))
	tabs := []browser.Tab{v.tab}
	for _, commit := range []string{firstRelease, secondRelease, thirdRelease} {
		v.Route("/authortoken.js", releasedScript(t, commit))
		tab := v.tab.Another()
		require.Equal(t, first, joined(tab.Open(v.url+"/static")))
		require.Equal(t, commit, tab.Eval("window.release"))
		tabs = append(tabs, tab)
	}

	authors := []string{first}
	for _, tab := range tabs {
		tab.Eval(logOut)
		authors = append(authors, v.agree(len(tabs), authors...))
	}
	for _, tab := range tabs {
		assert.Equal(t, strings.Join(authors, " change "), events(tab, 2*len(authors)-1))
	}
}

// Each script opens the other's pass, and an ID counts only with its own.
func releasedScriptsPass(t *testing.T, v visit) {
	firstScript := releasedScript(t, firstRelease)
	upgrade := v.Route("/authortoken.js", firstScript)
	v.DropCookies("/")
	guest := joined(v.tab.Open(v.url + "/static"))
	assert.Regexp(t, "^guest:", guest)
	upgrade()
	v.DropCookies("/")
	assert.Equal(t, guest, joined(v.tab.Reload()))
	assert.Empty(t, v.tab.Eval("author.id()"))
	v.tab.Eval("author.dropPass()")
	guest = v.agree(1, guest)
	assert.Equal(t, guest, "guest:"+v.tab.Eval("author.id()"))

	upgrade = v.Route("/authortoken.js", firstScript)
	assert.Equal(t, guest, joined(v.tab.Reload()))
	v.tab.Eval("author.dropPass()")
	guest = v.agree(1, guest)
	upgrade()
	assert.Equal(t, guest, joined(v.tab.Reload()))
	assert.Empty(t, v.tab.Eval("author.id()"))
}

// startReleasedServer runs the README's program of the first release with the script.
func startReleasedServer(t *testing.T) http.Handler {
	t.Helper()
	examples := filepath.Join(need.Release(t, firstRelease), "examples")
	out, err := exec.Command("go", "-C", examples, "build", "-race=false", "-trimpath", "-o", "server.exe", "./minimal").CombinedOutput()
	require.NoError(t, err, "%s", out)

	cmd := exec.Command(filepath.Join(examples, "server.exe"))
	cmd.Env = append(os.Environ(), "ADDR="+need.Address(t).String())
	return httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: need.Start(t, cmd, `Open http://([^/]+)/`)})
}

func releasedServer(t *testing.T, v visit) {
	released := startReleasedServer(t)
	v.Route("/hello", released.ServeHTTP)
	v.Route("/socket", released.ServeHTTP)
	greeting := func(id string) string { return "You are author " + id[:8] }

	id := ready(v.tab.Open(v.url + "/static")).Eval("author.id()")
	require.NotContains(t, v.tab.Eval(`(await fetch('/hello?nonce=1')).text()`), "maxAge", "it is the released route")
	token, err := authortoken.ParseToken(strings.TrimPrefix(sent(v.tab), "token="))
	require.NoError(t, err)
	require.Equal(t, token.Fingerprint(), id)
	assert.Equal(t, greeting(id), joined(v.tab))

	v.tab.Eval(logOut)
	next := v.tab.Eval("author.id()")
	assert.NotEqual(t, id, next)
	assert.Equal(t, greeting(id)+" change "+greeting(next), events(v.tab, 9))

	v.DropCookies("/")
	guest := joined(v.tab.Reload())
	assert.NotEmpty(t, v.tab.Eval("author.pass()"))
	assert.Empty(t, v.tab.Eval("author.id() + warnings"), "that server gives no guest's ID, which is no failure")
	assert.Equal(t, guest, joined(v.tab.Reload()))
	v.tab.Open(v.url + "/echo") // before the server ends
}

// Pages have copied this logout, which drops the pass after the change.
func releasedLogout(t *testing.T, v visit) {
	tokens, mux, save := v.tokens, http.NewServeMux(), http.HandlerFunc(whoAsks)
	mux.Handle("POST /p/{pad}/save", tokens.Require(save))
	mux.Handle("POST /logout", http.NewCrossOriginProtection().Handler(http.HandlerFunc(tokens.Clear)))
	v.Route("/p/", mux.ServeHTTP)
	v.Route("/logout", mux.ServeHTTP)

	for _, kind := range []string{"author:", "guest:"} {
		if kind == "guest:" {
			v.DropCookies("/")
		}
		old := joined(v.tab.Open(v.url + "/static"))
		require.Contains(t, old, kind)
		assert.Equal(t, "true", v.tab.Eval(`(await import('/requests.js')).save(author, 'text')`))
		v.tab.Eval(`(await import('/requests.js')).logOut(author)`)
		assert.Equal(t, old+" change "+v.agree(1, old), events(v.tab, 3))
	}
}
