package authordb_test

import (
	"context"
	"database/sql"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// This file is the server that README.md shows.

const notesSchema = `
CREATE TABLE IF NOT EXISTS notes (author TEXT NOT NULL REFERENCES authors (id), text TEXT NOT NULL);
CREATE INDEX IF NOT EXISTS notes_author ON notes (author)`

type host struct{}

func (host) MoveContent(ctx context.Context, tx *sql.Tx, from, to string) error {
	_, err := tx.ExecContext(ctx, `UPDATE notes SET author = $1 WHERE author = $2`, to, from)
	return err
}

func (host) EraseContent(ctx context.Context, tx *sql.Tx, author string) error {
	_, err := tx.ExecContext(ctx, `DELETE FROM notes WHERE author = $1`, author)
	return err
}

func (host) CloseSockets([]string) {} // Watch does that

type app struct{ store *authordb.Store }

func newApp(ctx context.Context, db *sql.DB, tokens *authortoken.Manager) (http.Handler, error) {
	store, err := authordb.New(ctx, db, tokens, host{})
	if err != nil {
		return nil, err
	}
	if err := store.CreateMissing(ctx, notesSchema); err != nil {
		return nil, err
	}

	a := app{store}
	page := http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})
	save, logIn, logOut, socket := reporting(a.save), reporting(a.logIn), reporting(store.LogOut), http.HandlerFunc(a.socket)
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", store.Middleware(page))
	mux.Handle("/hello", store.Middleware(tokens.HelloHandler()))
	mux.Handle("POST /save", store.Require(save))
	mux.Handle("GET /socket", tokens.Require(socket))

	sameOrigin := http.NewCrossOriginProtection()
	mux.Handle("POST /login", sameOrigin.Handler(logIn))
	mux.Handle("POST /logout", sameOrigin.Handler(logOut))
	return mux, nil
}

func reporting(handle route) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := handle(w, r); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	})
}

func (a app) save(_ http.ResponseWriter, r *http.Request) error {
	token, _ := authortoken.FromContext(r.Context())
	text := r.PostFormValue("text")
	return a.store.Write(r.Context(), token, func(tx *sql.Tx, me authordb.Author) error {
		_, err := tx.ExecContext(r.Context(), `INSERT INTO notes VALUES ($1, $2)`, me.ID, text)
		return err
	})
}

func (a app) logIn(w http.ResponseWriter, r *http.Request) error {
	account := r.PostFormValue("account") // check the password here
	keep := r.PostFormValue("keep") != ""
	return a.store.LogIn(w, r, account, keep)
}

func (a app) socket(w http.ResponseWriter, r *http.Request) {
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{Subprotocols: []string{authortoken.Subprotocol}})
	if err != nil {
		return
	}
	defer conn.CloseNow()

	token, _ := authortoken.FromContext(r.Context())
	ctx, me, err := a.store.Watch(r.Context(), token)
	if errors.Is(err, authordb.ErrRevoked) {
		_ = conn.Close(websocket.StatusPolicyViolation, "revoked") // the page calls author.dropPass()
	}
	if err != nil {
		return
	}
	serveSocket(ctx, conn, me) // ctx ends when the token is revoked
}

func serveSocket(ctx context.Context, conn *websocket.Conn, me authordb.Author) {
	if conn.Write(ctx, websocket.MessageText, []byte(me.ID)) == nil {
		<-conn.CloseRead(ctx).Done()
	}
}

// A guideClient sends the requests of one page to the guide's server.
type guideClient struct {
	t      *testing.T
	server *httptest.Server
	header http.Header
}

func startGuide(t *testing.T) (guideClient, *sql.DB) {
	db, err := authordb.Open(filepath.Join(t.TempDir(), "pad.db"))
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	tokens, err := authortoken.New(authortoken.Config{Guests: true})
	require.NoError(t, err)
	handler, err := newApp(t.Context(), db, tokens)
	require.NoError(t, err)
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return guideClient{t, server, http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}}, db
}

// send returns the response's status. It keeps a new cookie, and ignores a deletion, as a thief would.
func (c guideClient) send(method, path string, form url.Values) int {
	r, err := http.NewRequest(method, c.server.URL+path, strings.NewReader(form.Encode()))
	require.NoError(c.t, err)
	r.Header = c.header.Clone()
	response, err := c.server.Client().Do(r)
	require.NoError(c.t, err)
	require.NoError(c.t, response.Body.Close())
	for _, cookie := range response.Cookies() {
		if cookie.Value != "" {
			c.header.Set("Cookie", cookie.Name+"="+cookie.Value)
		}
	}
	return response.StatusCode
}

func (c guideClient) save(text string) int {
	return c.send(http.MethodPost, "/save", url.Values{"text": {text}})
}

func (c guideClient) dial() *websocket.Conn {
	conn, _, err := websocket.Dial(c.t.Context(), c.server.URL+"/socket", &websocket.DialOptions{HTTPHeader: c.header})
	require.NoError(c.t, err)
	c.t.Cleanup(func() { _ = conn.CloseNow() })
	return conn
}

func TestGuideKeepsAVisitorsNotesAtTheirLogin(t *testing.T) {
	ann, db := startGuide(t)
	require.Equal(t, http.StatusOK, ann.send(http.MethodGet, "/", nil))
	require.Equal(t, http.StatusOK, ann.save("anonymous"))
	require.Equal(t, http.StatusOK, ann.send(http.MethodPost, "/login", url.Values{"account": {"ann"}, "keep": {"on"}}))
	require.Equal(t, http.StatusOK, ann.save("logged in"))
	require.Equal(t, http.StatusOK, ann.send(http.MethodPost, "/logout", nil))
	assert.Equal(t, http.StatusForbidden, ann.save("too late"))

	var notes int
	require.NoError(t, db.QueryRow(`SELECT COUNT(*) FROM notes JOIN authors ON id = author WHERE account = 'ann'`).Scan(&notes))
	assert.Equal(t, 2, notes)
}

func TestGuideTellsARevokedGuestToDropTheirPass(t *testing.T) {
	guest, _ := startGuide(t)
	guest.header.Set(authortoken.ClaimHeader, "authortoken.g.abcdefghij1234567890")
	require.Equal(t, http.StatusOK, guest.save("mine"))
	open := guest.dial()
	_, _, err := open.Read(t.Context())
	require.NoError(t, err)

	require.Equal(t, http.StatusOK, guest.send(http.MethodPost, "/logout", nil))
	_, _, err = open.Read(t.Context())
	assert.ErrorIs(t, err, io.EOF)
	assert.Equal(t, http.StatusForbidden, guest.save("too late"))
	_, _, err = guest.dial().Read(t.Context())
	assert.ErrorIs(t, err, websocket.CloseError{Code: websocket.StatusPolicyViolation, Reason: "revoked"})
}
