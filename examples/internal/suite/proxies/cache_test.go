// Package proxies checks what real caches and proxies do with the manual's blocks.
package proxies

import (
	"crypto/rand"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/proxy"
)

// upstream serves routes that answer with the author's Hash, and one asset. All
// have a Last-Modified, which tempts a cache to guess a lifetime.
func upstream(t *testing.T) proxy.Upstreams {
	t.Helper()
	me := func(w http.ResponseWriter, r *http.Request) {
		token, _ := authortoken.FromRequest(r)
		_, _ = io.WriteString(w, "author "+token.Hash())
	}
	mux := http.NewServeMux()
	mux.Handle("/p/x", authortoken.Middleware(http.HandlerFunc(me)))
	mux.HandleFunc("/api/careless", me)
	mux.HandleFunc("/api/me", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "private, no-cache") // as FromRequest's comment says
		me(w, r)
	})
	mux.HandleFunc("/static/a", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, rand.Text()) })
	url := browser.Serve(t, "http", "127.0.0.1", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Last-Modified", time.Now().AddDate(-1, 0, 0).UTC().Format(http.TimeFormat))
		mux.ServeHTTP(w, r)
	}))
	return proxy.Upstreams{Root: url, Second: url}
}

func get(t *testing.T, p proxy.Proxy, path string, header http.Header) (string, []*http.Cookie) {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, p.URL+path, nil)
	require.NoError(t, err)
	r.Header = header
	resp, err := p.Client.Do(r)
	require.NoError(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	require.Equal(t, http.StatusOK, resp.StatusCode)
	return string(body), resp.Cookies()
}

// keepsApart reports whether two authors and a stranger each get their own answer.
func keepsApart(t *testing.T, p proxy.Proxy, path string) bool {
	t.Helper()
	apart := true
	for _, token := range []authortoken.Token{authortoken.NewToken(), authortoken.NewToken(), {}} {
		body, _ := get(t, p, path, http.Header{"Cookie": {"token=" + token.Secret()}})
		apart = apart && body == "author "+token.Hash()
	}
	return apart
}

// checkPages checks that each newcomer gets a token of their own, whoever came before.
func checkPages(t *testing.T, p proxy.Proxy) {
	t.Helper()
	_, cookies := get(t, p, "/p/x", http.Header{"Sec-Fetch-Site": {"cross-site"}, "Sec-Fetch-Dest": {"image"}})
	assert.Empty(t, cookies)
	seen := map[string]bool{}
	for range 3 {
		_, cookies := get(t, p, "/p/x", nil)
		require.Len(t, cookies, 1)
		assert.True(t, cookies[0].Secure, "the proxy reports the scheme")
		seen[cookies[0].Value] = true
		assert.True(t, keepsApart(t, p, "/p/x"))
	}
	assert.Len(t, seen, 3)
	assert.True(t, keepsApart(t, p, "/api/me"))
}

func TestTheManualsBlocksShareNothingButAssets(t *testing.T) {
	for name, start := range proxy.All {
		t.Run(name, func(t *testing.T) {
			p := start(t, upstream(t))
			checkPages(t, p)
			assert.True(t, keepsApart(t, p, "/api/careless"))
			first, _ := get(t, p, "/static/a", nil)
			second, _ := get(t, p, "/static/a", nil)
			assert.Equal(t, name == "nginx" || name == "apache", first == second, "only these blocks have a cache")
		})
	}
}

func TestPagesSurviveAnEagerCache(t *testing.T) {
	for name, eager := range map[string]string{
		"nginx":  "proxy_cache pad; proxy_cache_valid 200 1m; proxy_ignore_headers Set-Cookie Vary;",
		"apache": "CacheEnable disk /\nCacheIgnoreNoLastMod On",
	} {
		t.Run(name, func(t *testing.T) {
			p := proxy.All[name](t, upstream(t), proxy.Edit{New: eager})
			checkPages(t, p)
			assert.False(t, keepsApart(t, p, "/api/careless"), "this cache does store what it may")
		})
	}
}
