package authordb_test

import (
	"context"
	"database/sql"
	"net/http"
	"sync"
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

// The writer never lets go until its socket is closed, so no erasure can be whole at once.
func TestErasingRevokesFirst(t *testing.T) {
	onPostgres(t, func(t *testing.T, s *site) {
		v, id := s.member()
		token := v.resolve()
		socket, _ := s.watch(token)
		began, written := make(chan struct{}), make(chan error)
		begin := sync.OnceFunc(func() { close(began) })
		go func() {
			written <- s.Write(t.Context(), token, func(tx *sql.Tx, me authordb.Author) error {
				_, err := tx.Exec(insertLine, "last", me.ID)
				begin()
				<-socket.Done()
				return err
			})
		}()
		<-began
		require.NoError(t, s.Erase(t.Context(), id))
		if err := <-written; err != nil {
			assert.ErrorIs(t, err, authordb.ErrRevoked)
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
