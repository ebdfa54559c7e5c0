package authordb_test

import (
	"context"
	"database/sql"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/database"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// onEach runs a test on an empty site of each kind of database.
func onEach(t *testing.T, test func(*testing.T, *site)) { on(t, test, "sqlite", "postgres") }

func onSQLite(t *testing.T, test func(*testing.T, *site)) { on(t, test, "sqlite") }

func onPostgres(t *testing.T, test func(*testing.T, *site)) { on(t, test, "postgres") }

func on(t *testing.T, test func(*testing.T, *site), kinds ...string) {
	database.Run(t, kinds, func(t *testing.T, source database.Source) { test(t, newSite(t, source)) })
}

// A site is one replica of a pad server, with the recommended Config.
type site struct {
	*authordb.Store
	t      testing.TB
	source database.Source
	db     *sql.DB
	tokens *authortoken.Manager

	failure error               // of the next change to the content
	moving  func(*sql.Tx) error // is the first thing that MoveContent does, if it is set
	closed  sync.Map
	redraws atomic.Int32
}

const linesSchema = `CREATE TABLE IF NOT EXISTS lines (text TEXT PRIMARY KEY, author TEXT NOT NULL REFERENCES authors (id));
	CREATE INDEX IF NOT EXISTS lines_author ON lines (author)`

func newSite(t testing.TB, source database.Source) *site {
	t.Helper()
	s := siteOn(t, source.Open(t))
	s.source = source
	require.NoError(t, s.CreateMissing(t.Context(), linesSchema))
	return s
}

// replica returns another site on the same database.
func (s *site) replica() *site { return newSite(s.t, s.source) }

func (s *site) dropTables() {
	s.exec(`DROP TABLE lines; DROP TABLE pending_moves; DROP TABLE codes; DROP TABLE credentials; DROP TABLE authors;
		DROP TABLE IF EXISTS authordb_scrubs`)
}

// siteOn returns a site that polls only when it is told to.
func siteOn(t testing.TB, db *sql.DB) *site {
	t.Helper()
	tokens, err := authortoken.New(authortoken.Config{Renew: true, Guests: true, DisableLegacy: true, Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	s := &site{t: t, db: db, tokens: tokens}
	s.Store, err = authordb.New(t.Context(), db, tokens, s)
	require.NoError(t, err)
	s.PollEvery(time.Hour)
	return s
}

func (s *site) Redraw() { s.redraws.Add(1) }

func (s *site) MoveContent(ctx context.Context, tx *sql.Tx, from, to string) error {
	if s.moving != nil {
		if err := s.moving(tx); err != nil {
			return err
		}
	}
	if _, err := tx.ExecContext(ctx, `UPDATE lines SET author = $1 WHERE author = $2`, to, from); err != nil {
		return err
	}
	return s.failure
}

func (s *site) EraseContent(ctx context.Context, tx *sql.Tx, author string) error {
	if _, err := tx.ExecContext(ctx, `DELETE FROM lines WHERE author = $1`, author); err != nil {
		return err
	}
	return s.failure
}

func (s *site) CloseSockets(hashes []string) {
	for _, hash := range hashes {
		s.closed.Store(hash, true)
	}
}

func (s *site) hasClosed(token authortoken.Token) bool {
	_, closed := s.closed.Load(token.Hash())
	return closed
}

func (s *site) exec(query string, args ...any) {
	s.t.Helper()
	_, err := s.db.Exec(query, args...)
	require.NoError(s.t, err)
}

// column returns the first column of a query's rows.
func (s *site) column(query string, args ...any) (values []string) {
	s.t.Helper()
	rows, err := s.db.Query(query, args...)
	require.NoError(s.t, err)
	for rows.Next() {
		var value string
		require.NoError(s.t, rows.Scan(&value))
		values = append(values, value)
	}
	require.NoError(s.t, rows.Err())
	return values
}

func (s *site) linesOf(author string) []string {
	return s.column(`SELECT text FROM lines WHERE author = $1 ORDER BY text`, author)
}

// A route is what a host's handler calls.
type route func(http.ResponseWriter, *http.Request) error

func wrapped(wrap func(http.Handler) http.Handler) route {
	return func(w http.ResponseWriter, r *http.Request) error {
		r.Method = http.MethodGet
		wrap(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).ServeHTTP(w, r)
		return nil
	}
}

func (s *site) page() route { return wrapped(s.Middleware) }

func (s *site) logIn(account string, keep bool) route {
	return func(w http.ResponseWriter, r *http.Request) error { return s.LogIn(w, r, account, keep) }
}

func (s *site) redeem(code string, keep bool) route {
	return func(w http.ResponseWriter, r *http.Request) error { return s.Redeem(w, r, code, keep) }
}

func (s *site) recovery(author string) route { return s.recoveryKeeping(author, false) }

func (s *site) recoveryKeeping(author string, keep bool) route {
	return func(w http.ResponseWriter, r *http.Request) error { return s.Recover(w, r, author, keep) }
}

func (s *site) erase(w http.ResponseWriter, r *http.Request) error {
	me, err := s.Caller(r)
	if err != nil {
		return err
	}
	if err := s.Erase(r.Context(), me.ID); err != nil {
		return err
	}
	return s.LogOut(w, r)
}

// A visitor is a browser with one tab. A copy of one is a thief, or a request on its way.
type visitor struct {
	site         *site
	cookie, pass string
	noCookies    bool
	claim        string // goes in the header, in place of the form field with the pass
}

// member returns a visitor who has a cookie, and their author.
func (s *site) member() (*visitor, string) {
	v := &visitor{site: s}
	v.do(s.page())
	return v, v.author()
}

// guest returns a visitor who has only a pass, and their author.
func (s *site) guest() (*visitor, string) {
	v := &visitor{site: s}
	return v, v.author()
}

// claiming returns the visitor as they send a request with author.fetch, from a page that knows who they are.
func (v visitor) claiming() *visitor {
	v.claim = ""
	switch {
	case v.cookie != "":
		v.claim = "authortoken.c." + v.fingerprint()
	case v.pass != "":
		v.claim = "authortoken." + v.pass
	default:
		v.claim = "authortoken.none"
	}
	return &v
}

// withClaim returns the visitor as they send a request from a page that claims something else.
func (v visitor) withClaim(claim string) *visitor {
	v.claim = claim
	return &v
}

func (v visitor) request() *http.Request {
	form := url.Values{}
	if v.claim == "" {
		form.Set("pass", v.pass)
	}
	r := httptest.NewRequestWithContext(v.site.t.Context(), http.MethodPost, "https://pad.example/", strings.NewReader(form.Encode()))
	r.Header = http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Sec-Fetch-Site": {"same-origin"}, "Sec-Fetch-Dest": {"document"}}
	if v.cookie != "" {
		r.Header.Set("Cookie", "token="+v.cookie)
	}
	if v.claim != "" {
		r.Header.Set(authortoken.ClaimHeader, v.claim)
	}
	return r
}

// An answer has left the server, but not reached the browser yet.
type answer struct {
	*httptest.ResponseRecorder
	err error
}

// cookie returns what the answer makes of the own cookie, and whether it touches that.
func (a answer) cookie() (value string, changes bool) {
	for _, c := range a.Result().Cookies() {
		if c.Name == "token" && !c.Partitioned {
			value, changes = c.Value, true
		}
	}
	return value, changes
}

func serve(to route, r *http.Request) answer {
	w := httptest.NewRecorder()
	return answer{w, to(w, r)}
}

func (v visitor) send(to route) answer { return serve(to, v.request()) }

func (v *visitor) receive(a answer) error {
	if value, changes := a.cookie(); changes && !v.noCookies {
		v.cookie = value
	}
	return a.err
}

func (v *visitor) try(to route) error { return v.receive(v.send(to)) }

func (v *visitor) do(to route) {
	v.site.t.Helper()
	require.NoError(v.site.t, v.try(to))
}

// resolve opens a socket, and keeps its pass as connection.js does.
func (v *visitor) resolve() authortoken.Token {
	var state authortoken.ConnState
	token, err := v.site.tokens.Resolve(v.request(), v.pass, &state)
	require.NoError(v.site.t, err)
	v.pass = state.GuestPass()
	return token
}

func (v *visitor) join() (authordb.Author, error) {
	return v.site.Join(v.site.t.Context(), v.resolve())
}

func (v *visitor) author() string {
	v.site.t.Helper()
	author, err := v.join()
	require.NoError(v.site.t, err)
	return author.ID
}

func (v *visitor) write(text string) {
	v.site.t.Helper()
	require.NoError(v.site.t, v.site.addLine(v.resolve(), text))
}

const insertLine = `INSERT INTO lines (text, author) VALUES ($1, $2)`

func (s *site) addLine(token authortoken.Token, text string) error {
	return s.Write(s.t.Context(), token, func(tx *sql.Tx, me authordb.Author) error {
		_, err := tx.Exec(insertLine, text, me.ID)
		return err
	})
}

// watch opens a socket until the test ends.
func (s *site) watch(token authortoken.Token) (socket context.Context, author string) {
	s.t.Helper()
	socket, me, err := s.Watch(s.t.Context(), token)
	require.NoError(s.t, err)
	return socket, me.ID
}

func (v *visitor) offer() string {
	v.site.t.Helper()
	code, err := v.site.Offer(v.request())
	require.NoError(v.site.t, err)
	return code
}

// isShutOut checks that the visitor's credential opens nothing, and that its sockets were closed.
func (v visitor) isShutOut() {
	v.site.t.Helper()
	v.isRefused()
	require.True(v.site.t, v.site.hasClosed(v.resolve()), "its sockets are closed")
}

func (v visitor) isRefused() {
	v.site.t.Helper()
	author, err := v.join()
	require.ErrorIs(v.site.t, err, authordb.ErrRevoked)
	require.Zero(v.site.t, author)
	_, err = v.site.Caller(v.request())
	require.ErrorIs(v.site.t, err, authordb.ErrRevoked)
	_, _, err = v.site.Watch(v.site.t.Context(), v.resolve())
	require.ErrorIs(v.site.t, err, authordb.ErrRevoked)
	require.ErrorIs(v.site.t, v.site.addLine(v.resolve(), "too late"), authordb.ErrRevoked)
}
