package database

import (
	"crypto/rand"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// unprivileged returns a new folder, and a way to run commands in it as another user
// than root, whom PostgreSQL and PgBouncer refuse.
func unprivileged(t testing.TB) (dir string, command func(args ...string) *exec.Cmd) {
	t.Helper()
	dir = need.Folder(t)
	var as []string
	if os.Geteuid() == 0 {
		const nobody = 65534
		require.NoError(t, os.Chown(dir, nobody, nobody))
		as = []string{need.Program(t, "setpriv"), fmt.Sprint("--reuid=", nobody), fmt.Sprint("--regid=", nobody), "--clear-groups"}
	}
	return dir, func(args ...string) *exec.Cmd {
		args = slices.Concat(as, args)
		cmd := exec.Command(args[0], args[1:]...)
		cmd.Dir = dir
		return cmd
	}
}

func postgres(t testing.TB) Server {
	t.Helper()
	installed, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	initdb, err := filepath.EvalSymlinks(need.Program(t, append(installed, "initdb")...))
	require.NoError(t, err)
	dir, command := unprivileged(t)
	out, err := command(initdb, "-D", dir, "--username=test", "--auth=trust", "--no-sync", "--no-locale", "--encoding=UTF8").CombinedOutput()
	require.NoError(t, err, "%s", out)
	address := need.Address(t)
	need.Start(t, command(filepath.Join(filepath.Dir(initdb), "postgres"), "-D", dir, "-h", "127.0.0.1", "-p", fmt.Sprint(address.Port), "-k", "", "-F"),
		"ready to accept connections")

	server := fmt.Sprintf("postgres://test@%s/postgres?sslmode=disable", address)
	admin := Source{"pgx", server}.Open(t)
	return func(t testing.TB) Source {
		schema := "s" + strings.ToLower(rand.Text()) // quicker to make than a database
		_, err := admin.Exec("CREATE SCHEMA " + schema)
		require.NoError(t, err)
		return Source{"pgx", server + "&search_path=" + schema}
	}
}

func (s Source) url(t testing.TB) *url.URL {
	t.Helper()
	u, err := url.Parse(s.Name)
	require.NoError(t, err)
	return u
}

// WithoutDDL returns a PostgreSQL database for a new role, which may read and write the
// tables that are there, and create nothing.
func (s Source) WithoutDDL(t testing.TB) Source {
	t.Helper()
	u, role := s.url(t), "r"+strings.ToLower(rand.Text())
	_, err := s.Open(t).Exec(fmt.Sprintf(`CREATE ROLE %[1]s LOGIN; GRANT USAGE ON SCHEMA %[2]s TO %[1]s;
		GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA %[2]s TO %[1]s`, role, u.Query().Get("search_path")))
	require.NoError(t, err)
	u.User = url.User(role)
	return Source{s.Driver, u.String()}
}

// BehindPgBouncer returns a PostgreSQL database as a PgBouncer in transaction mode serves
// it, over three connections, until the test ends.
func (s Source) BehindPgBouncer(t testing.TB) Source {
	t.Helper()
	program := need.Program(t, "pgbouncer", "/usr/sbin/pgbouncer")
	dir, command := unprivileged(t)
	u, address, config := s.url(t), need.Address(t), filepath.Join(dir, "pgbouncer.ini")
	require.NoError(t, os.WriteFile(config, fmt.Appendf(nil, `[databases]
pad = host=%s port=%s dbname=postgres user=test connect_query='SET search_path = %s'
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 3
`, u.Hostname(), u.Port(), u.Query().Get("search_path"), address.Port), 0o644))
	need.Start(t, command(program, config), "process up")
	return Source{s.Driver, fmt.Sprintf("postgres://test@%s/pad?sslmode=disable", address)}
}
