package authortoken_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func TestResponsesAreKeptOutOfCaches(t *testing.T) {
	m := manager(t, authortoken.Config{})
	responders := map[string]func(http.ResponseWriter){
		"mint":            func(w http.ResponseWriter) { _, _ = m.Ensure(w, get()) },
		"Set":             func(w http.ResponseWriter) { _ = m.Set(w, get(), authortoken.NewToken()) },
		"Clear":           func(w http.ResponseWriter) { m.Clear(w, get()) },
		"first visit":     func(w http.ResponseWriter) { m.Middleware(echoHash).ServeHTTP(w, get()) },
		"return visit":    func(w http.ResponseWriter) { m.Middleware(m.Middleware(echoHash)).ServeHTTP(w, get(cookieA)) },
		"foreign request": func(w http.ResponseWriter) { m.Middleware(echoHash).ServeHTTP(w, get("Accept: image/png")) },
	}
	for _, c := range []struct{ key, before, after string }{
		{"Cache-Control", "", private},
		{"Cache-Control", "public, max-age=60, s-maxage=600", private},
		{"Cache-Control", `private="X-Other", no-cache="X-Other"`, private},
		{"Cache-Control", "public\nNo-Store", private + ", no-store"},
		{"Cache-Control", "public, no-cache, no-transform", private + ", no-transform"},
		{"Cache-Control", "max-age=0, must-revalidate", private + ", max-age=0, must-revalidate"},
		{"Vary", "", "Cookie"},
		{"Vary", "Origin\nAccept-Encoding", "Origin, Accept-Encoding, Cookie"},
		{"Vary", "cookie\nOrigin", "cookie, Origin"},
	} {
		for name, respond := range responders {
			w := httptest.NewRecorder()
			if c.before != "" {
				w.Header()[c.key] = strings.Split(c.before, "\n")
			}
			respond(w)
			assert.Equal(t, []string{c.after}, w.Header()[c.key], name)
		}
	}
}

// The three headers share one array.
func TestAddingToOneHeaderSparesTheOthers(t *testing.T) {
	_, h := ensure(t, manager(t, authortoken.Config{}), get())
	keys := []string{"Cache-Control", "Vary", "Set-Cookie"}
	before := h.Clone()
	for _, key := range keys {
		h.Add(key, "x")
	}
	for _, key := range keys {
		assert.Equal(t, append(before[key], "x"), h[key])
	}
}

func TestRenewOutlastsAYear(t *testing.T) {
	for _, keys := range [][][]byte{nil, {key1}} {
		for _, renew := range []bool{true, false} {
			synctest.Test(t, func(t *testing.T) {
				m, visit := manager(t, authortoken.Config{Renew: renew, Keys: keys}), newVisitor(t)
				first, last := visit(m), ""
				for range 8 {
					time.Sleep(50 * day)
					last = visit(m)
				}
				assert.Equal(t, renew, first == last)
			})
		}
	}
}

func TestRenewWritesOnlyWhatIsSafe(t *testing.T) {
	const (
		cookieB, embedB = "Cookie: token=" + secretB, "Cookie: embed.token=" + secretB
		jwt             = "Cookie: token=eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.c2lnbmF0dXJl"
		own, embed      = "token=" + secretA + live + secureLax, "embed.token=" + secretA + live + partitioned
	)
	m := manager(t, authortoken.Config{Renew: true})
	for name, c := range map[string]struct {
		r    *http.Request
		want []string
	}{
		"top level":                {get(cookieA, embedB, document), []string{own}},
		"top level, twin":          {get(cookieA, cookieB, document), []string{"token=" + dead + partitioned, own}},
		"plain HTTP":               {request("GET", httpURL, cookieA, cookieA), []string{"token=" + secretA + live + lax}},
		"frame, both cookies":      {get(cookieA, embedA, iframe), []string{own, embed}},
		"frame, twin":              {get(cookieA, cookieB, iframe), []string{embed}},
		"fetch, an embed's author": {get(cookieA, embedB, fetch, sameOrigin), []string{own}},
		"fetch, a neighbour":       {get(jwt, cookieA, fetch, sameOrigin), []string{own, embed}},
		"top level, a neighbour":   {get(cookieA, jwt, document), []string{own}},
		"fetch, both of those":     {get(cookieA, cookieB, embedB, fetch, sameOrigin), nil},
	} {
		tok, h := ensure(t, m, c.r)
		assert.Equal(t, secretA, tok.Secret(), name)
		assert.Equal(t, c.want, h["Set-Cookie"], name)
		assert.Equal(t, c.want != nil, h.Get("Cache-Control") == private, name)
	}
}

func TestRenewTellsASealedTwinFromANeighbour(t *testing.T) {
	m, own := manager(t, authortoken.Config{Renew: true, Keys: [][]byte{key1}}), "Cookie: token="+sealed(t, key1, "token", secretA)
	for second, lines := range map[string]int{"junk": 2, secretB: 2, sealed(t, key2, "token", secretB): 2, sealed(t, key1, "token", secretB): 1} {
		_, h := ensure(t, m, get(own, "Cookie: token="+second, fetch, sameOrigin))
		assert.Len(t, h["Set-Cookie"], lines, second)
	}
}

func TestRenewSparesAnEmbedsAuthorUnderEveryName(t *testing.T) {
	m := manager(t, authortoken.Config{Renew: true, Prefix: "ep_", ReadUnprefixed: true})
	for _, name := range []string{"ep_embed.token", "embed.token"} {
		_, h := ensure(t, m, get("Cookie: ep_token="+secretA+"; "+name+"="+secretB, fetch, sameOrigin))
		assert.Equal(t, []string{"ep_token=" + secretA + live + secureLax}, h["Set-Cookie"])
	}
}

func TestEmbedCookieBecomesTheOwnAtTheTop(t *testing.T) {
	m := manager(t, authortoken.Config{})
	tok, h := ensure(t, m, get(embedA, document))
	assert.Equal(t, secretA, tok.Secret())
	assert.Equal(t, "own", written(t, h, tok, secureLax))
	for _, dest := range []string{iframe, fetch} {
		_, h = ensure(t, m, get(embedA, sameOrigin, dest))
		assert.Empty(t, h)
	}
}

func TestSetAndClearReachEveryCopy(t *testing.T) {
	const (
		own, embed       = "token=" + secretB + live + secureLax, "embed.token=" + secretB + live + partitioned
		noOwn, noEmbed   = "token=" + dead + secureLax, "embed.token=" + dead + partitioned
		noTwin, noSecure = "token=" + dead + partitioned, "token=" + dead + lax
	)
	for name, c := range map[string]struct {
		r          *http.Request
		set, clear []string
	}{
		"plain HTTP": {request("POST", httpURL, cookieA), []string{"token=" + secretB + live + lax}, []string{noSecure}},
		"top level":  {get(document), []string{noTwin, noEmbed, own}, []string{noTwin, noEmbed, noOwn}},
		"embed":      {get("Cookie: token=another-apps", embedA, iframe), []string{embed}, []string{noEmbed}},
		"own frame":  {get(cookieA, iframe), []string{noTwin, own, embed}, []string{noTwin, noOwn, noEmbed}},
		"fetch POST": {request("POST", httpsURL, fetch, sameOrigin), []string{embed}, []string{noEmbed}},
	} {
		w := httptest.NewRecorder()
		require.NoError(t, authortoken.Set(w, c.r, token(t, secretB)))
		assert.Equal(t, c.set, w.Header()["Set-Cookie"], name)
		w = httptest.NewRecorder()
		authortoken.Clear(w, c.r)
		assert.Equal(t, c.clear, w.Header()["Set-Cookie"], name)
	}

	m, w := manager(t, authortoken.Config{Prefix: "ep_", ReadUnprefixed: true}), httptest.NewRecorder()
	require.NoError(t, m.Set(w, get(cookieA), token(t, secretB)))
	assert.Equal(t, []string{"ep_" + noTwin, "ep_" + noEmbed, noTwin, noOwn, noEmbed, "ep_" + own}, w.Header()["Set-Cookie"])
	m.Clear(w, get(embedA, iframe))
	assert.Equal(t, []string{noEmbed, "ep_" + noEmbed}, w.Header()["Set-Cookie"])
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

func TestAHandlersUnparsableNamesakeIsLeftAlone(t *testing.T) {
	const theirs = `token={"a":1}`
	w := httptest.NewRecorder()
	w.Header().Set("Set-Cookie", theirs)
	require.NoError(t, authortoken.Set(w, request("POST", httpURL), token(t, secretA)))
	assert.Equal(t, []string{theirs, "token=" + secretA + live + lax}, w.Header()["Set-Cookie"])
}
