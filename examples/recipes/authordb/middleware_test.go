package authordb_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

type wrapper func(http.Handler) http.Handler

func (outer wrapper) around(inner wrapper) wrapper {
	return func(next http.Handler) http.Handler { return outer(inner(next)) }
}

// guards returns each way to wrap a route that acts as the author.
func (s *site) guards() map[string]wrapper {
	return map[string]wrapper{
		"Require":                             s.Require,
		"Middleware, Require":                 wrapper(s.Middleware).around(s.Require),
		"Middleware, the Manager's Require":   wrapper(s.Middleware).around(s.tokens.Require),
		"AfterConsent, the Manager's Require": wrapper(s.AfterConsent).around(s.tokens.Require),
	}
}

// wrappers returns the guards, and the ways to wrap a page.
func (s *site) wrappers() map[string]wrapper {
	all := s.guards()
	all["Middleware"] = s.Middleware
	all["AfterConsent"] = s.AfterConsent
	return all
}

// A passage is what became of a request at a wrapper.
type passage struct {
	answer
	served bool              // the handler ran
	token  authortoken.Token // and found this in its context
}

func pass(wrap wrapper, r *http.Request) (p passage) {
	handler := wrap(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		p.served = true
		p.token, _ = authortoken.FromContext(r.Context())
	}))
	p.answer = serve(func(w http.ResponseWriter, r *http.Request) error {
		handler.ServeHTTP(w, r)
		return nil
	}, r)
	return p
}

func (v visitor) get(header ...string) *http.Request {
	r := v.request()
	r.Method = http.MethodGet
	for i := 0; i < len(header); i += 2 {
		r.Header.Set(header[i], header[i+1])
	}
	return r
}

func (v visitor) handshake(subprotocols string) *http.Request {
	r := v.get("Upgrade", "websocket", "Sec-WebSocket-Version", "13", "Sec-WebSocket-Protocol", subprotocols)
	r.Header.Del("Sec-Fetch-Dest")
	return r
}

// claims returns each request with which the visitor's page says who it is.
func (v visitor) claims() map[string]*http.Request {
	return map[string]*http.Request{
		"a POST with the header":   v.claiming().request(),
		"a GET with the header":    v.claiming().get(),
		"a handshake with a claim": v.handshake("authortoken, " + v.claiming().claim),
	}
}

// unchangeable returns the requests of a visitor with a cookie, for which Set refuses.
func (v visitor) unchangeable() map[string]*http.Request {
	return map[string]*http.Request{
		"a handshake":        v.handshake(""),
		"a prefetch":         v.get("Sec-Purpose", "prefetch"),
		"a prefetch, Turbo":  v.get("X-Sec-Purpose", "prefetch"),
		"an unknowing claim": v.handshake("authortoken.unknown"),
	}
}

// loggedOut returns copies of a member and a guest from before their logouts.
func (s *site) loggedOut() (member, guest *visitor) {
	member, _ = s.member()
	guest, _ = s.guest()
	require.NoError(s.t, member.send(s.LogOut).err)
	require.NoError(s.t, guest.send(s.LogOut).err)
	return member, guest
}

func TestAClaimIsOnlyConfirmed(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		member, _ := s.member()
		guest, _ := s.guest()
		reader := &visitor{site: s, cookie: authortoken.NewToken().Secret()}
		before := s.everything()
		for name, wrap := range s.wrappers() {
			for _, v := range []*visitor{member, guest, reader} {
				for _, r := range []*http.Request{v.claiming().request(), v.claiming().get()} {
					got := pass(wrap, r)
					assert.Equal(t, v.resolve(), got.token, name)
					assert.Empty(t, got.Result().Cookies(), name)
					assert.Contains(t, got.Header().Get("Vary"), authortoken.ClaimHeader, name)
				}
			}
		}
		assert.Equal(t, before, s.everything(), "a reader gets no rows")
	})
}

func TestLiveCredentialsPassTheGuards(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		member, _ := s.member()
		guest, _ := s.guest()
		for name, guard := range s.guards() {
			assert.Equal(t, member.resolve(), pass(guard, member.request()).token, "%s: a plain form", name)
			for kind, r := range member.unchangeable() {
				assert.Equal(t, member.resolve(), pass(guard, r).token, "%s: %s", name, kind)
			}
			for _, v := range []*visitor{member, guest} {
				for kind, r := range v.claims() {
					assert.Equal(t, v.resolve(), pass(guard, r).token, "%s: %s", name, kind)
				}
			}
		}
	})
}

func TestAWrongClaimGetsNoAuthor(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		member, _ := s.member()
		other, _ := s.member()
		guest, _ := s.guest()
		for _, v := range []*visitor{
			member.withClaim(other.claiming().claim), member.withClaim(guest.claiming().claim), member.withClaim("junk"),
			guest.withClaim(member.claiming().claim), guest.withClaim("authortoken.none"), guest.withClaim(member.cookie),
		} {
			for name, wrap := range s.wrappers() {
				got := pass(wrap, v.get())
				assert.Equal(t, s.guards()[name] == nil, got.served, name)
				assert.Zero(t, got.token, name)
				assert.Empty(t, got.Result().Cookies(), name)
			}
		}
	})
}

func TestARevokedCredentialThatCannotBeReplacedIsRefused(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		member, guest := s.loggedOut()
		for name, wrap := range s.replica().wrappers() {
			for _, requests := range []map[string]*http.Request{member.claims(), member.unchangeable(), guest.claims()} {
				for kind, r := range requests {
					got, what := pass(wrap, r), name+": "+kind
					assert.False(t, got.served, what)
					assert.Equal(t, http.StatusForbidden, got.Code, what)
					assert.Equal(t, authordb.ErrRevoked.Error()+"\n", got.Body.String(), what)
					assert.Equal(t, "no-store", got.Header().Get("Cache-Control"), what)
					assert.Empty(t, got.Result().Cookies(), what)
				}
			}
		}
	})
}

// The handler could call Ensure or FromRequest, which would renew or return that cookie.
func TestAWrongClaimHidesNoRevokedCookie(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		member, _ := s.loggedOut()
		guest, _ := s.guest()
		for name, wrap := range s.wrappers() {
			for _, claim := range []string{"junk", "authortoken.none", guest.claiming().claim} {
				got := pass(wrap, member.withClaim(claim).get())
				assert.False(t, got.served, name)
				assert.Empty(t, got.Result().Cookies(), name)
			}
		}
	})
}

func TestReplacingARevokedCookieLetsNothingThrough(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		member, guest := s.loggedOut()
		for name, guard := range s.guards() {
			for _, r := range []*http.Request{
				member.request(), member.get(),
				member.get("Sec-WebSocket-Protocol", member.claiming().claim), // which is no handshake, so Set works
				guest.get("Sec-WebSocket-Protocol", guest.claiming().claim),
			} {
				got := pass(guard, r)
				assert.False(t, got.served, name)
				assert.Equal(t, http.StatusForbidden, got.Code, name)
				assert.NotContains(t, got.Header().Get("Set-Cookie"), member.cookie, name)
			}
		}

		page := pass(s.Middleware, member.get())
		fresh, _ := page.cookie()
		assert.Equal(t, fresh, page.token.Secret())
		assert.NotContains(t, []string{"", member.cookie}, fresh)
	})
}

func TestRequireIsANewTokensFirstUse(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		v, _ := s.member()
		before := *v
		v.do(s.logIn("ann", false))
		require.True(t, pass(s.Require, before.claiming().request()).served, "the login's answer may still be lost")
		require.True(t, pass(s.Require, v.claiming().request()).served)
		before.isShutOut()
	})
}
