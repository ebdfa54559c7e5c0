package manual

import (
	"bytes"
	"fmt"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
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

// This follows doc/integration.md on imports. The example pad's tests follow it on exports.
func TestImportWithAClaim(t *testing.T) {
	tokens, err := authortoken.New(authortoken.Config{Renew: true, Guests: true, DisableLegacy: true})
	require.NoError(t, err)
	upload := func(claim, cookie, site string) (authortoken.Token, error) {
		var body bytes.Buffer
		form := multipart.NewWriter(&body)
		require.NoError(t, form.WriteField("claim", claim))
		_, err := form.CreateFormFile("file", "notes.txt")
		require.NoError(t, err)
		require.NoError(t, form.Close())
		r := httptest.NewRequest(http.MethodPost, "/import", &body)
		r.Header = http.Header{"Content-Type": {form.FormDataContentType()}, "Cookie": {cookie}, "Sec-Fetch-Site": {site}}

		token, refusal := tokens.Resolve(r, r.PostFormValue("claim"), nil)
		_, file, err := r.FormFile("file")
		require.NoError(t, err)
		assert.Equal(t, "notes.txt", file.Filename)
		return token, refusal
	}
	var state authortoken.ConnState
	guest, err := tokens.Resolve(httptest.NewRequest(http.MethodGet, "/socket", nil), "", &state)
	require.NoError(t, err)
	author := authortoken.NewToken()
	authorsClaim := "authortoken.c." + author.Hash()[:16]

	for name, visitor := range map[string]struct {
		claim, cookie string
		token         authortoken.Token
	}{
		"a tab":    {authorsClaim, "token=" + author.Secret(), author},
		"an embed": {authorsClaim, "embed.token=" + author.Secret(), author},
		"a guest":  {"authortoken." + state.GuestPass(), "", guest},
	} {
		got, err := upload(visitor.claim, visitor.cookie, "same-origin")
		require.NoError(t, err, name)
		assert.Equal(t, visitor.token, got, name)
		_, err = upload(visitor.claim, visitor.cookie, "cross-site")
		assert.ErrorIs(t, err, authortoken.ErrCrossOrigin, name)
		_, err = upload(visitor.claim, "token="+authortoken.NewToken().Secret(), "same-origin")
		assert.ErrorIs(t, err, authortoken.ErrTokenChanged, name)
	}
}
