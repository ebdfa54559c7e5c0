package authordb_test

import (
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/database"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// These are about the database itself: races, failures and cost.

const racers = 6

// race runs f for each racer at once, and returns how many distinct results they had.
func race(f func(i int) string) int {
	var results sync.Map
	var wg sync.WaitGroup
	for i := range racers {
		wg.Go(func() { results.Store(f(i), true) })
	}
	wg.Wait()
	distinct := 0
	for range results.Range {
		distinct++
	}
	return distinct
}

func TestReplicasRace(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		replicas := []*site{s, s.replica()}

		for round := range 10 {
			token := authortoken.NewToken()
			assert.Equal(t, 1, race(func(i int) string {
				author, err := replicas[i%2].Join(t.Context(), token)
				assert.NoError(t, err)
				return author.ID
			}), "one token gets one author")

			old, id := s.member()
			code := old.offer()
			var devices [racers]*visitor
			for i := range devices {
				devices[i], _ = replicas[i%2].member()
			}
			race(func(i int) string {
				if err := devices[i].try(replicas[i%2].redeem(code, false)); err != nil {
					assert.ErrorIs(t, err, authordb.ErrBadCode)
				}
				return ""
			})
			winners := 0
			for _, device := range devices {
				if device.author() == id {
					winners++
				}
			}
			assert.Equal(t, 1, winners, "one code gets one device")

			assert.Equal(t, 1, race(func(i int) string {
				assert.NoError(t, devices[i].try(replicas[i%2].logIn(fmt.Sprint("account", round), false)))
				return devices[i].author()
			}), "one account gets one author")
		}
	})
}

func TestThiefRacesRecovery(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		replica := s.replica()
		for range 25 {
			victim, id := s.member()
			var thieves [racers]*visitor
			var codes [racers]string
			for i := 1; i < racers; i++ {
				thieves[i], _ = replica.member()
				codes[i] = victim.offer()
			}
			stolen := *victim
			race(func(i int) string {
				switch {
				case i == 0:
					assert.NoError(t, victim.try(s.recovery(id)))
				case i%2 == 0:
					codes[i], _ = replica.Offer(stolen.request())
				default:
					_ = thieves[i].try(replica.redeem(codes[i], false))
				}
				return ""
			})
			assert.Equal(t, []string{victim.resolve().Hash()}, s.column(`SELECT hash FROM credentials WHERE author = $1 UNION SELECT hash FROM codes WHERE author = $1`, id))
		}
	})
}

// viaRelay returns a PostgreSQL site's database behind a network that can be cut.
func (s *site) viaRelay(t *testing.T) (database.Source, *browser.Relay) {
	network := browser.NewRelay(t, s.source.Name)
	_, options, _ := strings.Cut(s.source.Name, "?")
	return database.Source{Driver: "pgx", Name: network.URL + "/postgres?user=test&" + options}, network
}

// lock keeps others from writing, until the result is called.
func (s *site) lock() (unlock func()) {
	statement := `UPDATE authors SET id = id`
	if s.source.IsPostgres() {
		statement = `LOCK authors, credentials, codes IN EXCLUSIVE MODE`
	}
	tx, err := s.db.Begin()
	require.NoError(s.t, err)
	_, err = tx.Exec(statement)
	require.NoError(s.t, err)
	return func() { require.NoError(s.t, tx.Rollback()) }
}

func TestDatabaseIsDownOrLocked(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		var troubled *site
		var network *browser.Relay
		if s.source.IsPostgres() {
			var impatient database.Source
			impatient, network = s.viaRelay(t)
			impatient.Name += "&lock_timeout=20"
			troubled = newSite(t, impatient)
		} else {
			troubled = s.replica()
			troubled.db.SetMaxOpenConns(1)
			troubled.exec(`PRAGMA busy_timeout = 1`)
		}

		v, id := s.member()
		guest, guestID := s.guest()
		code, before := guest.offer(), s.everything()
		writesFail := func() {
			for _, a := range []answer{
				v.send(troubled.logIn("ann", true)), v.send(troubled.redeem(code, true)), v.send(troubled.recovery(id)),
				v.send(troubled.LogOut), v.send(troubled.erase), guest.send(troubled.Consent),
			} {
				require.Error(t, a.err)
				assert.NotRegexp(t, "^author(db|token)", a.err.Error(), "it is not taken for the visitor's fault")
				assert.Empty(t, a.Header())
			}
			author, err := troubled.Join(t.Context(), authortoken.NewToken())
			require.Error(t, err)
			assert.Zero(t, author)
			require.Error(t, troubled.addLine(v.resolve(), "lost"))
		}

		unlock := s.lock()
		writesFail()
		known, err := troubled.Join(t.Context(), v.resolve())
		require.NoError(t, err, "a known token needs no lock")
		assert.Equal(t, id, known.ID)
		unlock()

		if network != nil {
			network.Cut()
		} else {
			require.NoError(t, troubled.db.Close())
		}
		writesFail()
		known, err = troubled.Join(t.Context(), v.resolve())
		require.Error(t, err)
		assert.NotErrorIs(t, err, authordb.ErrRevoked)
		assert.Zero(t, known)
		for name, wrap := range troubled.wrappers() {
			for _, from := range []*visitor{v, v.claiming(), guest.claiming()} {
				got := pass(wrap, from.request())
				assert.Equal(t, http.StatusServiceUnavailable, got.Code, name)
				assert.False(t, got.served, name)
				assert.Empty(t, got.Result().Cookies(), name)
			}
		}

		assert.Equal(t, before, s.everything())
		assert.Equal(t, []string{id, guestID}, []string{v.author(), guest.author()})
	})
}

func TestKnownTokenIsOneQuery(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		var seen []string
		s = s.recorded(&seen)

		anonymous, _ := s.member()
		member, _ := s.member()
		member.do(s.logIn("ann", false))
		member.author()
		require.Contains(t, seen, "UPDATE")
		for _, v := range []*visitor{anonymous, member} {
			seen = nil
			v.author()
			assert.Equal(t, []string{"SELECT"}, seen)
		}
	})
}

func TestNoQueryScans(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		files, err := filepath.Glob("*.go")
		require.NoError(t, err)
		notForBoth := []string{"dialect.go", "scrub.go"}
		files = slices.DeleteFunc(files, func(name string) bool {
			return slices.Contains(notForBoth, name) || strings.HasSuffix(name, "_test.go")
		})
		queries := append(database.Queries(t, files...), s.DialectQueries()...)
		require.Greater(t, len(queries), 20)
		for _, query := range queries {
			assert.Empty(t, s.source.Scans(t, s.db, query), query)
		}
		assert.NotEmpty(t, s.source.Scans(t, s.db, `SELECT hash FROM credentials WHERE replaces = $1`), "a scan would show")
	})
}

// This follows the manual.
func TestPgBouncer(t *testing.T) {
	onPostgres(t, func(t *testing.T, s *site) {
		s.dropTables()
		pooled := s.source.BehindPgBouncer(t)
		pooled.Name += "&" + fromPage(t, guidePage, "(?s)PgBouncer in transaction mode.*?`(\\w+=\\w+)`")
		s = newSite(t, pooled)
		crowdOf(t, s, 30)
		for _, test := range []func(*testing.T, *site){revokedElsewhere, busyWriters} {
			test(t, s)
		}
	})
}
