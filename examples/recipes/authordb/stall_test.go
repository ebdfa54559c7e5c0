package authordb_test

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// These check that one visitor cannot stall the others. For scrubs, see scrub_test.go.

// hoarder returns a visitor who has logged in many times without using the new token, and
// the account's author. Each login after the first is a copy of its rows, which is quicker.
func (s *site) hoarder(logins int) (*visitor, string) {
	v, _ := s.member()
	first := *v
	account := rand.Text()
	first.do(s.logIn(account, true))
	s.exec(fmt.Sprintf(`%s INSERT INTO credentials SELECT %s, author, browser, replaces FROM n, credentials WHERE hash = $1`,
		countTo(logins-1), s.randomHash()), first.resolve().Hash())
	s.exec(`INSERT INTO pending_moves SELECT hash FROM credentials WHERE browser = $1 AND hash NOT IN ($1, $2)`,
		v.resolve().Hash(), first.resolve().Hash())
	author, err := s.ByAccount(s.t.Context(), account)
	require.NoError(s.t, err)
	return v, author.ID
}

// countTo begins a statement with the table n, whose column i counts from 1 to last.
func countTo(last int) string {
	return fmt.Sprintf(`WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d)`, last)
}

// randomHash returns an expression that gives each row another hash.
func (s *site) randomHash() string {
	if s.source.IsPostgres() {
		return `encode(sha256(random()::text::bytea), 'hex')`
	}
	return `lower(hex(randomblob(32)))`
}

// waysOfEndingAHoard revoke all of a hoarder's unused tokens. Their author is the account's.
var waysOfEndingAHoard = map[string]way{
	"logout":   waysOfLeaving["logout"],
	"login":    waysOfLeaving["login"],
	"recovery": waysOfLeaving["recovery"],
	"erasure":  func(s *site, _ *visitor, author string) error { return s.Erase(s.t.Context(), author) },
}

func TestUnusedTokensAddNoStatements(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		var seen []string
		s = s.recorded(&seen)
		s.SkipScrubs()
		for name, end := range waysOfEndingAHoard {
			statements := func(logins int) []string {
				v, author := s.hoarder(logins)
				require.Len(t, s.column(`SELECT hash FROM pending_moves JOIN credentials USING (hash) WHERE author = $1`, author), logins)
				seen = nil
				require.NoError(t, end(s, v, author))
				return seen
			}
			assert.Equal(t, statements(2), statements(12), name)
			assert.Empty(t, s.column(`SELECT hash FROM pending_moves JOIN credentials USING (hash) WHERE author IS NULL`), name)
		}
	})
}

func TestAnAuthorsBrowsersAddNoStatements(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		var seen []string
		s = s.recorded(&seen)
		s.SkipScrubs()
		statements := func(browsers int) []string {
			var ann string
			for range browsers {
				v, _ := s.member()
				v.do(s.logIn("ann", true))
				ann = v.author()
			}
			seen = nil
			require.NoError(t, s.Erase(t.Context(), ann))
			return seen
		}
		assert.Equal(t, statements(1), statements(5))
	})
}

// A plan from while pending_moves was empty would take seconds for a hoard.
func TestStatementsOnSetsArePlannedEachTime(t *testing.T) {
	onPostgres(t, func(t *testing.T, s *site) {
		s.db.SetMaxOpenConns(1) // as plans belong to a connection
		s.exec(`SET plan_cache_mode = force_generic_plan`)
		for name, end := range waysOfEndingAHoard {
			v, author := s.hoarder(2)
			require.NoError(t, end(s, v, author), name)
		}
		assert.Equal(t, []string{"0", "0", "0"}, s.column(`SELECT generic_plans FROM pg_prepared_statements
			WHERE statement ~ $1`, "json_array_elements_text|JOIN pending_moves"))
	})
}

// Savepoints that are left open nest, and each makes the later writes dearer.
func TestMovesReleaseTheirSavepoints(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		var seen []string
		s = s.recorded(&seen)
		for _, failure := range []error{nil, errors.New("the move fails")} {
			s.moving = nil
			v, _ := midLogin(s, s.logIn("ann", true), rand.Text())
			s.moving = func(*sql.Tx) error { return failure }
			seen = nil
			v.author()
			assert.Subset(t, seen, []string{"SAVEPOINT", "RELEASE"})
		}
	})
}

func TestReadersPassStoppedWriters(t *testing.T) {
	onPostgres(t, func(t *testing.T, s *site) {
		const writers = 2 * authordb.PoolSize
		v, id := s.member()
		token := v.resolve()
		s.watch(token)

		other := s.replica()
		unlock := sync.OnceFunc(other.lock())
		defer unlock()
		written := make(chan error, writers)
		for i := range writers {
			go func() { written <- s.addLine(token, fmt.Sprint(i)) }()
		}
		// Wait until every writer that may have a connection has one, and is held by the lock.
		require.Eventually(t, func() bool {
			held := other.column(`SELECT pid FROM pg_locks WHERE relation = 'authors'::regclass AND NOT granted`)
			return len(held) >= s.MaxWriters()
		}, time.Minute, time.Millisecond)

		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		me, err := s.Join(ctx, token)
		require.NoError(t, err)
		assert.Equal(t, id, me.ID)
		_, _, err = s.Watch(ctx, (&visitor{site: s}).resolve())
		require.NoError(t, err)
		require.NoError(t, s.Poll())
		assert.Zero(t, s.db.Stats().WaitCount, "no one has waited for a connection")

		unlock()
		for range writers {
			require.NoError(t, <-written)
		}
	})
}
