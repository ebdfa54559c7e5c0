package manual

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

// This runs the README's three functions.
func TestZeroConfigForms(t *testing.T) {
	mux := http.NewServeMux()
	page := http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})
	mux.Handle("GET /p/{pad}", authortoken.Middleware(page))
	mux.HandleFunc("GET /ensure", func(w http.ResponseWriter, r *http.Request) {
		token, err := authortoken.Ensure(w, r)
		_, _ = fmt.Fprint(w, token, err)
	})
	mux.HandleFunc("GET /socket", func(w http.ResponseWriter, handshake *http.Request) {
		var state authortoken.ConnState
		token, err := authortoken.Resolve(handshake, "", &state)
		_, _ = fmt.Fprint(w, token, err)
	})
	get := func(path string, cookies ...*http.Cookie) (string, []*http.Cookie) {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, path, nil)
		for _, c := range cookies {
			r.AddCookie(c)
		}
		mux.ServeHTTP(w, r)
		return w.Body.String(), w.Result().Cookies()
	}

	for _, path := range []string{"/p/notes", "/ensure"} {
		_, cookies := get(path)
		require.Len(t, cookies, 1)
		token, err := authortoken.ParseToken(cookies[0].Value)
		require.NoError(t, err)
		for _, reader := range []string{"/ensure", "/socket"} {
			got, _ := get(reader, cookies...)
			assert.Equal(t, token.String()+" <nil>", got)
		}
	}
}

// This follows doc/integration.md on import and export.
func TestGuestReachesAnotherRoute(t *testing.T) {
	tokens, err := authortoken.New(authortoken.Config{Renew: true, Guests: true, DisableLegacy: true})
	require.NoError(t, err)
	post := func(pass, cookie string) (authortoken.Token, error) {
		r := httptest.NewRequest(http.MethodPost, "/export", strings.NewReader("pass="+pass))
		r.Header = http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Cookie": {cookie}}
		token, err := tokens.Resolve(r, r.PostFormValue("pass"), nil)
		return token, err
	}
	var state authortoken.ConnState
	guest, err := tokens.Resolve(httptest.NewRequest(http.MethodGet, "/socket", nil), "", &state)
	require.NoError(t, err)
	author := authortoken.NewToken()
	for want, sent := range map[authortoken.Token][2]string{guest: {state.GuestPass(), ""}, author: {"", "token=" + author.Secret()}} {
		got, err := post(sent[0], sent[1])
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	_, err = post("", "")
	assert.ErrorIs(t, err, authortoken.ErrNoToken)
}
