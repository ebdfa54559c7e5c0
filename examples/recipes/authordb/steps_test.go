package authordb_test

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

func TestTwoAccountsOnOneBrowser(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		phone, _ := s.member()
		phone.do(s.logIn("ann", true))
		ann := phone.author()

		shared, _ := s.member()
		shared.write("anonymous")
		shared.do(s.logIn("ann", true))
		shared.write("by ann")
		shared.do(s.logIn("bob", true))
		bob, err := shared.join()
		require.NoError(t, err)

		assert.Equal(t, "bob", bob.Account)
		assert.NotEqual(t, ann, bob.ID)
		assert.Equal(t, ann, phone.author())
		assert.Equal(t, []string{"anonymous", "by ann"}, s.linesOf(ann))
		found, err := s.ByAccount(t.Context(), "bob")
		require.NoError(t, err)
		assert.Equal(t, bob, found)
	})
}

func TestNothingFromBeforeALogin(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		for _, keep := range []bool{false, true} {
			v, anonymous := s.guest()
			v.write(fmt.Sprint(keep))
			withPass := *v
			v.do(s.Consent)
			withToken := *v
			v.do(s.logIn("ann", keep))
			assert.Equal(t, anonymous, withToken.author(), "the answer could have been lost")

			v.do(s.page())
			withPass.isShutOut()
			withToken.isShutOut()
			assert.NotEqual(t, anonymous, v.author())
			assert.Equal(t, keep, len(s.linesOf(anonymous)) == 0)

			require.ErrorIs(t, withToken.try(s.logIn("bob", true)), authordb.ErrRevoked)
		}
	})
}

func TestRecoveryWithoutACookie(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		victim, id := s.guest()
		victim.noCookies = true
		thief := *victim
		code := thief.offer()
		victim.do(s.recovery(id))
		thief.isShutOut()
		victim.isShutOut()

		victim.pass, thief.pass = "", "" // as the page does
		assert.NotEqual(t, victim.author(), thief.author())
		other, _ := s.member()
		require.ErrorIs(t, other.try(s.redeem(code, false)), authordb.ErrBadCode)
		other.write("meanwhile")
		other.do(s.recoveryKeeping(id, true))
		assert.Equal(t, []string{"meanwhile"}, s.linesOf(id))
		assert.Equal(t, id, other.author(), "it can be repeated in a browser that keeps cookies")
	})
}

func TestLogOut(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		phone, _ := s.member()
		phone.do(s.logIn("ann", false))
		v, _ := s.member()
		twin := *v
		twin.do(s.logIn("ann", false))
		v.do(s.logIn("ann", false))
		ann, before := v.author(), *v

		v.do(s.LogOut)
		assert.Empty(t, v.cookie)
		before.isShutOut()
		twin.isShutOut()
		assert.Equal(t, ann, phone.author())
		v.do(s.LogOut) // with nothing to revoke

		guest, _ := s.guest()
		guest.do(s.LogOut)
		guest.isShutOut()

		v, _ = s.member()
		late := v.send(s.page())
		v.do(s.logIn("ann", false))
		v.author()
		before = *v
		require.NoError(t, v.receive(late))
		v.do(s.LogOut) // with the revoked token
		before.isShutOut()

		guest, id := s.guest()
		thief := *guest
		guest.do(s.Consent)
		guest.author()
		thief.do(s.LogOut)
		assert.Equal(t, id, guest.author(), "a revoked pass costs no one their author")
	})
}

func TestErasingAGuest(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		guest, id := s.guest()
		guest.write("mine")
		phone, _ := s.member()
		phone.do(s.redeem(guest.offer(), false))
		code := guest.offer()

		guest.do(s.erase)
		guest.isShutOut()
		phone.isShutOut()
		assert.Empty(t, s.linesOf(id))
		assert.Empty(t, s.column(`SELECT id FROM authors WHERE id = $1`, id))
		require.ErrorIs(t, guest.try(s.Consent), authordb.ErrRevoked)
		phone.do(s.page())
		require.ErrorIs(t, phone.try(s.redeem(code, false)), authordb.ErrBadCode)
		require.ErrorIs(t, phone.try(s.recovery(id)), authordb.ErrNoAuthor)
	})
}

// doubleClicks sends two requests from one browser, in every order of what follows.
func doubleClicks(t *testing.T, prepare func() (v *visitor, to route, author string)) {
	t.Helper()
	// 1 and 2: the server gets that request; a and b: its answer arrives; j: a socket joins.
	for _, order := range []string{"12ajbj", "12bjaj", "1aj2bj", "1a2jbj", "12bj", "1j2bj"} {
		v, to, want := prepare()
		clicked, answers := *v, map[rune]answer{}
		for _, event := range order {
			switch event {
			case '1', '2':
				answers['a'+event-'1'] = clicked.send(to)
			case 'j':
				_, _ = v.join() // a recovery refuses the old token at once
			default:
				require.NoError(t, v.receive(answers[event]), order)
			}
		}
		assert.Equal(t, want, v.author(), order)
		assert.Empty(t, v.pass, order)
		clicked.isShutOut()
	}
}

func TestDoubleClickOnConsent(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		doubleClicks(t, func() (*visitor, route, string) {
			v, id := s.guest()
			return v, s.Consent, id
		})
	})
}

func TestDoubleClickOnACode(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		doubleClicks(t, func() (*visitor, route, string) {
			old, id := s.member()
			v, _ := s.member()
			return v, s.redeem(old.offer(), true), id
		})
	})
}

func TestDoubleClickOnALogin(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		phone, _ := s.member()
		phone.do(s.logIn("ann", false))
		doubleClicks(t, func() (*visitor, route, string) {
			v, _ := s.member()
			return v, s.logIn("ann", true), phone.author()
		})
	})
}

func TestDoubleClickOnARecovery(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		doubleClicks(t, func() (*visitor, route, string) {
			v, id := s.member()
			return v, s.recovery(id), id
		})

		// The thief has the victim's present token too, and makes a twin with it.
		stolen, id := s.member()
		victim, _ := s.member()
		thief := *victim
		thief.do(s.redeem(stolen.offer(), false))
		victim.do(s.recovery(id))
		thief.isShutOut()
	})
}

func TestGuestLogsInOrOnlyAgrees(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		guest, id := s.guest()
		guest.write("mine")
		old, _ := s.member()
		code := old.offer()
		require.ErrorIs(t, guest.try(s.logIn("ann", true)), authordb.ErrNoCookie)
		require.ErrorIs(t, guest.try(s.redeem(code, true)), authordb.ErrNoCookie)

		guest.noCookies = true
		guest.do(s.Consent)
		assert.Equal(t, id, guest.author(), "a refused cookie costs nothing")
		assert.Len(t, s.linesOf(id), 1)

		passless := &visitor{site: s}
		passless.do(s.Consent)
		cookie := passless.cookie
		require.NotEmpty(t, cookie)
		passless.do(s.Consent)
		assert.Equal(t, cookie, passless.cookie)
		passless.do(s.redeem(code, false))
	})
}

func TestLateRenewal(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		for _, step := range []func(author string) route{
			s.recovery,
			func(string) route { return s.LogOut },
			func(string) route { return s.erase },
			func(string) route { return s.logIn("ann", false) },
		} {
			victim, id := s.member()
			thief, late := *victim, victim.send(s.page())
			victim.do(step(id))
			victim.do(s.page())
			require.NoError(t, victim.receive(late))
			require.Equal(t, thief.cookie, victim.cookie, "the answer undid the step")

			thief.isShutOut()
			thief.do(s.page())
			victim.do(s.page())
			assert.NotContains(t, []string{id, thief.author()}, victim.author())
			assert.NotEqual(t, id, thief.author())
		}

		v, id := s.member()
		late := v.send(s.page())
		v.do(s.redeem(v.offer(), false))
		v.author()
		require.NoError(t, v.receive(late))
		assert.Equal(t, id, v.author(), "one's own code changes nothing")
	})
}

func TestCodes(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		old, id := s.member()
		code := old.offer()
		old.do(s.redeem(code, false))
		next, _ := s.member()
		next.write("next's")
		next.do(s.redeem(code, true))
		assert.Equal(t, id, next.author())
		assert.NotEqual(t, old.cookie, next.cookie)
		assert.Equal(t, []string{"next's"}, s.linesOf(id))

		third, _ := s.member()
		require.ErrorIs(t, third.try(s.redeem(code, false)), authordb.ErrBadCode)
		revoked := *next
		next.do(s.LogOut)
		assert.Equal(t, id, old.author(), "each device is revoked alone")
		require.ErrorIs(t, revoked.try(s.redeem(code, false)), authordb.ErrRevoked)
		_, err := s.Offer(revoked.request())
		require.ErrorIs(t, err, authordb.ErrRevoked)

		code = old.offer()
		s.exec(`UPDATE codes SET expires = expires - 270`)
		old.do(s.redeem(code, false))
		s.exec(`UPDATE codes SET expires = expires - 30`)
		require.ErrorIs(t, third.try(s.redeem(code, false)), authordb.ErrBadCode, "it lasts five minutes")
		old.offer()
		assert.Len(t, s.column(`SELECT hash FROM codes`), 1)

		old.do(s.logIn("ann", false))
		_, err = s.Offer(old.request())
		require.ErrorIs(t, err, authordb.ErrHasAccount)
	})
}

func TestWaitingForConsent(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		v, id := s.guest()
		before := v.send(wrapped(s.AfterConsent))
		assert.Equal(t, http.Header{"Cache-Control": {"private, no-cache"}}, before.Header())
		caller, err := s.Caller(v.request())
		require.NoError(t, err)
		assert.Equal(t, id, caller.ID)

		v.do(s.Consent)
		renewed, _ := v.send(wrapped(s.AfterConsent)).cookie()
		assert.Equal(t, v.cookie, renewed)

		crawler := &visitor{site: s}
		crawler.do(s.page())
		crawler.do(s.page())
		assert.Equal(t, []string{id}, s.column(`SELECT id FROM authors`), "a page alone makes no author")
	})
}

// everything returns all that the store's tables hold.
func (s *site) everything() string {
	return strings.Join(s.column(`SELECT id || ' ' || COALESCE(account, '') FROM authors
		UNION SELECT hash || ' ' || COALESCE(author, '') || ' ' || browser || ' ' || COALESCE(replaces, '') FROM credentials
		UNION SELECT hash || ' ' || author || ' ' || COALESCE(browser, '') FROM codes
		UNION SELECT hash FROM pending_moves
		UNION SELECT text || ' ' || author FROM lines ORDER BY 1`), "\n")
}

func TestBadRequestsChangeNothing(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		v, id := s.member()
		v.write("mine")
		guest, _ := s.guest()
		code, before := guest.offer(), s.everything()
		refuses := func(to route, r *http.Request, want error) {
			t.Helper()
			a := serve(to, r)
			require.ErrorIs(t, a.err, want)
			assert.Empty(t, a.Header())
			assert.Equal(t, before, s.everything())
		}

		for header, value := range map[string]string{"Sec-Fetch-Site": "cross-site", "Sec-Purpose": "prefetch"} {
			for _, from := range []*visitor{v, guest} { // a login provider's form_post has no cookie
				routes := []route{s.logIn("ann", true), s.redeem(code, true), s.recovery(id), s.LogOut}
				if from == guest {
					routes = append(routes, s.Consent)
				}
				for _, to := range routes {
					r := from.request()
					r.Header.Set(header, value)
					refuses(to, r, authortoken.ErrCrossOrigin)
				}
			}
		}
		refuses(s.logIn("", true), v.request(), authordb.ErrNoAuthor)
		refuses(s.redeem("", true), v.request(), authordb.ErrBadCode)
		refuses(s.recovery(""), v.request(), authordb.ErrNoAuthor)
		for _, to := range []route{s.Consent, s.LogOut, s.erase} {
			refuses(to, visitor{site: s, pass: "g.junk"}.request(), authortoken.ErrInvalidToken)
		}
		_, err := s.Offer(visitor{site: s}.request())
		require.ErrorIs(t, err, authortoken.ErrNoToken)
		_, err = s.Join(t.Context(), authortoken.Token{})
		require.ErrorIs(t, err, authortoken.ErrNoToken)
		_, _, err = s.Watch(t.Context(), authortoken.Token{})
		require.ErrorIs(t, err, authortoken.ErrNoToken)
		require.ErrorIs(t, s.addLine(authortoken.Token{}, "nobody's"), authortoken.ErrNoToken)
		require.ErrorContains(t, s.Write(t.Context(), v.resolve(), nil), "needs a function")
		_, err = s.ByAccount(t.Context(), "")
		require.ErrorIs(t, err, authordb.ErrNoAuthor)
		require.ErrorIs(t, s.Erase(t.Context(), "nobody"), authordb.ErrNoAuthor)
		_, err = authordb.New(t.Context(), s.db, s.tokens, nil)
		require.ErrorContains(t, err, "a Host")
	})
}

func TestBadNames(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		v, _ := s.member()
		var long string // which PostgreSQL cannot compress
		for len(long) <= 2000 {
			long += rand.Text()
		}
		before := s.everything()
		for _, name := range []string{"", "a\x00b", "\xff", "caf\xe9", long} {
			require.ErrorIs(t, v.try(s.logIn(name, true)), authordb.ErrBadAccount)
			_, err := s.ByAccount(t.Context(), name)
			require.ErrorIs(t, err, authordb.ErrBadAccount)
			require.ErrorIs(t, s.Erase(t.Context(), name), authordb.ErrNoAuthor)
			require.ErrorIs(t, v.try(s.recovery(name)), authordb.ErrNoAuthor)
			require.ErrorIs(t, v.try(s.redeem(name, true)), authordb.ErrBadCode)
		}
		assert.Equal(t, before, s.everything())

		for _, name := range []string{"café 🙂", `'"\`, long[:2000]} {
			v.do(s.logIn(name, false))
			me, err := v.join()
			require.NoError(t, err)
			assert.Equal(t, name, me.Account)
		}
	})
}

func TestHostFails(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		v, _ := s.member()
		v.write("mine")
		other, _ := s.member()
		code, before := other.offer(), s.everything()
		s.failure = errors.New("the disk is full")
		for _, to := range []route{s.logIn("ann", true), s.redeem(code, true), s.erase} {
			a := v.send(to)
			require.ErrorIs(t, a.err, s.failure)
			assert.Empty(t, a.Header())
			assert.Equal(t, before, s.everything())
			assert.False(t, s.hasClosed(v.resolve()))
			assert.Zero(t, s.redraws.Load())
		}
	})
}

func TestNoSecretIsStored(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		v, _ := s.guest()
		secrets := []string{v.pass[2:], v.resolve().Secret()[2:], v.offer()}
		for _, to := range []route{s.Consent, s.logIn("ann", true), s.redeem(secrets[2], false)} {
			v.do(to)
			secrets = append(secrets, v.cookie[2:])
		}
		require.Contains(t, s.everything(), v.resolve().Hash())
		for _, secret := range secrets {
			assert.NotContains(t, s.everything(), secret)
		}
	})
}
