package authordb_test

import (
	"context"
	"database/sql"
	"fmt"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// A Store was comparable in the first release, and only such a type can be a map's key.
var _ map[authordb.Store]bool

// Servers hold databases with these tables, so every later version must open them.
func TestRecordedTables(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		s.goBackToVersion1()
		recordedAuthorsAreThere(t, s.replica())
	})
}

func recordedAuthorsAreThere(t *testing.T, s *site) {
	old, issued := &visitor{site: s, cookie: "t.abcdefghij1234567890"}, &visitor{site: s, cookie: "t.ABCDEFGHIJ0987654321"}
	assert.Equal(t, "ANONYMOUS", old.author())
	ann, err := issued.join()
	require.NoError(t, err)
	assert.Equal(t, authordb.Author{ID: "MEMBER", Account: "ann"}, ann)
	old.isShutOut()
	issued.do(s.redeem("CODE", false))
	assert.Equal(t, "ANONYMOUS", issued.author())
}

// buildReplica compiles testdata/replica with the code of a released commit.
func buildReplica(t *testing.T, commit string) (binary string) {
	folder := filepath.Join(need.Release(t, commit), "examples", "replica")
	require.NoError(t, os.CopyFS(folder, os.DirFS("testdata/replica")))
	binary = filepath.Join(folder, "replica.exe")
	out, err := exec.Command("go", "-C", folder, "build", "-ldflags=-s", "-o", binary).CombinedOutput()
	require.NoError(t, err, "%s", out)
	return binary
}

// An oldReplica is a process that runs a released authordb.
type oldReplica struct {
	t       testing.TB
	address string
}

func startReplica(t testing.TB, binary, driver, source string) oldReplica {
	return oldReplica{t, need.Start(t, exec.Command(binary, driver, source), `serving on (\S+)`)}
}

// starterOf returns a way to start a replica on the site's database, with the settings of Open.
func (s *site) starterOf(binary string) func() oldReplica {
	driver, source, err := authordb.DataSource(s.source.Name)
	require.NoError(s.t, err)
	return func() oldReplica { return startReplica(s.t, binary, driver, source) }
}

func (s *site) newStore() (*authordb.Store, error) {
	return authordb.New(s.t.Context(), s.db, s.tokens, s)
}

// route returns one of the replica's routes, behind a proxy.
func (old oldReplica) route(path string) route {
	return func(w http.ResponseWriter, r *http.Request) (err error) {
		proxy := httputil.ReverseProxy{
			Rewrite: func(r *httputil.ProxyRequest) {
				r.Out.URL = &url.URL{Scheme: "http", Host: old.address, Path: path}
				r.SetXForwarded()
			},
			ModifyResponse: func(response *http.Response) error {
				if response.StatusCode == http.StatusGone {
					err = authordb.ErrRevoked
				} else if response.StatusCode != http.StatusOK {
					err = fmt.Errorf("the old replica answered %s for %s", response.Status, path)
				}
				return nil
			},
			ErrorHandler: func(_ http.ResponseWriter, _ *http.Request, failure error) { err = failure },
		}
		proxy.ServeHTTP(w, r)
		return err
	}
}

func (old oldReplica) authorOf(v *visitor) string {
	old.t.Helper()
	a := v.send(old.route("/author"))
	require.NoError(old.t, a.err)
	return a.Body.String()
}

// besideEachOther starts an old replica on an empty database, and then a new one, which gets
// its Store from newStore. Each must understand what the other does.
func besideEachOther(t *testing.T, s *site, startOld func() oldReplica, newStore func() (*authordb.Store, error)) oldReplica {
	s.dropTables()
	old := startOld()
	s.exec(linesSchema)
	laptop := &visitor{cookie: authortoken.NewToken().Secret(), site: s}
	s.exec(insertLine, "from before", old.authorOf(laptop))
	laptop.do(old.route("/login/ann"))

	var err error
	s.Store, err = newStore()
	require.NoError(t, err)
	ann := laptop.author()
	assert.Equal(t, []string{"from before"}, s.linesOf(ann))
	old = startOld() // which must be able to start again

	phone, id := s.member()
	assert.Equal(t, id, old.authorOf(phone))
	phone.write("from the phone")
	before := *phone
	phone.do(s.logIn("ann", true))
	assert.Equal(t, ann, old.authorOf(phone))
	before.isRefused()

	socket, _ := s.watch(phone.resolve())
	before = *phone
	phone.do(old.route("/logout"))
	before.isRefused()
	require.NoError(t, s.Poll())
	awaitRevocation(socket, t)

	guest, _ := s.guest()
	guest.do(s.erase)
	require.ErrorIs(t, guest.try(old.route("/author")), authordb.ErrRevoked)

	unused, _ := s.member()
	unused.do(s.logIn("ann", true))
	laptop.do(old.route("/erase/" + ann))
	laptop.isRefused()
	unused.isRefused()
	assert.Empty(t, s.linesOf(ann))
	return old
}

// That release does not know the table in which an erasure notes that a scrub is owed.
func TestBesideTheReleaseThatNotesNoScrubs(t *testing.T) {
	binary := buildReplica(t, "bb05f80")
	onEach(t, func(t *testing.T, s *site) {
		startOld := s.starterOf(binary)
		besideEachOther(t, s, startOld, s.newStore)
		v, id := s.member()
		assert.Equal(t, id, startOld().authorOf(v), "it starts after a new replica's erasure")
	})
}

// That release keeps a table of the scrubs that it owes, and scrubs a large file in the background.
func TestBesideTheReleaseWithAScrubTable(t *testing.T) {
	binary := buildReplica(t, "03d1eba")
	onEach(t, func(t *testing.T, s *site) {
		startOld := s.starterOf(binary)
		old := besideEachOther(t, s, startOld, s.newStore)
		if s.source.IsPostgres() {
			return
		}

		s.pad()
		eraseOnOld := func() {
			v, id := s.member()
			v.write("<secret>")
			v.do(old.route("/erase/" + id))
		}
		awaitOldScrub := func() {
			isPaid := func() bool { return s.column(`SELECT erasures - scrubbed FROM authordb_scrubs`)[0] == "0" }
			require.Eventually(t, isPaid, time.Minute, 10*time.Millisecond)
		}
		s.exec(`DELETE FROM authordb_scrubs`) // so that a scrub is due at once
		eraseOnOld()
		awaitOldScrub()
		eraseOnOld() // whose scrub is owed for an hour

		s = s.replica()
		s.eraseOne("<secret>")
		assert.False(t, s.inFiles("<secret>"))
		assert.Equal(t, []string{"ok"}, s.column(`PRAGMA integrity_check`))

		s.exec(`DROP TABLE authordb_scrubs`) // as in a file that a new replica has made
		old = startOld()
		eraseOnOld()
		awaitOldScrub()
	})
}

func TestBesideTheFirstRelease(t *testing.T) {
	binary := buildReplica(t, "0b68731")
	onEach(t, func(t *testing.T, s *site) {
		source := s.source.Name
		if !s.source.IsPostgres() { // as that release advised
			source = "file:" + source + "?_txlock=immediate&_pragma=busy_timeout(5000)&_pragma=journal_mode(wal)&_pragma=foreign_keys(on)"
		}
		startOld := func() oldReplica { return startReplica(t, binary, s.source.Driver, source) }
		// The new replica serves a program that is as old: it does not call Open, and its Host has no Redraw.
		old := besideEachOther(t, s, startOld, func() (*authordb.Store, error) {
			db, err := sql.Open(s.source.Driver, source)
			require.NoError(t, err)
			t.Cleanup(func() { assert.NoError(t, db.Close()) })
			return authordb.New(t.Context(), db, s.tokens, struct{ authordb.Host }{s})
		})

		reader := &visitor{site: s}
		socket, _ := s.watch(reader.resolve())
		id := old.authorOf(reader)
		require.NoError(t, s.Poll())
		require.Error(t, socket.Err(), "the old replica has drawn the reader another ID")
		assert.NotErrorIs(t, context.Cause(socket), authordb.ErrRevoked, "so the guest keeps their pass")
		reader.write("the reader's")
		assert.Len(t, s.linesOf(id), 1)
	})
}
