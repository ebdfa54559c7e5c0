package authortoken_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
)

func TestNewContext(t *testing.T) {
	a := token(t, secretA)
	for _, parent := range []context.Context{t.Context(), nil} {
		ctx := authortoken.NewContext(parent, a)
		tok, ok := authortoken.FromContext(ctx)
		assert.True(t, ok)
		assert.Equal(t, a, tok)
		tok, ok = authortoken.FromContext(authortoken.NewContext(ctx, authortoken.Token{}))
		assert.False(t, ok)
		assert.True(t, tok.IsZero())

		minted, _ := ensure(t, manager(t, authortoken.Config{}), get().WithContext(ctx))
		assert.NotEqual(t, a, minted, "a token in a server's base context must not become everyone's")
	}
}

func TestOneTokenAcrossAWrapperWithItsOwnHeaders(t *testing.T) {
	m, other := manager(t, authortoken.Config{}), manager(t, authortoken.Config{Prefix: "other_"})
	ensures := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		tok, _ := m.Ensure(w, r)
		_, _ = io.WriteString(w, tok.Hash())
	})
	for _, inner := range []http.Handler{ensures, m.Middleware(echoHash), other.Middleware(ensures)} {
		var outer authortoken.Token
		w := httptest.NewRecorder()
		m.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			outer, _ = authortoken.FromContext(r.Context())
			http.TimeoutHandler(inner, time.Minute, "").ServeHTTP(w, r)
		})).ServeHTTP(w, get())

		assert.Equal(t, outer.Hash(), w.Body.String())
		assert.Contains(t, w.Header()["Set-Cookie"], "token="+outer.Secret()+live+secureLax)
		for _, c := range w.Result().Cookies() {
			assert.Equal(t, c.Name == "token", c.Value == outer.Secret(), "each Manager has its own token")
		}
	}
}
