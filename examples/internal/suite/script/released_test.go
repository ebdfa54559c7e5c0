package script

import (
	"encoding/json"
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
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// A bundle can be older or newer than its server. testdata/released has the two files in
// which the library of 23b6c97 differs from today's.

func serveReleasedScript(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	http.ServeFile(w, r, "testdata/released/authortoken.js")
}

func releasedScript(t *testing.T, v visit) {
	current := v.tab.Another()
	first := joined(current.Open(v.url + "/static"))
	upgrade := v.Route("/authortoken.js", serveReleasedScript)
	require.Equal(t, first, joined(v.tab.Open(v.url+"/static")))
	require.Empty(t, v.tab.Eval("author.id"))

	// Each script follows the other's logout.
	v.tab.Eval(logOut)
	second := v.agree(2, first)
	current.Eval(logOut)
	want := first + " change " + second + " change " + v.agree(2, first, second)
	assert.Equal(t, want, events(v.tab, 5))
	assert.Equal(t, want, events(current, 5))

	// Each opens the other's pass, and an ID counts only with its own.
	current.Open(v.url + "/echo")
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

	upgrade = v.Route("/authortoken.js", serveReleasedScript)
	assert.Equal(t, guest, joined(v.tab.Reload()))
	v.tab.Eval("author.dropPass()")
	guest = v.agree(1, guest)
	upgrade()
	assert.Equal(t, guest, joined(v.tab.Reload()))
	assert.Empty(t, v.tab.Eval("author.id()"))
}

// startReleasedServer runs the README's program on the released library.
func startReleasedServer(t *testing.T) http.Handler {
	t.Helper()
	overlay := filepath.Join(t.TempDir(), "overlay.json")
	replace, err := json.Marshal(map[string]map[string]string{"Replace": {need.Path("hello.go"): "testdata/released/hello.go"}})
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(overlay, replace, 0o600))

	cmd := exec.Command(need.Build(t, need.Path("examples/minimal"), "-race=false", "-overlay", overlay))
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
	require.Equal(t, token.Hash()[:16], id)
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
