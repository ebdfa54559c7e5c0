package authortoken_test

import (
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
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
	const cookieB, a = "Cookie: token=" + secretB, "token=" + secretA + live
	m := manager(t, authortoken.Config{Renew: true})
	for name, c := range map[string]struct {
		r    *http.Request
		want []string
	}{
		"top level":                {get(cookieA, document), []string{a + secureLax}},
		"top level, stray copy":    {get(cookieA, cookieB, document), []string{"token=" + dead + partitioned, a + secureLax}},
		"plain HTTP":               {request("GET", httpURL, cookieA, cookieA), []string{a + lax}},
		"embed":                    {get(cookieA, iframe, crossSite), []string{a + partitioned}},
		"embed, another token":     {get(cookieA, cookieB, iframe, crossSite), []string{a + partitioned}},
		"embed, exposed twin":      {get(cookieA, cookieA, iframe, crossSite), []string{a + exposed, a + partitioned}},
		"own frame, twin":          {get(cookieA, cookieA, iframe, sameOrigin), []string{a + secureLax, a + partitioned}},
		"fetch, perhaps in embed":  {get(cookieA, cookieB, fetch, sameOrigin), []string{a + secureLax}},
		"image, perhaps in embed":  {get(cookieA, cookieB, "Sec-Fetch-Dest: image", sameOrigin), []string{a + secureLax}},
		"image on another site":    {get(cookieA, crossSite, "Sec-Fetch-Dest: image"), nil},
		"cross-site POST":          {request("POST", httpsURL, cookieA, crossSite, document), nil},
		"WebSocket upgrade, plain": {get(cookieA, "Upgrade: websocket"), nil},
	} {
		tok, h := ensure(t, m, c.r)
		assert.Equal(t, secretA, tok.Secret(), name)
		assert.Equal(t, c.want, h["Set-Cookie"], name)
		assert.Equal(t, c.want != nil, h.Get("Cache-Control") == "private", name)
	}
}

func TestSetAndClearReachEveryCopy(t *testing.T) {
	const b, gone = "token=" + secretB + live, "token=" + dead
	for name, c := range map[string]struct {
		r          *http.Request
		set, clear []string
	}{
		"plain HTTP": {request("POST", httpURL, cookieA), []string{b + lax}, []string{gone + lax}},
		"top level": {
			get(cookieA, cookieA, document),
			[]string{gone + partitioned, b + secureLax},
			[]string{gone + secureLax, gone + partitioned},
		},
		"embed": {
			get("Cookie: token=another-apps", cookieA, "Cookie: token=junk", iframe, sameOrigin),
			[]string{gone + secureLax, b + partitioned},
			[]string{gone + secureLax, gone + partitioned},
		},
		"embed with an exposed copy": {
			get(cookieA, cookieA, iframe, sameOrigin),
			[]string{gone + exposed, b + partitioned},
			[]string{gone + exposed, gone + partitioned},
		},
		"fetch": {
			get(cookieA, fetch, sameOrigin),
			[]string{b + secureLax, b + partitioned},
			[]string{gone + secureLax, gone + partitioned},
		},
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
	assert.Equal(t, []string{"ep_" + gone + partitioned, gone + secureLax, gone + partitioned, "ep_" + b + secureLax}, w.Header()["Set-Cookie"])
	const prefixed = "Cookie: ep_token=" + secretA
	for r, own := range map[*http.Request][2]string{
		get(iframe, prefixed, cookieA):           {secureLax, secureLax}, // both may be partitioned
		get(iframe, prefixed, cookieA, cookieA):  {secureLax, exposed},
		get(iframe, prefixed, prefixed, cookieA): {exposed, exposed},
	} {
		m.Clear(w, r)
		assert.Equal(t, []string{"ep_" + gone + own[0], "ep_" + gone + partitioned, gone + own[1], gone + partitioned}, w.Header()["Set-Cookie"])
	}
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
		for _, r := range []*http.Request{get(), get(cookieA), get(cookieA, iframe)} {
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
					tok, err := m.FromRequest(get("Cookie: token=" + c.Value))
					require.NoError(t, err)
					got = append(got, tok)
				}
				assert.Equal(t, want, got, calls)
				assert.Contains(t, w.Header()["Set-Cookie"], "other=; Max-Age=0")
				assert.Equal(t, "private", w.Header().Get("Cache-Control"))
			}
		}
	}
}
