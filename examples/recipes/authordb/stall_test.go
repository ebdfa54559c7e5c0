package authordb_test

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// These check that one visitor cannot stall the others. For scrubs, see scrub_test.go.

// hoarder returns a visitor who has logged in many times without using the new token,
// and the account's author.
func (s *site) hoarder(logins int) (*visitor, string) {
	v, _ := s.member()
	account := rand.Text()
	for range logins {
		require.NoError(s.t, v.send(s.logIn(account, true)).err)
	}
	author, err := s.ByAccount(s.t.Context(), account)
	require.NoError(s.t, err)
	return v, author.ID
}

// An UPDATE may read all of a browser's rows, or an author's, so one for each token would be
// quadratic. The DELETE for each token finds one row by its key.
func TestUnusedTokensAddNoUpdates(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		var seen []string
		s = s.recorded(&seen)
		s.SkipScrubs()
		ways := maps.Clone(waysOfLeaving)
		ways["erasure of the account"] = func(s *site, _ *visitor, author string) error { return s.Erase(t.Context(), author) }
		for name, leave := range ways {
			statements := func(logins int) []string {
				v, author := s.hoarder(logins)
				seen = nil
				require.NoError(t, leave(s, v, author))
				return slices.DeleteFunc(seen, func(verb string) bool { return verb == "DELETE" })
			}
			assert.Equal(t, statements(2), statements(12), name)
			assert.Empty(t, s.column(`SELECT hash FROM pending_moves JOIN credentials USING (hash) WHERE author IS NULL`), name)
		}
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
