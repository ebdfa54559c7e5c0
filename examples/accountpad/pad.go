package main

import (
	"context"
	"database/sql"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/padpage"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

const (
	sendTimeout     = 10 * time.Second
	databaseTimeout = 30 * time.Second
	maxIDLen        = 200
)

// A pad is the authordb.Host: it owns the lines and the sockets. It is as small as can
// be; padserver shows the heartbeat, and the limits that a public server needs.
type pad struct {
	db    *sql.DB
	stale atomic.Bool // a redraw is on its way

	turn    sync.Mutex                 // keeps the lines in one order for all
	readers map[*websocket.Conn]reader // under turn
}

// A reader is a socket that has been welcomed.
type reader struct {
	conn  *websocket.Conn
	watch context.Context
	me    data // who it was told that it is
}

type line struct {
	ID     string `json:"id"`
	Author string `json:"author"`
	Text   string `json:"text"`
}

// These are the messages of the client's socket.js.
type (
	request struct{ Type, Token, ID, Text string }
	message struct {
		Type string `json:"type"`
		Data data   `json:"data"`
	}
	data struct {
		UserID  string `json:"userId,omitempty"`
		Account string `json:"account,omitempty"`
		Guest   bool   `json:"guest,omitempty"`
		Pass    string `json:"pass,omitempty"`
		Lines   []line `json:"lines,omitempty"`
		Reason  string `json:"reason,omitempty"`
	}
)

const schema = `
CREATE TABLE IF NOT EXISTS lines (
	id TEXT PRIMARY KEY, author TEXT NOT NULL REFERENCES authors (id), text TEXT NOT NULL, added BIGINT NOT NULL);
CREATE INDEX IF NOT EXISTS lines_author ON lines (author);
CREATE INDEX IF NOT EXISTS lines_added ON lines (added)`

func newPad(db *sql.DB) *pad {
	return &pad{db: db, readers: map[*websocket.Conn]reader{}}
}

func (*pad) MoveContent(ctx context.Context, tx *sql.Tx, from, to string) error {
	_, err := tx.ExecContext(ctx, `UPDATE lines SET author = $1 WHERE author = $2`, to, from)
	return err
}

func (*pad) EraseContent(ctx context.Context, tx *sql.Tx, author string) error {
	_, err := tx.ExecContext(ctx, `DELETE FROM lines WHERE author = $1`, author)
	return err
}

// CloseSockets has nothing to do, as every socket uses Watch.
func (*pad) CloseSockets([]string) {}

// Redraw sends this process's pages all the lines again, after some have moved or gone.
func (p *pad) Redraw() {
	if p.stale.Swap(true) {
		return
	}
	go func() {
		p.turn.Lock()
		defer p.turn.Unlock()
		p.stale.Store(false)
		lines, err := p.allLines(context.Background())
		for conn, to := range p.readers {
			if err != nil {
				_ = conn.CloseNow() // the page gets the lines when it reconnects
			} else {
				to.show(lines)
			}
		}
	}()
}

func (p *pad) socket(tokens *authortoken.Manager, store *authordb.Store) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{
			Subprotocols:       []string{authortoken.Subprotocol},
			InsecureSkipVerify: true, // Resolve checks the origin
		})
		if err != nil {
			return
		}
		defer conn.CloseNow()
		opening, cancel := context.WithTimeout(r.Context(), time.Minute)
		defer cancel()
		var ready request
		if wsjson.Read(opening, conn, &ready) != nil {
			return
		}

		var state authortoken.ConnState
		token, err := tokens.Resolve(r, ready.Token, &state)
		if err != nil {
			if !padpage.TriesAgain(conn, err) {
				refuse(conn, "unrecognised")
			}
			return
		}
		ctx, me, err := store.Watch(r.Context(), token) // ctx ends when the token is revoked
		if errors.Is(err, authordb.ErrRevoked) {
			refuse(conn, "revoked") // the page drops its pass, and reconnects
			return
		}
		defer p.leave(conn)
		if err == nil {
			err = p.welcome(ctx, conn, data{UserID: me.ID, Account: me.Account, Guest: state.IsGuest(), Pass: state.GuestPass()})
		}
		for next := (request{}); err == nil && wsjson.Read(ctx, conn, &next) == nil; next = (request{}) {
			if len(next.ID) > maxIDLen || strings.ContainsRune(next.ID+next.Text, 0) { // PostgreSQL could not store it
				refuse(conn, "it has a NUL, or too long an ID")
				return
			}
			err = p.add(store, token, line{ID: next.ID, Text: next.Text})
		}
		// A refusal would be taken for the line's, so the socket only closes, and the page tries again.
		if err != nil && ctx.Err() == nil && !errors.Is(err, authordb.ErrRevoked) {
			slog.Error("socket closed", "error", err)
		}
	}
}

// welcome shows the pad to a socket, which then gets each new line until it leaves.
func (p *pad) welcome(ctx context.Context, conn *websocket.Conn, me data) error {
	p.turn.Lock()
	defer p.turn.Unlock()
	lines, err := p.allLines(ctx)
	if err != nil {
		return err
	}
	p.readers[conn] = reader{conn, ctx, me}
	p.readers[conn].show(lines)
	return nil
}

func (r reader) show(lines []line) {
	r.me.Lines = lines
	r.tell(message{"CLIENT_VARS", r.me})
}

// tell skips a socket whose token is revoked, since that takes a moment to close.
func (r reader) tell(m message) {
	if r.watch.Err() == nil {
		send(r.conn, m)
	}
}

func (p *pad) leave(conn *websocket.Conn) {
	_ = conn.CloseNow() // at once, as the turn may take a while
	p.turn.Lock()
	defer p.turn.Unlock()
	delete(p.readers, conn)
}

func (p *pad) allLines(ctx context.Context) (lines []line, err error) {
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	rows, err := p.db.QueryContext(ctx, `SELECT id, author, text FROM lines ORDER BY added`)
	if err != nil {
		return nil, err
	}
	for rows.Next() {
		var l line
		if err := rows.Scan(&l.ID, &l.Author, &l.Text); err != nil {
			return nil, errors.Join(err, rows.Close())
		}
		lines = append(lines, l)
	}
	return lines, rows.Err()
}

// add stores a line, and shows it to all. It does not end with its socket, or a line
// might be stored and not shown.
func (p *pad) add(store *authordb.Store, token authortoken.Token, l line) error {
	p.turn.Lock()
	defer p.turn.Unlock()
	ctx, cancel := context.WithTimeout(context.Background(), databaseTimeout)
	defer cancel()
	var isNew bool
	err := store.Write(ctx, token, func(tx *sql.Tx, me authordb.Author) (err error) {
		l.Author = me.ID
		isNew, err = insertLine(ctx, tx, l)
		return err
	})
	if err == nil && isNew {
		for _, to := range p.readers {
			to.tell(message{"NEW_LINES", data{Lines: []line{l}}})
		}
	}
	return err
}

// insertLine skips a line whose ID is known, since a page may send one twice.
func insertLine(ctx context.Context, tx *sql.Tx, l line) (isNew bool, err error) {
	result, err := tx.ExecContext(ctx, `INSERT INTO lines VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING`, l.ID, l.Author, l.Text, time.Now().UnixNano())
	if err != nil {
		return false, err
	}
	added, err := result.RowsAffected()
	return added > 0, err
}

func refuse(conn *websocket.Conn, reason string) {
	send(conn, message{"REFUSED", data{Reason: reason}})
	_ = conn.Close(websocket.StatusPolicyViolation, reason)
}

func send(conn *websocket.Conn, m message) {
	ctx, cancel := context.WithTimeout(context.Background(), sendTimeout)
	defer cancel()
	_ = wsjson.Write(ctx, conn, m) // a failure closes the socket
}
