package manual

import (
	"fmt"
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
