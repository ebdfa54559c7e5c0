// Package database gives tests empty SQLite and PostgreSQL databases.
package database

import (
	"context"
	"database/sql"
	"path/filepath"
	"testing"

	_ "github.com/jackc/pgx/v5/stdlib" // for authordb.Open
	"github.com/stretchr/testify/require"
	"modernc.org/sqlite"

	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// A Source is a database: the name of its driver, and what authordb.Open takes.
type Source struct{ Driver, Name string }

// IsPostgres reports whether s is not SQLite.
func (s Source) IsPostgres() bool { return s.Driver == "pgx" }

// Open opens s until the test ends.
func (s Source) Open(t testing.TB) *sql.DB {
	t.Helper()
	db, err := authordb.Open(s.Name)
	require.NoError(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// A Server makes an empty database at each call.
type Server func(testing.TB) Source

// All starts each kind of Server, until the test ends. Neither waits for the disk.
var All = map[string]func(testing.TB) Server{"sqlite": sqliteFiles, "postgres": postgres}

func init() {
	sqlite.RegisterConnectionHook(func(conn sqlite.ExecQuerierContext, _ string) error {
		_, err := conn.ExecContext(context.Background(), `PRAGMA synchronous = OFF`, nil)
		return err
	})
}

func sqliteFiles(testing.TB) Server {
	return func(t testing.TB) Source { return Source{"sqlite", filepath.Join(t.TempDir(), "pad.db")} }
}
