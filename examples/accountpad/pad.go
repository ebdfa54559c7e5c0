package main

import (
	"context"
	"database/sql"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

const timeout = 10 * time.Second

// A pad is the authordb.Host: it owns the lines and the sockets. It is as small as can
// be; padserver shows the heartbeat, and the limits that a public server needs.
type pad struct {
	db *sql.DB

	mu      sync.Mutex
	hashes  map[*websocket.Conn]string // of each socket's token
	turn    sync.Mutex                 // keeps the lines in one order for all
	readers map[*websocket.Conn]bool   // under turn
}

type line struct {
	ID     string `json:"id"`
	Author string `json:"author"`
	Text   string `json:"text"`
}

// These are the messages of connection.js.
type (
	request struct{ Type, Token, ID, Text string }
	message struct {
		Type string `json:"type"`
		Data data   `json:"data"`
	}
	data struct {
		UserID string `json:"userId,omitempty"`
		Guest  bool   `json:"guest,omitempty"`
		Pass   string `json:"pass,omitempty"`
		Lines  []line `json:"lines,omitempty"`
		Reason string `json:"reason,omitempty"`
	}
)

const schema = `CREATE TABLE IF NOT EXISTS lines (
	id TEXT PRIMARY KEY, author TEXT NOT NULL REFERENCES authors (id), text TEXT NOT NULL, added BIGINT NOT NULL)`

func newPad(db *sql.DB) *pad {
	return &pad{db: db, hashes: map[*websocket.Conn]string{}, readers: map[*websocket.Conn]bool{}}
}

func (*pad) MoveContent(ctx context.Context, tx *sql.Tx, from, to string) error {
	_, err := tx.ExecContext(ctx, `UPDATE lines SET author = $1 WHERE author = $2`, to, from)
	return err
}

func (*pad) EraseContent(ctx context.Context, tx *sql.Tx, author string) error {
	_, err := tx.ExecContext(ctx, `DELETE FROM lines WHERE author = $1`, author)
	return err
}

// CloseSockets knows one process. Replicas would pass the hashes on to each other.
func (p *pad) CloseSockets(hashes []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for conn, hash := range p.hashes {
		if slices.Contains(hashes, hash) {
			_ = conn.CloseNow()
		}
	}
}

// register lets CloseSockets find a socket, until the result is called.
func (p *pad) register(conn *websocket.Conn, hash string) (forget func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.hashes[conn] = hash
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.hashes, conn)
	}
}

func (p *pad) socket(tokens *authortoken.Manager, store *authordb.Store) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true}) // Resolve checks the origin
		if err != nil {
			return
		}
		defer conn.CloseNow()
		ctx, cancel := context.WithTimeout(r.Context(), time.Minute)
		defer cancel()
		var ready request
		if wsjson.Read(ctx, conn, &ready) != nil {
			return
		}

		var state authortoken.ConnState
		token, err := tokens.Resolve(r, ready.Token, &state)
		if err != nil {
			refuse(conn, "unrecognised")
			return
		}
		defer p.register(conn, token.Hash())() // before Join, so that no revocation slips between
		me, err := store.Join(ctx, token)
		if errors.Is(err, authordb.ErrRevoked) {
			refuse(conn, "revoked") // the page drops its pass, and reconnects
			return
		}
		if err == nil {
			err = p.serve(r.Context(), conn, data{UserID: me.ID, Guest: state.IsGuest(), Pass: state.GuestPass()})
		}
		if err != nil { // the database's, so no refusal: the page tries again
			slog.Error("socket closed", "error", err)
		}
	}
}

// serve shows the pad to a socket, and adds its lines until it closes.
func (p *pad) serve(ctx context.Context, conn *websocket.Conn, me data) error {
	err := p.welcome(ctx, conn, me)
	for next := (request{}); err == nil && wsjson.Read(ctx, conn, &next) == nil; next = (request{}) {
		err = p.add(ctx, line{next.ID, me.UserID, next.Text})
	}
	p.turn.Lock()
	defer p.turn.Unlock()
	delete(p.readers, conn)
	return err
}

func (p *pad) welcome(ctx context.Context, conn *websocket.Conn, me data) error {
	p.turn.Lock()
	defer p.turn.Unlock()
	rows, err := p.db.QueryContext(ctx, `SELECT id, author, text FROM lines ORDER BY added`)
	if err != nil {
		return err
	}
	for rows.Next() {
		var l line
		if err := rows.Scan(&l.ID, &l.Author, &l.Text); err != nil {
			return errors.Join(err, rows.Close())
		}
		me.Lines = append(me.Lines, l)
	}
	if err := rows.Err(); err != nil {
		return err
	}
	p.readers[conn] = true
	send(conn, message{"CLIENT_VARS", me})
	return nil
}

func (p *pad) add(ctx context.Context, l line) error {
	p.turn.Lock()
	defer p.turn.Unlock()
	result, err := p.db.ExecContext(ctx, `INSERT INTO lines VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING`, l.ID, l.Author, l.Text, time.Now().UnixNano())
	if err != nil {
		return err
	}
	added, err := result.RowsAffected() // a page may send a line twice
	if added > 0 {
		for conn := range p.readers {
			send(conn, message{"NEW_LINES", data{Lines: []line{l}}})
		}
	}
	return err
}

func refuse(conn *websocket.Conn, reason string) {
	send(conn, message{"REFUSED", data{Reason: reason}})
	_ = conn.Close(websocket.StatusPolicyViolation, reason)
}

func send(conn *websocket.Conn, m message) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	_ = wsjson.Write(ctx, conn, m) // a failure closes the socket
}
