// Package database gives tests empty SQLite and PostgreSQL databases. Its users import
// the drivers.
package database

import (
	"crypto/rand"
	"database/sql"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/need"
)

// A Source is what sql.Open needs.
type Source struct{ Driver, Name string }

// Open opens s until the test ends.
func (s Source) Open(t testing.TB) *sql.DB {
	t.Helper()
	db, err := sql.Open(s.Driver, s.Name)
	require.NoError(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// A Server makes an empty database at each call.
type Server func(testing.TB) Source

// All starts each kind of Server, until the test ends.
var All = map[string]func(testing.TB) Server{"sqlite": sqlite, "postgres": postgres}

func sqlite(testing.TB) Server {
	return func(t testing.TB) Source {
		const options = "?_txlock=immediate&_pragma=busy_timeout(5000)&_pragma=journal_mode(wal)&_pragma=synchronous(off)&_pragma=foreign_keys(on)"
		return Source{"sqlite", "file:" + filepath.Join(t.TempDir(), "pad.db") + options}
	}
}

func postgres(t testing.TB) Server {
	t.Helper()
	installed, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	initdb, err := filepath.EvalSymlinks(need.Program(t, append(installed, "initdb")...))
	require.NoError(t, err)
	dir, err := os.MkdirTemp("", "authortoken-postgres") // t.TempDir is closed to other users
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })

	var as []string
	if os.Geteuid() == 0 { // PostgreSQL does not run as root
		const nobody = 65534
		require.NoError(t, os.Chown(dir, nobody, nobody))
		as = []string{need.Program(t, "setpriv"), fmt.Sprint("--reuid=", nobody), fmt.Sprint("--regid=", nobody), "--clear-groups"}
	}
	command := func(args ...string) *exec.Cmd {
		args = slices.Concat(as, args)
		cmd := exec.Command(args[0], args[1:]...)
		cmd.Dir = dir
		return cmd
	}
	out, err := command(initdb, "-D", dir, "--username=test", "--auth=trust", "--no-sync", "--no-locale", "--encoding=UTF8").CombinedOutput()
	require.NoError(t, err, "%s", out)
	address := need.Address(t)
	need.Start(t, command(filepath.Join(filepath.Dir(initdb), "postgres"), "-D", dir, "-h", "127.0.0.1", "-p", fmt.Sprint(address.Port), "-k", "", "-F"),
		"ready to accept connections")

	url := fmt.Sprintf("postgres://test@%s/postgres?sslmode=disable", address)
	admin := Source{"pgx", url}.Open(t)
	return func(t testing.TB) Source {
		schema := "s" + strings.ToLower(rand.Text()) // quicker to make than a database
		_, err := admin.Exec("CREATE SCHEMA " + schema)
		require.NoError(t, err)
		return Source{"pgx", url + "&search_path=" + schema}
	}
}
