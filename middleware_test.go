package authortoken_test

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func TestEnsure(t *testing.T) {
	m := manager(t, authortoken.Config{Prefix: "ep_"})
	for _, cookie := range []string{"", "ep_token=not-a-token", "ep_token=", "token=" + secretA} {
		tok, h := ensure(t, m, request(http.MethodGet, httpURL, "Cookie: "+cookie))
		assert.Regexp(t, `^t\.[0-9A-Za-z]{20}$`, tok.Secret())
		assert.NotEqual(t, secretA, tok.Secret())
		assert.Equal(t, http.Header{
			"Set-Cookie":    {"ep_token=" + tok.Secret() + "; Path=/; Max-Age=5184000; HttpOnly; SameSite=Lax"},
			"Cache-Control": {private},
			"Vary":          {"Cookie"},
		}, h)
	}
	assertReads(t, m, secretA, "ep_token="+secretA)
}

func TestEnsureTwice(t *testing.T) {
	for name, c := range map[string]authortoken.Config{
		"plain": {}, "sealed": {Keys: [][]byte{key1}}, "renewing": {Renew: true}, "copying": {Prefix: "ep_", ReadUnprefixed: true},
	} {
		for _, r := range []*http.Request{get(), get(cookieA), get(iframe), get(sameOrigin, fetch), get(embedA), get(iframe, cookieA, cookieA)} {
			m, w := manager(t, c), httptest.NewRecorder()
			w.Header().Add("Set-Cookie", "tokenx=1")
			first, err := m.Ensure(w, r)
			require.NoError(t, err)
			w.Header().Add("Set-Cookie", "other=1")
			before := w.Header().Clone()
			second, err := m.Ensure(w, r)
			require.NoError(t, err)
			assert.Equal(t, first, second, name)
			assert.Equal(t, before, w.Header(), name)
		}
	}
}

func TestReadUnprefixedCopies(t *testing.T) {
	tok, h := ensure(t, manager(t, authortoken.Config{Prefix: "ep_", ReadUnprefixed: true}), get(cookieA, "Cookie: ep_token=junk"))
	assert.Equal(t, secretA, tok.Secret())
	assert.Equal(t, http.Header{"Set-Cookie": {"ep_token=" + secretA + live + secureLax}, "Cache-Control": {private}, "Vary": {"Cookie"}}, h)

	assertReads(t, manager(t, authortoken.Config{ReadUnprefixed: true}), secretA, "token="+secretA)
}

func TestAddressIsNoIdentity(t *testing.T) {
	m := manager(t, authortoken.Config{})
	from := func(ip string, headers ...string) authortoken.Token {
		r := get(append(headers, "X-Forwarded-For: "+ip)...)
		r.RemoteAddr = ip + ":1234"
		tok, _ := ensure(t, m, r)
		return tok
	}
	first := from("192.0.2.1")
	assert.NotEqual(t, first, from("192.0.2.1"))
	assert.Equal(t, first, from("198.51.100.7", "Cookie: token="+first.Secret()))
}

func TestFromRequest(t *testing.T) {
	tok, err := authortoken.FromRequest(get(cookieA))
	require.NoError(t, err)
	assert.Equal(t, secretA, tok.Secret())

	for cookie, want := range map[string]error{
		"x=1": authortoken.ErrNoToken, "token=": authortoken.ErrNoToken, "token=junk": authortoken.ErrInvalidToken,
	} {
		tok, err := authortoken.FromRequest(get("Cookie: " + cookie))
		require.ErrorIs(t, err, want)
		assert.True(t, tok.IsZero())
	}
}

// echoHash answers with the Hash of the context's token, or "none".
var echoHash = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	body := "none"
	if tok, ok := authortoken.FromContext(r.Context()); ok {
		body = tok.Hash()
	}
	_, _ = io.WriteString(w, body)
})

func TestMiddleware(t *testing.T) {
	w := httptest.NewRecorder()
	w.Header().Set("Vary", "Accept-Encoding")
	authortoken.Middleware(authortoken.Middleware(echoHash)).ServeHTTP(w, get(cookieA))
	assert.Equal(t, token(t, secretA).Hash(), w.Body.String())
	assert.Equal(t, []string{"Accept-Encoding, Cookie"}, w.Header()["Vary"])
	assert.Empty(t, w.Header()["Set-Cookie"])

	w = httptest.NewRecorder()
	authortoken.Middleware(echoHash).ServeHTTP(w, get(crossSite, "Sec-Fetch-Dest: image"))
	assert.Equal(t, "none", w.Body.String())
	assert.Empty(t, w.Header()["Set-Cookie"])
	assert.Equal(t, private, w.Header().Get("Cache-Control"), "cached, this page would deny new visitors a token")
}

func TestBothRoutesSetTheCookieOnce(t *testing.T) {
	mux := http.NewServeMux()
	mux.Handle("GET /p/{pad}", authortoken.Middleware(echoHash))
	mux.Handle("GET /p/{pad}/timeslider", authortoken.Middleware(echoHash))
	srv := httptest.NewTLSServer(mux)
	defer srv.Close()

	for _, start := range []string{"/p/x", "/p/x/timeslider"} {
		jar, err := cookiejar.New(nil)
		require.NoError(t, err)
		client := &http.Client{Transport: srv.Client().Transport, Jar: jar}
		var author string
		for i, path := range []string{start, "/p/x", "/p/y/timeslider", start} {
			resp, err := client.Get(srv.URL + path)
			require.NoError(t, err)
			body, err := io.ReadAll(resp.Body)
			require.NoError(t, err)
			require.NoError(t, resp.Body.Close())
			if i == 0 {
				require.Len(t, resp.Cookies(), 1)
				assert.True(t, resp.Cookies()[0].Secure)
				author = token(t, resp.Cookies()[0].Value).Hash()
			} else {
				assert.Empty(t, resp.Cookies())
			}
			assert.Equal(t, author, string(body))
		}
	}
}

func TestFlushBehindMiddleware(t *testing.T) {
	srv := httptest.NewTLSServer(authortoken.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, "early\n")
		if f, ok := w.(http.Flusher); assert.True(t, ok) {
			f.Flush()
			<-r.Context().Done()
		}
	})))
	defer srv.Close()

	resp, err := srv.Client().Get(srv.URL)
	require.NoError(t, err)
	defer resp.Body.Close()
	line, err := bufio.NewReader(resp.Body).ReadString('\n')
	require.NoError(t, err)
	assert.Equal(t, "early\n", line)
	assert.Len(t, resp.Cookies(), 1)
}

func TestNothingIsMintedJustOutsideThePath(t *testing.T) {
	old := authortoken.Config{Path: "/etherpad/"}
	for _, c := range []authortoken.Config{old, also(authortoken.Config{Prefix: "ep_"}, old)} {
		page := manager(t, c).Middleware(echoHash)
		for _, h := range []http.Handler{page, http.StripPrefix("/etherpad", page)} {
			for path, mints := range map[string]bool{"/etherpad": false, "/etherpad?a=/": false, "/etherpad/": true, "/etherpad/etherpad": true} {
				w := httptest.NewRecorder()
				h.ServeHTTP(w, request("GET", path))
				assert.Equal(t, mints, w.Body.String() != "none", path)
				assert.Equal(t, mints, w.Header()["Set-Cookie"] != nil, path)
			}
		}
	}

	m := manager(t, old)
	_, err := m.Ensure(httptest.NewRecorder(), request("GET", "https://pad.example/etherpad"))
	require.ErrorIs(t, err, authortoken.ErrNoToken)
	require.ErrorContains(t, err, "Config.Path")
	ensure(t, m, request("GET", "/")) // as from a proxy that strips the Path
	ensure(t, manager(t, authortoken.Config{Path: "/etherpad"}), request("GET", "/etherpad"))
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

func TestTidyingAnotherScopeIsNoClear(t *testing.T) {
	for _, line := range []string{"token=; Path=/p; Max-Age=0", "token=; Path=/; Domain=pad.example; Max-Age=0"} {
		w := httptest.NewRecorder()
		w.Header().Add("Set-Cookie", line)
		tok, err := authortoken.Ensure(w, get(cookieA))
		require.NoError(t, err)
		assert.Equal(t, secretA, tok.Secret())
		require.NoError(t, authortoken.Set(w, get(cookieA), tok))
		assert.Contains(t, w.Header()["Set-Cookie"], line)
	}
}
