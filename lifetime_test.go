package authortoken_test

import (
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

const day = 24 * time.Hour

// newVisitor returns a function that loads a page from m with a cookie jar,
// which expires cookies by the test's clock, and returns the author's Hash.
func newVisitor(t *testing.T) func(m *authortoken.Manager) string {
	t.Helper()
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	return func(m *authortoken.Manager) string {
		w, r := httptest.NewRecorder(), get()
		for _, c := range jar.Cookies(r.URL) {
			r.AddCookie(c)
		}
		m.Middleware(echoHash).ServeHTTP(w, r)
		jar.SetCookies(r.URL, w.Result().Cookies())
		require.Len(t, w.Body.String(), 64)
		return w.Body.String()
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
		own, embed      = "token=" + secretA + live + secureLax, "embed.token=" + secretA + live + partitioned
	)
	m := manager(t, authortoken.Config{Renew: true})
	for name, c := range map[string]struct {
		r    *http.Request
		want []string
	}{
		"top level":                {get(cookieA, embedB, document), []string{own}},
		"top level, leftover":      {get(cookieA, cookieB, document), []string{"token=" + dead + partitioned, own}},
		"plain HTTP":               {request("GET", httpURL, cookieA, cookieA), []string{"token=" + secretA + live + lax}},
		"frame, both cookies":      {get(cookieA, embedA, iframe), []string{own, embed}},
		"frame, leftover":          {get(cookieA, cookieB, iframe), []string{embed}},
		"fetch, an embed's author": {get(cookieA, embedB, fetch, sameOrigin), []string{own}},
		"fetch, both of those":     {get(cookieA, cookieB, embedB, fetch, sameOrigin), nil},
	} {
		tok, h := ensure(t, m, c.r)
		assert.Equal(t, secretA, tok.Secret(), name)
		assert.Equal(t, c.want, h["Set-Cookie"], name)
		assert.Equal(t, c.want != nil, h.Get("Cache-Control") == private, name)
	}
}

func TestSetAndClearReachEveryCopy(t *testing.T) {
	const (
		own, embed           = "token=" + secretB + live + secureLax, "embed.token=" + secretB + live + partitioned
		noOwn, noEmbed       = "token=" + dead + secureLax, "embed.token=" + dead + partitioned
		noLeftover, noSecure = "token=" + dead + partitioned, "token=" + dead + lax
	)
	for name, c := range map[string]struct {
		r          *http.Request
		set, clear []string
	}{
		"plain HTTP": {request("POST", httpURL, cookieA), []string{"token=" + secretB + live + lax}, []string{noSecure}},
		"top level":  {get(document), []string{noLeftover, noEmbed, own}, []string{noLeftover, noEmbed, noOwn}},
		"embed":      {get("Cookie: token=another-apps", embedA, iframe), []string{embed}, []string{noEmbed}},
		"own frame":  {get(cookieA, iframe), []string{noLeftover, own, embed}, []string{noLeftover, noOwn, noEmbed}},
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
	assert.Equal(t, []string{"ep_" + noLeftover, "ep_" + noEmbed, noLeftover, noOwn, noEmbed, "ep_" + own}, w.Header()["Set-Cookie"])
	m.Clear(w, get(embedA, iframe))
	assert.Equal(t, []string{noEmbed, "ep_" + noEmbed}, w.Header()["Set-Cookie"])
}

func TestSetAndClearRefuse(t *testing.T) {
	m, log := logged(t, authortoken.Config{})
	w := httptest.NewRecorder()
	require.ErrorIs(t, m.Set(w, get(cookieA), authortoken.Token{}), authortoken.ErrInvalidToken)
	for i, r := range []*http.Request{
		request("POST", httpsURL, crossSite, document),
		request("POST", httpURL, "Origin: http://other.example"),
		get(crossSite, "Sec-Fetch-Dest: image"),
	} {
		require.ErrorIs(t, m.Set(w, r, token(t, secretB)), authortoken.ErrCrossOrigin)
		m.Clear(w, r)
		assert.Equal(t, i+1, warnings(log))
	}
	assert.Empty(t, w.Header())
}

// Whatever Middleware and the handler did before, the last call decides.
func TestOneOutcomeBehindMiddleware(t *testing.T) {
	for _, config := range []authortoken.Config{{}, {Renew: true}, {Keys: [][]byte{key1}, AcceptPlain: true}} {
		for _, r := range []*http.Request{get(), get(cookieA), get(cookieA, iframe), get(embedA, iframe)} {
			for _, calls := range []string{"S", "C", "SC", "CS", "SE", "CE", "SCE"} {
				m, w := manager(t, config), httptest.NewRecorder()
				var want []authortoken.Token
				m.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					w.Header().Set("Cache-Control", "public, max-age=60")
					w.Header().Add("Set-Cookie", "other=; Max-Age=0")
					for _, call := range calls {
						switch call {
						case 'S':
							want = []authortoken.Token{authortoken.NewToken()}
							assert.NoError(t, m.Set(w, r, want[0]))
						case 'C':
							want = nil
							m.Clear(w, r)
						case 'E':
							tok, err := m.Ensure(w, r)
							assert.NoError(t, err)
							assert.NotEqual(t, secretA, tok.Secret())
							if want == nil {
								want = append(want, tok)
							}
							assert.Equal(t, want[0], tok)
						}
					}
				})).ServeHTTP(w, r)

				var got []authortoken.Token
				for _, c := range w.Result().Cookies() {
					if c.MaxAge < 0 {
						assert.Empty(t, got, "a deletion follows the cookie")
						continue
					}
					tok, err := m.FromRequest(get("Cookie: " + c.Name + "=" + c.Value))
					require.NoError(t, err)
					got = append(got, tok)
				}
				assert.Equal(t, want, slices.Compact(got), calls)
				assert.Contains(t, w.Header()["Set-Cookie"], "other=; Max-Age=0")
				assert.Equal(t, private, w.Header().Get("Cache-Control"))
			}
		}
	}
}
