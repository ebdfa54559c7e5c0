package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/database"
)

// These tests need no browser. They use two replicas over real sockets.

func TestTwoReplicas(t *testing.T) {
	t.Parallel()
	for kind, start := range database.All {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			newDatabase := start(t)
			for name, test := range map[string]func(*testing.T, cluster){
				"logout on the other replica":  logOutElsewhere,
				"line in the midst of a login": lineDuringLogIn,
				"other pages are redrawn":      pagesAreRedrawn,
				"revoked socket hears nothing": revokedHearsNothing,
				"crowd":                        crowdLogsIn,
				"tab closes while leaving":     tabClosesWhileLeaving,
				"text that cannot be stored":   unstorableText,
				"no query scans":               queriesUseIndexes,
				"lines of the first release":   releasedLines,
				"names are tidied":             namesAreTidied,
				"guest by claim or field":      guestsAreKnownByClaimOrField,
				"claim is out of date":         outOfDateClaims,
				"code in lower case":           codeInLowerCase,
			} {
				t.Run(name, func(t *testing.T) {
					t.Parallel()
					test(t, newCluster(t, newDatabase(t)))
				})
			}
		})
	}
}

// A cluster is two replicas. Only their ports differ, so they share a visitor's cookie.
type cluster struct {
	source database.Source
	db     *sql.DB
	a, b   *httptest.Server
}

// newCluster starts its replicas together.
func newCluster(t *testing.T, source database.Source) cluster {
	var handlers [2]http.Handler
	var errs [2]error
	var wg sync.WaitGroup
	for i := range handlers {
		db := source.Open(t)
		wg.Go(func() { handlers[i], errs[i] = newServer(t.Context(), db) })
	}
	wg.Wait()
	require.NoError(t, errors.Join(errs[:]...))
	c := cluster{source, source.Open(t), httptest.NewServer(handlers[0]), httptest.NewServer(handlers[1])}
	t.Cleanup(c.a.Close)
	t.Cleanup(c.b.Close)
	return c
}

func (c cluster) count(t *testing.T, from string) (rows int) {
	t.Helper()
	require.NoError(t, c.db.QueryRow(`SELECT COUNT(*) FROM `+from).Scan(&rows))
	return rows
}

// A client is a visitor with a cookie.
type client struct {
	t    *testing.T
	ctx  context.Context
	http *http.Client
}

func (c cluster) newClient(t *testing.T) client {
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	visitor := client{t, ctx, &http.Client{Jar: jar, Transport: c.a.Client().Transport}}
	require.NoError(t, visitor.post(c.a, "/consent", nil))
	return visitor
}

func (c client) post(to *httptest.Server, path string, form url.Values) error {
	r, err := http.NewRequestWithContext(c.ctx, http.MethodPost, to.URL+path, strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := c.http.Do(r)
	if err != nil {
		return err
	}
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%d %s", response.StatusCode, body)
	}
	return errors.Join(err, response.Body.Close())
}

func (c client) logIn(to *httptest.Server, account string) error {
	return c.post(to, "/login", url.Values{"account": {account}, "keep": {"on"}})
}

// A padSocket has been welcomed.
type padSocket struct {
	client
	conn    *websocket.Conn
	welcome data
}

func (c client) dial(to *httptest.Server) (padSocket, error) {
	conn, _, err := websocket.Dial(c.ctx, to.URL+"/socket", &websocket.DialOptions{HTTPClient: c.http, HTTPHeader: http.Header{"Origin": {to.URL}}})
	if err != nil {
		return padSocket{}, err
	}
	c.t.Cleanup(func() { _ = conn.CloseNow() })
	var first message
	if err = errors.Join(wsjson.Write(c.ctx, conn, request{Type: "CLIENT_READY"}), wsjson.Read(c.ctx, conn, &first)); err == nil && first.Type != "CLIENT_VARS" {
		err = errors.New(first.Data.Reason)
	}
	return padSocket{c, conn, first.Data}, err
}

func (c client) join(to *httptest.Server) padSocket {
	c.t.Helper()
	s, err := c.dial(to)
	require.NoError(c.t, err)
	return s
}

func (s padSocket) next() (m message) {
	s.t.Helper()
	require.NoError(s.t, wsjson.Read(s.ctx, s.conn, &m))
	return m
}

// write returns the answer to a line.
func (s padSocket) write(id, text string) message {
	s.t.Helper()
	require.NoError(s.t, wsjson.Write(s.ctx, s.conn, request{ID: id, Text: text}))
	return s.next()
}

// isClosed waits until the server has closed the socket, without another word.
func (s padSocket) isClosed() {
	s.t.Helper()
	_, said, err := s.conn.Read(s.ctx)
	require.Error(s.t, err, "%s", said)
	require.NoError(s.t, s.ctx.Err())
}

func logOutElsewhere(t *testing.T, c cluster) {
	ann := c.newClient(t)
	require.NoError(t, ann.post(c.a, "/login", url.Values{"account": {"ann"}}))
	here, silent, writer := ann.join(c.a), ann.join(c.b), ann.join(c.b)
	site, err := url.Parse(c.a.URL)
	require.NoError(t, err)
	stolen := ann.http.Jar.Cookies(site)

	require.NoError(t, ann.post(c.a, "/logout", nil))
	here.isClosed()
	_ = wsjson.Write(ann.ctx, writer.conn, request{ID: "1", Text: "too late"}) // the poll may have come first
	writer.isClosed()
	silent.isClosed()
	assert.Zero(t, c.count(t, "lines"))

	ann.http.Jar.SetCookies(site, stolen)
	_, err = ann.dial(c.b)
	assert.EqualError(t, err, "revoked")
}

func lineDuringLogIn(t *testing.T, c cluster) {
	ann := c.newClient(t)
	old := ann.join(c.b)
	require.NoError(t, ann.logIn(c.a, "ann"))
	require.Equal(t, "NEW_LINES", old.write("1", "in between").Type)

	me := ann.join(c.a).welcome
	assert.Equal(t, []line{{"1", me.UserID, "in between"}}, me.Lines)
	require.NoError(t, ann.post(c.a, "/erase", url.Values{"author": {me.UserID}}))
	assert.Zero(t, c.count(t, "lines"))
}

func pagesAreRedrawn(t *testing.T, c cluster) {
	reader, ann := c.newClient(t).join(c.a), c.newClient(t)
	reader.write("1", "stays")
	stays := line{"1", reader.welcome.UserID, "stays"}
	ann.join(c.a).write("2", "moves")
	require.Equal(t, "NEW_LINES", reader.next().Type)

	require.NoError(t, ann.logIn(c.a, "ann"))
	redraw := reader.next()
	account := ann.join(c.b).welcome.UserID // so the second move redraws no page of a's
	assert.Equal(t, message{"CLIENT_VARS", data{UserID: stays.Author, Lines: []line{stays, {"2", account, "moves"}}}}, redraw)

	require.NoError(t, ann.post(c.a, "/erase", url.Values{"author": {account}}))
	assert.Equal(t, message{"CLIENT_VARS", data{UserID: stays.Author, Lines: []line{stays}}}, reader.next())
}

// A socket closes a moment after its watch ends. This handler makes that moment last.
func revokedHearsNothing(t *testing.T, c cluster) {
	p := newPad(c.db)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn, err := websocket.Accept(w, r, nil)
		if !assert.NoError(t, err) {
			return
		}
		watch, revoke := context.WithCancel(r.Context())
		assert.NoError(t, p.welcome(watch, conn, data{}))
		revoke()
		p.Redraw()
		assert.Eventually(t, func() bool { return !p.stale.Load() }, time.Minute, time.Millisecond)
		p.turn.Lock() // which the redraw holds until it is done
		defer p.turn.Unlock()
		_ = conn.Close(websocket.StatusNormalClosure, "")
	}))
	defer server.Close()
	c.newClient(t).join(server).isClosed()
}

func crowdLogsIn(t *testing.T, c cluster) {
	visitors := make([]client, 300)
	for i := range visitors {
		visitors[i] = c.newClient(t)
	}
	atOnce := func(step func(v client, i int, replica *httptest.Server) error) {
		errs := make([]error, len(visitors))
		var wg sync.WaitGroup
		for i, v := range visitors {
			wg.Go(func() { errs[i] = step(v, i, []*httptest.Server{c.a, c.b}[i%2]) })
		}
		wg.Wait()
		require.NoError(t, errors.Join(errs...))
	}
	atOnce(func(v client, _ int, replica *httptest.Server) error {
		_, err := v.dial(replica)
		return err
	})
	assert.Zero(t, c.count(t, "authors")+c.count(t, "credentials"), "readers cost no row")

	atOnce(func(v client, i int, replica *httptest.Server) error {
		return v.post(replica, "/login", url.Values{"account": {fmt.Sprint(i)}})
	})
	assert.Equal(t, len(visitors), c.count(t, "authors WHERE account IS NOT NULL"))
}

func tabClosesWhileLeaving(t *testing.T, c cluster) {
	for _, path := range []string{"/logout", "/erase"} {
		v := c.newClient(t)
		socket := v.join(c.a) // which makes no row, so the route's first step must wait too

		slow, err := c.db.Begin()
		require.NoError(t, err)
		if c.source.IsPostgres() { // in SQLite, Begin has taken the lock
			_, err = slow.Exec(`LOCK authors IN EXCLUSIVE MODE`)
			require.NoError(t, err)
		}
		tab, closeTab := context.WithCancel(v.ctx)
		v.ctx = httptrace.WithClientTrace(tab, &httptrace.ClientTrace{
			WroteRequest: func(httptrace.WroteRequestInfo) { time.AfterFunc(100*time.Millisecond, closeTab) },
		})
		require.ErrorIs(t, v.post(c.a, path, url.Values{"author": {socket.welcome.UserID}}), context.Canceled)
		time.Sleep(100 * time.Millisecond) // for the server to notice
		require.NoError(t, slow.Rollback())
		socket.isClosed()
	}
	assert.Equal(t, 1, c.count(t, "authors"), "the second is erased")
}

func unstorableText(t *testing.T, c cluster) {
	v := c.newClient(t)
	me := v.join(c.a).welcome.UserID
	for _, account := range []string{"", "a\x00b", "caf\xe9"} {
		assert.ErrorContains(t, v.logIn(c.a, account), "400 That name is")
	}
	assert.Equal(t, "REFUSED", v.join(c.a).write("1", "a\x00b").Type)
	assert.Equal(t, "REFUSED", v.join(c.a).write(strings.Repeat("1", maxIDLen+1), "text").Type)
	assert.Equal(t, data{UserID: me}, v.join(c.b).welcome)
}

func queriesUseIndexes(t *testing.T, c cluster) {
	var readWhole []string
	for _, query := range database.Queries(t, "pad.go") {
		if scans := c.source.Scans(t, c.db, query); len(scans) > 0 {
			readWhole = append(readWhole, query)
			assert.Contains(t, scans[0], "lines_added", "it needs no sorting")
		}
	}
	assert.Equal(t, []string{`SELECT id, author, text FROM lines ORDER BY added`}, readWhole, "only showing all lines reads them all")
}

func releasedLines(t *testing.T, c cluster) {
	v := c.newClient(t)
	written := v.join(c.a).write("1", "from before").Data.Lines
	_, err := c.db.Exec(`DROP INDEX lines_author; DROP INDEX lines_added; DROP INDEX codes_author; DROP INDEX codes_expires; DROP TABLE pending_moves`)
	require.NoError(t, err)

	c = newCluster(t, c.source)
	queriesUseIndexes(t, c)
	if c.source.IsPostgres() {
		c = newCluster(t, c.source.WithoutDDL(t))
	}
	assert.Equal(t, data{UserID: written[0].Author, Lines: written}, v.join(c.a).welcome)
	assert.NoError(t, v.logIn(c.a, "ann"))
}
