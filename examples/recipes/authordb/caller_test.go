package authordb_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// passlessClaims are those of a page whose cookie has gone, that has none, and whose hello route is down.
var passlessClaims = []string{"authortoken.c.0123456789abcdef", "authortoken.none", "authortoken.unknown"}

// tryClaiming has the visitor send one request from a page with this claim.
func (v *visitor) tryClaiming(claim string, to route) error {
	return v.receive(v.withClaim(claim).send(to))
}

func TestCallerIsStrict(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		member, memberID := s.member()
		guest, guestID := s.guest()
		for id, v := range map[string]*visitor{memberID: member, guestID: guest} {
			for _, r := range []*http.Request{v.request(), v.claiming().request()} {
				me, err := s.Caller(r)
				require.NoError(t, err)
				assert.Equal(t, id, me.ID)
			}
		}

		stale := member.claiming().claim
		member.do(s.logIn("ann", false))
		member.write("by ann")
		before := s.everything()
		for _, claim := range []string{stale, guest.claiming().claim, "authortoken.none"} {
			require.ErrorIs(t, member.tryClaiming(claim, s.erase), authortoken.ErrTokenChanged)
			_, err := s.Offer(member.withClaim(claim).request())
			require.ErrorIs(t, err, authortoken.ErrTokenChanged)
		}
		require.ErrorIs(t, guest.tryClaiming(stale, s.erase), authortoken.ErrNoToken)
		require.ErrorIs(t, member.tryClaiming("junk", s.erase), authortoken.ErrInvalidToken)
		assert.Equal(t, before, s.everything())
	})
}

// Require reads no body, so Caller would otherwise find another author than the one that it confirmed.
func TestCallerLeavesTheBodyOfARequestWithAClaim(t *testing.T) {
	onSQLite(t, func(t *testing.T, s *site) {
		guest, id := s.guest()
		other, _ := s.guest()
		r, form := guest.claiming().request(), "pass="+other.claiming().claim
		r.Body = io.NopCloser(strings.NewReader(form))
		me, err := s.Caller(r)
		require.NoError(t, err)
		assert.Equal(t, id, me.ID)
		unread, err := io.ReadAll(r.Body)
		require.NoError(t, err)
		assert.Equal(t, form, string(unread))
	})
}

func TestStepsGoByTheCookieWhateverThePageClaims(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		guest, guestID := s.guest()
		guest.write("the guest's")
		for _, claim := range append([]string{guest.claiming().claim, "junk"}, passlessClaims...) {
			v, id := s.member()
			require.NoError(t, v.tryClaiming(claim, s.Consent))
			assert.Equal(t, id, v.author())

			device, deviceID := s.member()
			require.NoError(t, v.tryClaiming(claim, s.redeem(device.offer(), true)))
			assert.Equal(t, deviceID, v.author())
			require.NoError(t, v.tryClaiming(claim, s.recoveryKeeping(id, true)))
			assert.Equal(t, id, v.author())

			v.write(claim)
			require.NoError(t, v.tryClaiming(claim, s.logIn("ann", true)))
			assert.Contains(t, s.linesOf(v.author()), claim)

			before := *v
			require.NoError(t, v.tryClaiming(claim, s.LogOut))
			assert.Empty(t, v.cookie)
			before.isShutOut()
		}
		assert.Equal(t, guestID, guest.author())
		assert.Equal(t, []string{"the guest's"}, s.linesOf(guestID))
	})
}

func TestStepsGoByTheClaimsPassWithoutACookie(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		guest, id := s.guest()
		before := *guest
		claim := guest.claiming().claim
		require.ErrorIs(t, guest.tryClaiming(claim, s.logIn("ann", true)), authordb.ErrNoCookie)
		require.NoError(t, guest.tryClaiming(claim, s.Consent))
		require.NotEmpty(t, guest.cookie)
		assert.Equal(t, id, guest.author())
		before.isShutOut()

		guest, _ = s.guest()
		guest.write("meanwhile")
		before = *guest
		require.NoError(t, guest.tryClaiming(guest.claiming().claim, s.recoveryKeeping(id, true)))
		assert.Equal(t, id, guest.author())
		assert.Equal(t, []string{"meanwhile"}, s.linesOf(id))
		before.isShutOut()

		for _, leave := range []route{s.LogOut, s.erase} {
			guest, _ = s.guest()
			guest.claiming().do(leave)
			guest.isShutOut()
		}
	})
}

func TestStepsWorkWithNeitherCookieNorPass(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		for _, claim := range passlessClaims {
			v := &visitor{site: s}
			require.NoError(t, v.tryClaiming(claim, s.LogOut))
			require.NoError(t, v.tryClaiming(claim, s.Consent))
			assert.NotEmpty(t, v.cookie)
		}
		assert.Empty(t, s.everything())
	})
}

func TestPostedPassCountsBesideAClaimThatHasNone(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		for _, claim := range passlessClaims {
			guest, id := s.guest()
			r := guest.request()
			r.Header.Set(authortoken.ClaimHeader, claim)
			require.NoError(t, guest.receive(serve(s.Consent, r)))
			require.NotEmpty(t, guest.cookie)
			assert.Equal(t, id, guest.author())
		}
	})
}

func TestABadClaimCostsNoOneTheirAuthor(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		member, _ := s.member()
		guest, _ := s.guest()
		before := s.everything()
		for _, to := range []route{s.Consent, s.LogOut} {
			a := guest.withClaim("authortoken.g.junk").send(to)
			require.ErrorIs(t, a.err, authortoken.ErrInvalidToken)
			assert.Empty(t, a.Header())
		}
		for _, v := range []*visitor{member, guest} {
			r := v.claiming().request()
			r.Header.Set("Sec-Fetch-Site", "same-site")
			r.Header.Set("Origin", "https://sibling.pad.example")
			a := serve(s.LogOut, r)
			require.ErrorIs(t, a.err, authortoken.ErrCrossOrigin)
			assert.Empty(t, a.Header())
		}
		assert.Equal(t, before, s.everything())
	})
}
