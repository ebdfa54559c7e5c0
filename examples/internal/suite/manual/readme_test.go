package manual

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

func TestReadmesProgramDoesWhatItSays(t *testing.T) {
	curl := need.Program(t, "curl")
	smallest := need.Build(t, need.Path("examples/smallest"))
	tab := browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t)

	url := run(t, smallest, need.Address(t).Port)
	first := author(tab.Open(url))
	assert.Equal(t, first, author(tab.Reload()))
	assert.Equal(t, first, author(tab.Open(strings.TrimSuffix(url, "p/notes"))))
	assert.Equal(t, first, author(tab.Open(run(t, smallest, need.Address(t).Port))), "after a restart")
	assert.NotEqual(t, first, author(browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t).Open(url)))

	printed := regexp.MustCompile(`(?s)\$ curl -i \S+\n(.*?)…`).FindStringSubmatch(read(t, readme))
	require.NotNil(t, printed)
	out, err := exec.Command(curl, "--silent", "--noproxy", "*", "-i", url).Output()
	require.NoError(t, err)
	anyToken := regexp.MustCompile(`t\\\.\w{20}`).ReplaceAllLiteralString(regexp.QuoteMeta(printed[1]), `t\.\w{20}`)
	assert.Regexp(t, "^"+anyToken, strings.ReplaceAll(string(out), "\r", ""))
}

func TestReadmesThreeCallsAgree(t *testing.T) {
	pad := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		token, _ := authortoken.FromContext(r.Context())
		_, _ = io.WriteString(w, token.Hash())
	})
	timeslider := pad
	mux := http.NewServeMux()
	mux.Handle("GET /p/{pad}", authortoken.Middleware(pad))
	mux.Handle("GET /p/{pad}/timeslider", authortoken.Middleware(timeslider))
	mux.HandleFunc("GET /ensure", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "private, no-cache") // this page differs between authors
		token, err := authortoken.Ensure(w, r)
		if err != nil { // as for another site's form, where a new cookie would replace the visitor's
			http.Error(w, err.Error(), http.StatusForbidden)
			return
		}
		_, _ = io.WriteString(w, token.Hash())
	})
	message := struct{ Token string }{"t.abcd"}
	resolve := func(r *http.Request) authortoken.Token {
		var state authortoken.ConnState // keep one for each socket
		token, err := authortoken.Resolve(r, message.Token, &state)
		require.NoError(t, err)
		return token
	}

	for _, path := range []string{"/ensure", "/p/notes", "/p/notes/timeslider"} {
		w, handshake := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/socket", nil)
		mux.ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
		assert.Equal(t, message.Token, resolve(handshake).Secret(), "without the cookie")
		handshake.AddCookie(w.Result().Cookies()[0])
		assert.Equal(t, w.Body.String(), resolve(handshake).Hash(), path)
	}
}
