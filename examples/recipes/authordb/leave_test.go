package authordb_test

import (
	"context"
	"crypto/rand"
	"database/sql"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

func TestClosedTab(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		for _, leave := range []func(author string) route{
			func(string) route { return s.LogOut },
			s.recovery,
			func(author string) route {
				return func(_ http.ResponseWriter, r *http.Request) error { return s.Erase(r.Context(), author) }
			},
		} {
			v, _ := s.member()
			v.do(s.logIn("ann", false))
			to, unlock := leave(v.author()), s.lock()
			tab, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
			answered := make(chan answer)
			go func() { answered <- serve(to, v.request().WithContext(tab)) }()
			<-tab.Done()
			cancel()
			unlock()
			require.NoError(t, (<-answered).err)
			v.isShutOut()
		}
	})
}

func TestHostForgetsATable(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		v, id := s.member()
		v.write("mine")
		s.exec(`CREATE TABLE colours (author TEXT REFERENCES authors (id))`)
		s.exec(`INSERT INTO colours VALUES ($1)`, id)
		before := s.everything()
		assert.Regexp(t, "(?i)foreign key", s.Erase(t.Context(), id))
		assert.Equal(t, before, s.everything(), "the visitor can try again")
	})
}

func TestErasingUnlinksRows(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		for _, leavesEarly := range []bool{false, true, false} {
			v, _ := s.guest()
			v.do(s.Consent)
			twin := *v
			twin.do(s.logIn("ann", true))
			v.do(s.logIn("ann", true))
			v.author()
			if leavesEarly {
				v.do(s.LogOut)
			}
		}
		ann, err := s.ByAccount(t.Context(), "ann")
		require.NoError(t, err)
		const links = `SELECT hash FROM credentials WHERE browser <> hash OR author IS NOT NULL OR replaces IS NOT NULL UNION SELECT hash FROM pending_moves`
		require.NotEmpty(t, s.column(links))
		require.NoError(t, s.Erase(t.Context(), ann.ID))
		assert.Empty(t, s.column(links))
		assert.Len(t, s.column(`SELECT hash FROM credentials`), 12)
	})
}

// The author's writes overlap, so one is always at work. Each ends only when the next has begun, or
// when the erasure has waited for it for longer than another transaction would.
func TestErasingOutwaitsSlowWritesThatNeverPause(t *testing.T) {
	onPostgres(t, func(t *testing.T, s *site) {
		v, id := s.member()
		token, replica := v.resolve(), s.replica()
		var begun atomic.Int64
		isOutwaited := func() bool {
			return len(s.column(`SELECT pid FROM pg_locks JOIN pg_stat_activity USING (pid)
				WHERE relation = 'authors'::regclass AND mode = 'ExclusiveLock' AND now() - query_start > $1`,
				authordb.UsualLockWait+100*time.Millisecond)) > 0
		}
		var writers sync.WaitGroup
		defer writers.Wait()
		sockets, hangUp := context.WithCancel(t.Context())
		defer hangUp()
		slowWrite := func(tx *sql.Tx, me authordb.Author) error {
			mine := begun.Add(1)
			for begun.Load() == mine && !isOutwaited() && sockets.Err() == nil {
				time.Sleep(10 * time.Millisecond)
			}
			_, err := tx.Exec(insertLine, rand.Text(), me.ID)
			return err
		}
		ended := make(chan error, 2)
		for range cap(ended) {
			writers.Go(func() {
				var err error
				for err == nil {
					err = replica.Write(sockets, token, slowWrite)
				}
				ended <- err
			})
		}
		require.Eventually(t, func() bool { return begun.Load() > 2 }, time.Minute, time.Millisecond)

		require.NoError(t, s.Erase(t.Context(), id))
		for range cap(ended) {
			assert.ErrorIs(t, <-ended, authordb.ErrRevoked)
		}
		assert.Empty(t, s.column(`SELECT text FROM lines UNION SELECT id FROM authors`))
	})
}

// Both databases call a JSON array's element "value".
func TestLogOutRevokesATwinLoginBesideAColumnOfTheApp(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		s.exec(`ALTER TABLE credentials ADD COLUMN value TEXT`)
		v, _ := s.member()
		twin := *v
		twin.do(s.logIn("ann", false))
		v.do(s.logIn("ann", false))
		v.author()
		v.do(s.LogOut)
		_, err := twin.join()
		assert.ErrorIs(t, err, authordb.ErrRevoked)
	})
}
