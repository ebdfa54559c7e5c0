package authordb_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/database"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// These check what an erasure leaves in the database's files, as erasure.md describes it.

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

// pad makes the file too large for Erase to rewrite.
func (s *site) pad() { s.exec(`CREATE TABLE padding AS SELECT zeroblob($1)`, authordb.SmallFile) }

// vacuums returns a number that each VACUUM raises by one. So does the first erasure, which makes a table.
func (s *site) vacuums() int {
	s.t.Helper()
	n, err := strconv.Atoi(s.column(`PRAGMA schema_version`)[0])
	require.NoError(s.t, err)
	return n
}

// eraseOne has a new visitor write a text, and erase themselves.
func (s *site) eraseOne(text string) {
	s.t.Helper()
	v, _ := s.member()
	v.write(text)
	v.do(s.erase)
}

// startBackup reads the database as it is now, until the result is called.
func (s *site) startBackup() (finish func()) {
	rows, err := s.source.Open(s.t).Query(`SELECT name FROM sqlite_schema`)
	require.NoError(s.t, err)
	require.True(s.t, rows.Next())
	return func() { require.NoError(s.t, rows.Close()) }
}

// onEachSize runs a test on a small SQLite file and on a large one, with a simulated clock.
func onEachSize(t *testing.T, test func(*testing.T, *site)) {
	t.Parallel()
	for _, size := range []string{"small", "large"} {
		t.Run(size, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := newSite(t, database.All["sqlite"](t)(t))
				if size == "large" {
					s.pad()
				}
				test(t, s)
			})
		})
	}
}

func secretOf(writer int) string { return fmt.Sprintf("<secret %d>", writer) }

// scribble has twenty visitors write many uneven lines, so that SQLite moves some between
// pages, and leaves stray copies behind. Each line repeats its writer's secret.
func (s *site) scribble() (writers [20]*visitor) {
	for i := range writers {
		writers[i], _ = s.member()
	}
	rng := rand.New(rand.NewPCG(1, 2))
	for line := range 300 {
		i := rng.IntN(len(writers))
		writers[i].write(fmt.Sprint(line, strings.Repeat(secretOf(i), 1+rng.IntN(1+rng.IntN(60)))))
	}
	return writers
}

func TestErasingLeavesNoTraceInASmallFile(t *testing.T) {
	onSQLite(t, func(t *testing.T, s *site) {
		writers := s.scribble()
		accountOf := func(writer int) string { return fmt.Sprintf("<account %d>", writer) }
		for i, v := range writers {
			v.do(s.logIn(accountOf(i), true))
		}
		for i, v := range writers {
			id := v.author()
			require.True(t, s.inFiles(secretOf(i)) && s.inFiles(accountOf(i)))
			require.NoError(t, s.Erase(t.Context(), id))
			for _, trace := range []string{secretOf(i), accountOf(i), id} {
				assert.False(t, s.inFiles(trace), trace)
			}
		}
	})
}

func TestErasingNeverRewritesALargeFile(t *testing.T) {
	t.Parallel()
	for _, setting := range []string{`secure_delete = ON`, `secure_delete = OFF`, `auto_vacuum = INCREMENTAL; VACUUM`} {
		synctest.Test(t, func(t *testing.T) {
			s := newSite(t, database.All["sqlite"](t)(t))
			s.db.SetMaxOpenConns(1)
			s.exec(`PRAGMA ` + setting)
			s.pad()
			before := s.vacuums() + 1 // for the first erasure
			s.eraseOne("at once")
			finish := s.startBackup()
			s.eraseOne("at the next try")
			finish()
			s.replica()
			time.Sleep(24 * time.Hour)
			assert.Equal(t, before, s.vacuums(), setting)
		})
	}
}

func TestErasingEmptiesTheLog(t *testing.T) {
	onEachSize(t, func(t *testing.T, s *site) {
		s.eraseOne("<secret>")
		assert.False(t, s.inFiles("<secret>"))
	})
}

func TestScrubOutlastsABackup(t *testing.T) {
	onEachSize(t, func(t *testing.T, s *site) {
		s.db.SetMaxOpenConns(1)
		vacuums := s.vacuums() + 1 // for the first erasure
		finish := s.startBackup()
		s.eraseOne("<first>")
		s.eraseOne("<second>")
		assert.Equal(t, 1, s.Scrubs(), "only the first erasure has made the writers wait")
		time.Sleep(authordb.RetryPause + time.Second)
		assert.Equal(t, 2, s.Scrubs())
		assert.Equal(t, vacuums, s.vacuums(), "the log would grow by the whole file")
		assert.Equal(t, []string{"30000"}, s.column(`PRAGMA busy_timeout`), "the connection is as patient as before")
		require.True(t, s.inFiles("<first>") && s.inFiles("<second>"))

		finish()
		time.Sleep(authordb.RetryPause)
		assert.False(t, s.inFiles("<first>") || s.inFiles("<second>"))
		time.Sleep(time.Hour)
		assert.Equal(t, 3, s.Scrubs(), "the tries end with a success")
		s.eraseOne("<third>")
		assert.False(t, s.inFiles("<third>"))
	})
}

func TestNextStartScrubsWhatABackupHeldUp(t *testing.T) {
	onEachSize(t, func(t *testing.T, s *site) {
		finish := s.startBackup()
		s.eraseOne("<secret>")
		require.NoError(t, s.db.Close())

		s = s.replica() // while the backup still runs
		require.NoError(t, s.db.Close())
		finish()
		require.True(t, s.inFiles("<secret>"))

		assert.False(t, s.replica().inFiles("<secret>"))
	})
}

func TestScrubStrikesOffNoLaterErasure(t *testing.T) {
	onSQLite(t, func(t *testing.T, s *site) {
		other := s.replica()
		slow := s.noting(func(statement string) {
			if !strings.HasPrefix(statement, "DELETE FROM authordb_unscrubbed") {
				return
			}
			other.eraseOne("<scrubbed>") // which empties that table
			defer s.startBackup()()
			other.eraseOne("<owed>")
			require.NoError(t, other.db.Close())
		})
		slow.eraseOne("<first>")
		require.True(t, s.inFiles("<owed>"))
		assert.False(t, s.replica().inFiles("<owed>"))
	})
}

// VACUUM may change a rowid, which a server that never erases does not expect.
func TestStartScrubsOnlyIfThatIsOwed(t *testing.T) {
	onSQLite(t, func(t *testing.T, s *site) {
		assert.Zero(t, s.replica().Scrubs())
		s.eraseOne("<secret>")
		assert.Zero(t, s.replica().Scrubs())
	})
}

func TestScrubsEndWithTheDatabase(t *testing.T) {
	onEachSize(t, func(t *testing.T, s *site) {
		defer s.startBackup()()
		s.eraseOne("<secret>")
		require.NoError(t, s.db.Close())
		time.Sleep(time.Hour)
		assert.Equal(t, 2, s.Scrubs())
	})
}

func TestErasuresShareAScrub(t *testing.T) {
	onEachSize(t, func(t *testing.T, s *site) {
		var authors [racers]string
		for i := range authors {
			_, authors[i] = s.member()
		}
		release := s.HoldTurn()
		for _, author := range authors {
			go func() { assert.NoError(t, s.Erase(t.Context(), author)) }()
		}
		synctest.Wait() // until all are queued
		again := make(chan func())
		go func() { again <- s.HoldTurn() }()
		synctest.Wait()
		release()
		release = <-again
		synctest.Wait() // until all are erased, and queued for a scrub
		release()
		synctest.Wait()
		assert.Equal(t, 1, s.Scrubs())
	})
}

// runAsOwner runs statements as the database's owner would, beside the running server.
func (s *site) runAsOwner(statements []string) {
	owner := s.source.Open(s.t)
	for _, statement := range statements {
		_, err := owner.Exec(statement)
		require.NoError(s.t, err, statement)
	}
}

// This follows the manual.
func TestVacuumRemovesALargeFilesTraces(t *testing.T) {
	onSQLite(t, func(t *testing.T, s *site) {
		s.pad()
		var secrets []string
		for i, v := range s.scribble() {
			if i%4 != 0 {
				v.do(s.erase)
				secrets = append(secrets, secretOf(i))
			}
		}
		require.True(t, slices.ContainsFunc(secrets, s.inFiles), "erasing alone leaves traces")
		kept := s.everything()

		s.runAsOwner(sqlFrom(t, erasurePage, "VACUUM;"))
		assert.False(t, slices.ContainsFunc(secrets, s.inFiles))
		assert.Equal(t, kept, s.everything())
	})
}

// This follows the manual.
func TestRebuildingRemovesSQLitesOwnCopies(t *testing.T) {
	onSQLite(t, func(t *testing.T, s *site) {
		s.exec(`CREATE VIRTUAL TABLE search USING fts5 (text)`)
		v, _ := s.member()
		v.write("<sampled>")
		s.exec(`INSERT INTO search VALUES ('indexed'); ANALYZE`)
		s.exec(`DELETE FROM search`) // as the Host's EraseContent would
		v.do(s.erase)
		require.True(t, s.inFiles("<sampled>"), "VACUUM alone keeps the statistics")
		require.True(t, s.inFiles("indexed"), "and the index")

		s.runAsOwner(sqlFrom(t, erasurePage, "INSERT INTO search"))
		s.runAsOwner(sqlFrom(t, erasurePage, "VACUUM;"))
		assert.False(t, s.inFiles("<sampled>"))
		assert.False(t, s.inFiles("indexed"))
	})
}

// This follows the manual.
func TestVacuumFullRemovesPostgreSQLsTraces(t *testing.T) {
	t.Parallel()
	s := newSite(t, database.All["postgres"](t)(t)) // on a shared server, other tests' transactions would keep the row alive
	inTable := func(text string) bool {
		s.exec(`CHECKPOINT`)
		return strings.Contains(s.column(`SELECT pg_read_binary_file(pg_relation_filepath('lines'))`)[0], text)
	}
	s.eraseOne("<secret>")
	require.True(t, inTable("<secret>"))
	s.runAsOwner(sqlFrom(t, erasurePage, "VACUUM FULL"))
	assert.False(t, inTable("<secret>"))
}
