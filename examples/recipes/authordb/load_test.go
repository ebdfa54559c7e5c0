package authordb_test

import (
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// keepWriting has several sockets write until they fail. It returns once each has
// written, and its result waits for their errors.
func keepWriting(t *testing.T, write func() error) (wait func() []error) {
	errs := make([]error, 3)
	var started, ended sync.WaitGroup
	started.Add(len(errs))
	for i := range errs {
		ended.Go(func() {
			errs[i] = write()
			started.Done()
			for errs[i] == nil && t.Context().Err() == nil {
				errs[i] = write()
			}
		})
	}
	t.Cleanup(ended.Wait)
	started.Wait()
	return func() []error {
		ended.Wait()
		return errs
	}
}

func TestBusyWritersStopNothing(t *testing.T) { onEach(t, busyWriters) }

func busyWriters(t *testing.T, s *site) {
	// SQLite is fair only among one process's writers, and PostgreSQL must be fair to all.
	writers, rounds := s, 1
	if s.source.IsPostgres() {
		writers, rounds = s.replica(), 3
	}
	// A server that keeps one row for each author changes no foreign key.
	rewrite := func(token authortoken.Token) error {
		return writers.Write(t.Context(), token, func(tx *sql.Tx, me authordb.Author) error {
			_, err := tx.Exec(`UPDATE lines SET text = $1 WHERE author = $2`, rand.Text(), me.ID)
			return err
		})
	}
	insert := func(token authortoken.Token) error { return writers.addLine(token, rand.Text()) }

	for range rounds {
		for name, leave := range waysOfLeaving {
			for _, write := range []func(authortoken.Token) error{insert, rewrite} {
				v, id := s.member()
				v.write(rand.Text())
				token := v.resolve()
				wait := keepWriting(t, func() error { return write(token) })
				require.NoError(t, leave(s, v, id), name)
				for _, err := range wait() {
					require.ErrorIs(t, err, authordb.ErrRevoked, name)
				}
				assert.Equal(t, name == "erasure" || name == "login", len(s.linesOf(id)) == 0, name)
			}
		}
		if s.source.IsPostgres() {
			_, id := s.member()
			wait := keepWriting(t, func() error { // as a server from before Write does
				_, err := writers.db.Exec(insertLine, rand.Text(), id)
				return err
			})
			require.NoError(t, s.Erase(t.Context(), id))
			assert.ErrorContains(t, errors.Join(wait()...), "foreign key")
		}
	}
}

func TestCrowd(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		crowdOf(t, s, 300)
	})
}

// crowdOf has all its visitors take each step at once, on two replicas.
func crowdOf(t *testing.T, s *site, size int) {
	replicas := []*site{s, s.replica()}
	visitors := make([]*visitor, size)
	for i := range visitors {
		visitors[i] = &visitor{site: replicas[i%2], cookie: authortoken.NewToken().Secret()}
	}
	account := func(i int) string { return fmt.Sprint("account", i/3) }
	for _, step := range []func(int, *visitor) error{
		func(_ int, v *visitor) error { return v.site.addLine(v.resolve(), rand.Text()) },
		func(_ int, v *visitor) error { _, err := v.site.Offer(v.request()); return err },
		func(i int, v *visitor) error { return andUse(v, v.site.logIn(account(i), true)) },
	} {
		errs := make([]error, size)
		var wg sync.WaitGroup
		for i, v := range visitors {
			wg.Go(func() { errs[i] = step(i, v) })
		}
		wg.Wait()
		require.NoError(t, errors.Join(errs...))
	}
	assert.Equal(t, []string{"3"}, s.column(`SELECT DISTINCT COUNT(*) FROM lines JOIN authors ON id = author GROUP BY account`))
}
