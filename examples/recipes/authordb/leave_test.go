package authordb_test

import (
	"bytes"
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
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

// inFiles reports whether an SQLite site's file or its write-ahead log has a text.
func (s *site) inFiles(text string) bool {
	for _, name := range []string{s.source.Name, s.source.Name + "-wal"} {
		content, err := os.ReadFile(name)
		require.NoError(s.t, err)
		if bytes.Contains(content, []byte(text)) {
			return true
		}
	}
	return false
}

// The lines are many and uneven, so that SQLite moves some between pages.
func TestErasingEmptiesTheFile(t *testing.T) {
	onSQLite(t, func(t *testing.T, s *site) {
		rng := rand.New(rand.NewPCG(1, 2))
		var visitors [20]*visitor
		for i := range visitors {
			visitors[i], _ = s.member()
		}
		for line := range 300 {
			i := rng.IntN(len(visitors))
			visitors[i].write(fmt.Sprint(line, strings.Repeat(fmt.Sprintf("<secret %d>", i), 1+rng.IntN(1+rng.IntN(60)))))
		}
		for i, v := range visitors {
			v.do(s.logIn(fmt.Sprintf("<account %d>", i), true))
		}
		for i, v := range visitors {
			id := v.author()
			traces := []string{fmt.Sprintf("<secret %d>", i), fmt.Sprintf("<account %d>", i), id}
			require.True(t, s.inFiles(traces[0]) && s.inFiles(traces[1]))
			require.NoError(t, s.Erase(t.Context(), id))
			for _, trace := range traces {
				assert.False(t, s.inFiles(trace), trace)
			}
		}
	})
}

func TestErasingBesideABackup(t *testing.T) {
	onSQLite(t, func(t *testing.T, s *site) {
		s.db.SetMaxOpenConns(1)
		v, id := s.member()
		v.write("<secret>")
		backup, err := s.source.Open(t).Query(`SELECT text FROM lines`)
		require.NoError(t, err)
		require.True(t, backup.Next())

		vacuums := s.vacuums()
		require.NoError(t, s.Erase(t.Context(), id))
		assert.Equal(t, vacuums, s.vacuums(), "the log would grow by the whole file")
		_, id = s.member() // so writers go on
		assert.Equal(t, []string{"30000"}, s.column(`PRAGMA busy_timeout`), "the connection is as patient as before")
		assert.True(t, s.inFiles("<secret>"))

		require.NoError(t, backup.Close())
		require.NoError(t, s.Erase(t.Context(), id))
		assert.False(t, s.inFiles("<secret>"))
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
