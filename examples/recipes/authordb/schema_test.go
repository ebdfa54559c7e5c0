package authordb_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/database"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

func (s *site) goBackToVersion1() {
	dump, err := os.ReadFile("testdata/version1.sql")
	require.NoError(s.t, err)
	s.dropTables()
	s.exec(string(dump))
}

func TestReplicasStartTogether(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		start := func(source database.Source) {
			race(func(int) string {
				db := source.Open(t)
				defer func() { assert.NoError(t, db.Close()) }()
				store, err := authordb.New(t.Context(), db, s.tokens, s)
				if assert.NoError(t, err) {
					assert.NoError(t, store.CreateMissing(t.Context(), linesSchema))
				}
				return ""
			})
		}
		for range 3 {
			s.goBackToVersion1()
			start(s.source)
			if s.source.IsPostgres() {
				s.dropTables()
				start(s.source)
			} else {
				start(database.Source{Name: filepath.Join(t.TempDir(), "new.db")})
			}
		}
	})
}

func TestStartBesideAWriter(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		defer s.lock()()
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		store, err := authordb.New(ctx, s.source.Open(t), s.tokens, s)
		require.NoError(t, err)
		require.NoError(t, store.CreateMissing(ctx, linesSchema))

		var seen []string
		s.recorded(&seen)
		assert.Contains(t, seen, "SELECT")
		assert.NotContains(t, seen, "CREATE")
	})
}

// This follows the manual.
func TestRoleThatMayNotCreate(t *testing.T) {
	onPostgres(t, func(t *testing.T, s *site) {
		s.goBackToVersion1()
		_, err := authordb.New(t.Context(), s.source.WithoutDDL(t).Open(t), s.tokens, s)
		require.ErrorContains(t, err, "have the database's owner run the schema")

		s.exec(authordb.Schema + linesSchema)
		s = newSite(t, s.source.WithoutDDL(t))
		recordedAuthorsAreThere(t, s)
		busyWriters(t, s) // which takes every kind of lock
	})
}

func TestAnotherAuthorsTable(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		s.dropTables()
		for columns, why := range map[string]string{
			`id INTEGER PRIMARY KEY, name TEXT`:                     `"id" is missing or has another type`,
			`id TEXT PRIMARY KEY, name TEXT`:                        `"account" is missing`,
			`id TEXT PRIMARY KEY, account TEXT NOT NULL`:            `"account" needs a value`,
			`id TEXT PRIMARY KEY, account TEXT, name TEXT NOT NULL`: `"name" needs a value`,
		} {
			s.exec(fmt.Sprintf(`CREATE TABLE authors (%s)`, columns))
			_, err := authordb.New(t.Context(), s.db, s.tokens, s)
			require.ErrorContains(t, err, `a table "authors" that is not this package's, as its column `+why)
			s.exec(`DROP TABLE authors`)
			_, err = s.db.Exec(`SELECT 1 FROM credentials`)
			require.Error(t, err, "nothing was created")
		}

		s.exec(authordb.Schema + `ALTER TABLE authors ADD name TEXT; ALTER TABLE authors ADD colour TEXT NOT NULL DEFAULT 'red'`)
		_, id := s.replica().member()
		assert.Equal(t, []string{"red"}, s.column(`SELECT colour FROM authors WHERE id = $1`, id), "added columns do no harm")
		require.ErrorContains(t, s.CreateMissing(t.Context(), `DROP TABLE lines`), "takes only CREATE")
	})
}

func TestOpen(t *testing.T) {
	for _, source := range []string{"", ":memory:", "file:pad.db?mode=ro", "mysql://user:secret@db/pad"} {
		_, err := authordb.Open(source)
		require.ErrorContains(t, err, "needs a postgres:// URL")
		assert.NotContains(t, err.Error(), "secret")
	}
	path := filepath.Join(t.TempDir(), "a b?c#d%41.db")
	newSite(t, database.Source{Name: path}).member()
	assert.FileExists(t, path)

	s := siteOn(t, database.All["sqlite"](t)(t).Open(t))
	_, err := authordb.New(t.Context(), database.Source{Name: filepath.Join(path, "pad.db")}.Open(t), s.tokens, s)
	assert.ErrorContains(t, err, "cannot reach the database")
}
