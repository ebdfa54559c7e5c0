package authordb_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/browser"
	"github.com/authortoken/authortoken/examples/internal/database"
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

func replicasRace(t *testing.T, s *site) {
	s.exec(`DROP TABLE lines; DROP TABLE codes; DROP TABLE credentials; DROP TABLE authors`)
	race(func(int) string {
		_, err := authordb.New(t.Context(), s.db, s.tokens, s)
		assert.NoError(t, err, "replicas start at once")
		return ""
	})
	replicas := []*site{s, newSite(t, s.source)}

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
}

func thiefRacesRecovery(t *testing.T, s *site) {
	replica := newSite(t, s.source)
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
}

func downOrLocked(t *testing.T, s *site) {
	impatient := s.source
	impatient.Name = strings.Replace(impatient.Name, "busy_timeout(5000)", "busy_timeout(1)", 1)
	lock := `UPDATE authors SET id = id`
	var network *browser.Relay
	if s.source.Driver == "pgx" {
		network = browser.NewRelay(t, s.source.Name)
		_, options, _ := strings.Cut(s.source.Name, "?")
		impatient.Name = network.URL + "/postgres?user=test&lock_timeout=20&" + options
		lock = `LOCK authors, credentials, codes IN EXCLUSIVE MODE`
	}
	troubled := newSite(t, impatient)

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
	}

	tx, err := s.db.Begin()
	require.NoError(t, err)
	_, err = tx.Exec(lock)
	require.NoError(t, err)
	writesFail()
	known, err := troubled.Join(t.Context(), v.resolve())
	require.NoError(t, err, "a known token needs no lock")
	assert.Equal(t, id, known.ID)
	require.NoError(t, tx.Rollback())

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
	page := v.send(troubled.page())
	assert.Equal(t, http.StatusServiceUnavailable, page.Code)
	assert.Empty(t, page.Result().Cookies())

	assert.Equal(t, before, s.everything())
	assert.Equal(t, []string{id, guestID}, []string{v.author(), guest.author()})
}

// A recorder passes an inner driver's work on, and notes it.
type recorder struct {
	inner driver.Driver
	name  string
	seen  *[]string
}

func (r recorder) Driver() driver.Driver { return r.inner }

func (r recorder) Connect(context.Context) (driver.Conn, error) {
	conn, err := r.inner.Open(r.name)
	return recordedConn{conn, r.seen}, err
}

type recordedConn struct {
	driver.Conn
	seen *[]string
}

func (c recordedConn) BeginTx(ctx context.Context, options driver.TxOptions) (driver.Tx, error) {
	*c.seen = append(*c.seen, "BEGIN")
	return c.Conn.(driver.ConnBeginTx).BeginTx(ctx, options)
}

func (c recordedConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	*c.seen = append(*c.seen, strings.Fields(query)[0])
	return c.Conn.(driver.ExecerContext).ExecContext(ctx, query, args)
}

func (c recordedConn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	*c.seen = append(*c.seen, strings.Fields(query)[0])
	return c.Conn.(driver.QueryerContext).QueryContext(ctx, query, args)
}

func knownTokenIsOneQuery(t *testing.T, s *site) {
	var seen []string
	db := sql.OpenDB(recorder{s.db.Driver(), s.source.Name, &seen})
	defer func() { assert.NoError(t, db.Close()) }()
	s = siteOn(t, db)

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
}

func BenchmarkJoin(b *testing.B) {
	const known = 4096 // spread evenly over the table, as hashes are
	for kind, start := range database.All {
		b.Run(kind, func(b *testing.B) {
			newDatabase := start(b)
			for _, rows := range []int{100_000, 1_000_000} {
				if testing.Short() {
					rows /= 100
				}
				s := newSite(b, newDatabase(b))
				s.db.SetMaxOpenConns(1)
				hash := map[string]string{"sqlite": `lower(hex(randomblob(32)))`, "postgres": `encode(sha256(id::bytea), 'hex')`}[kind]
				s.exec(fmt.Sprintf(`WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d)
					INSERT INTO authors (id) SELECT 'author-number-' || (100000000000 + i) FROM n`, rows))
				s.exec(`INSERT INTO credentials (hash, author, browser) SELECT hash, id, hash FROM (SELECT ` + hash + ` AS hash, id FROM authors) AS t ORDER BY 1; ANALYZE`)
				join := func(b *testing.B, token authortoken.Token) {
					if _, err := s.Join(context.Background(), token); err != nil {
						b.Fatal(err)
					}
				}
				var tokens [known]authortoken.Token
				for i := range tokens {
					tokens[i] = authortoken.NewToken()
					join(b, tokens[i])
				}

				b.Run(fmt.Sprint("known/", rows), func(b *testing.B) {
					for rng := rand.New(rand.NewPCG(1, 2)); b.Loop(); {
						join(b, tokens[rng.IntN(known)])
					}
				})
				b.Run(fmt.Sprint("new/", rows), func(b *testing.B) {
					for b.Loop() {
						join(b, authortoken.NewToken())
					}
				})
			}
		})
	}
}
