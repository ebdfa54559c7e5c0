package authordb_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

// A look is a request to the hello route with write=no. Its answer may arrive after a login
// or a logout, so it must set no cookie, even where the Store would replace one.

// A helloRoute is the hello route behind one of the Store's wrappers, as a tab or a frame asks it.
type helloRoute struct {
	t       *testing.T
	handler http.Handler
	method  string
	cookie  string // the name of the cookie that such a page has
}

// A greeting is what the hello route has answered.
type greeting struct {
	Fingerprint, Pass string
	cookies           []*http.Cookie
}

func (h helloRoute) ask(token, query string) greeting {
	h.t.Helper()
	r := httptest.NewRequestWithContext(h.t.Context(), h.method, "https://pad.example/hello?nonce=n&guest=new"+query, nil)
	r.Header = http.Header{"Sec-Fetch-Site": {"same-origin"}, "Sec-Fetch-Mode": {"cors"}, "Sec-Fetch-Dest": {"empty"}}
	if token != "" {
		r.Header.Set("Cookie", h.cookie+"="+token)
	}
	w := httptest.NewRecorder()
	h.handler.ServeHTTP(w, r)
	require.Equal(h.t, http.StatusOK, w.Code)
	got := greeting{cookies: w.Result().Cookies()}
	require.NoError(h.t, json.Unmarshal(w.Body.Bytes(), &got))
	return got
}

// look checks that the answer sets no cookie.
func (h helloRoute) look(token string) greeting {
	h.t.Helper()
	got := h.ask(token, "&write=no")
	assert.Empty(h.t, got.cookies)
	return got
}

// write returns the token that a request without write=no sets, or "".
func (h helloRoute) write(token string) string {
	h.t.Helper()
	for _, c := range slices.Backward(h.ask(token, "").cookies) { // deletions come first
		if c.Name == h.cookie {
			return c.Value
		}
	}
	return ""
}

func (v *visitor) fingerprint() string { return v.resolve().Fingerprint() }

func TestLooksAtTheHelloRoute(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		wrappers := map[string]func(*site, http.Handler) http.Handler{"Middleware": (*site).Middleware, "AfterConsent": (*site).AfterConsent}
		for wrapper, wrap := range wrappers {
			for method, cookie := range map[string]string{http.MethodGet: "token", http.MethodPost: "embed.token"} {
				t.Run(wrapper+" "+method, func(t *testing.T) {
					s := newSite(t, s.source)
					hello := helloRoute{t, wrap(s, s.tokens.HelloHandler()), method, cookie}
					lookWithLiveTokens(t, s, hello)
					lookDuringALogin(t, s, hello)
					lookWithARevokedToken(t, s, hello)
					lookWithoutAToken(t, s, hello, wrapper == "AfterConsent")
				})
			}
		}
	})
}

func lookWithLiveTokens(t *testing.T, s *site, hello helloRoute) {
	known, _ := s.member()
	unknown := &visitor{site: s, cookie: authortoken.NewToken().Secret()}
	for _, v := range []*visitor{known, unknown} {
		_, id := s.watch(v.resolve())
		before := s.everything()
		assert.Equal(t, greeting{Fingerprint: v.fingerprint(), cookies: []*http.Cookie{}}, hello.look(v.cookie))
		assert.Equal(t, before, s.everything())
		assert.Equal(t, id, v.author())
		assert.Equal(t, v.cookie, hello.write(v.cookie), "only a look goes without the renewal")
	}
}

func lookDuringALogin(t *testing.T, s *site, hello helloRoute) {
	v, anonymous := s.member()
	before := *v
	v.do(s.logIn("ann", false))
	assert.Equal(t, before.fingerprint(), hello.look(before.cookie).Fingerprint)
	assert.Equal(t, anonymous, before.author(), "the login's answer may still be lost")

	assert.Equal(t, v.fingerprint(), hello.look(v.cookie).Fingerprint)
	before.isShutOut() // as the look has shown that the new token arrived
	assert.Empty(t, hello.look(before.cookie).Fingerprint, "a look that was sent before the login comes late")
	me, err := v.join()
	require.NoError(t, err)
	assert.Equal(t, "ann", me.Account)
}

func lookWithARevokedToken(t *testing.T, s *site, hello helloRoute) {
	thief, id := s.member()
	victim := *thief
	victim.do(s.recovery(id))
	before := s.everything()
	got := hello.look(thief.cookie)
	assert.Empty(t, got.Fingerprint)
	assert.Empty(t, got.Pass, "a browser that keeps cookies must not become a guest")
	assert.Equal(t, before, s.everything())

	thief.cookie = hello.write(thief.cookie)
	require.NotEmpty(t, thief.cookie)
	assert.Equal(t, thief.fingerprint(), hello.look(thief.cookie).Fingerprint)
	assert.NotEqual(t, id, thief.author())
	assert.Equal(t, id, victim.author())
}

func lookWithoutAToken(t *testing.T, s *site, hello helloRoute, needsConsent bool) {
	guest, id := s.guest()
	before := s.everything()
	got := hello.look("")
	assert.Empty(t, got.Fingerprint)
	assert.NotEmpty(t, got.Pass)
	assert.Equal(t, before, s.everything())
	assert.Equal(t, id, guest.author())

	if needsConsent {
		assert.Empty(t, hello.ask("", "").cookies)
	} else {
		assert.NotEmpty(t, hello.write(""))
	}
}
