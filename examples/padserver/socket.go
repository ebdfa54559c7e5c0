package main

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/padpage"
)

const (
	maxMessageBytes            = 4096
	socketTimeout              = 10 * time.Second
	joinTimeout                = time.Minute // as long as the page's longest patience
	pingInterval               = 30 * time.Second
	minHeartbeat, maxHeartbeat = 100, 60_000 // milliseconds
)

type clientMessage struct {
	Type  string `json:"type"` // CLIENT_READY, then ADD_LINE
	PadID string `json:"padId,omitempty"`
	Token string `json:"token,omitempty"` // from a page without the script: a guest's pass, or its own token
	ID    string `json:"id,omitempty"`
	Text  string `json:"text,omitempty"`

	// Heartbeat asks for a HEARTBEAT every so many milliseconds, as scripts cannot see
	// pings. A page that does not ask would not understand one.
	Heartbeat int64 `json:"heartbeat,omitempty"`
}

type serverMessage struct {
	Type string     `json:"type"` // CLIENT_VARS, then NEW_LINES and HEARTBEAT; or REFUSED
	Data serverData `json:"data"`
}

type serverData struct {
	UserID string `json:"userId,omitempty"`
	Guest  bool   `json:"guest,omitempty"`
	Pass   string `json:"pass,omitempty"`
	Lines  []line `json:"lines,omitempty"`
	Reason string `json:"reason,omitempty"`

	Heartbeat int64 `json:"heartbeat,omitempty"` // the interval that was granted
}

// Resolve's errors are advice for developers, so the visitor reads this instead.
var errUnrecognised = errors.New("the server could not tell who you are; reload the page, or open it in a tab of its own")

// authorID is public. It needs no storage, and cannot be turned back into the
// token.
func authorID(t authortoken.Token) string { return "a." + t.Fingerprint() }

func (s *server) socket(w http.ResponseWriter, r *http.Request) {
	// Resolve checks the origin, also behind a proxy, and can say why it refuses.
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true, Subprotocols: []string{authortoken.Subprotocol}})
	if err != nil {
		return // Accept has answered
	}
	defer conn.CloseNow()
	conn.SetReadLimit(maxMessageBytes)

	if err := s.converse(r, conn); err != nil {
		send(conn, serverMessage{"REFUSED", serverData{Reason: err.Error()}})
		_ = conn.Close(websocket.StatusPolicyViolation, "refused")
	}
}

// converse serves a socket until it closes, or returns why it is refused.
func (s *server) converse(r *http.Request, conn *websocket.Conn) error {
	ctx, hangUp := context.WithCancel(r.Context())
	defer hangUp()
	silence := time.AfterFunc(joinTimeout, hangUp)
	defer silence.Stop()

	var state authortoken.ConnState
	me := &member{outbox: make(chan serverMessage, 64), hangUp: hangUp}
	defer s.pads.leave(me)
	heartbeats := time.NewTicker(time.Hour)
	heartbeats.Stop() // until the page asks
	go deliver(ctx, conn, me.outbox, heartbeats.C)

	for {
		var msg clientMessage
		if wsjson.Read(ctx, conn, &msg) != nil {
			return nil // the socket is closed, so there is no one to tell
		}
		switch msg.Type {
		case "CLIENT_READY":
			token, err := s.tokens.Resolve(r, msg.Token, &state) // authortoken 4: the socket reads it back
			if err != nil {
				s.log.Warn("socket refused", "error", err)
				if padpage.TriesAgain(conn, err) {
					return nil
				}
				return errUnrecognised
			}
			me.pass = state.GuestPass()
			if msg.Heartbeat > 0 {
				me.heartbeat = time.Duration(min(max(msg.Heartbeat, minHeartbeat), maxHeartbeat)) * time.Millisecond
				heartbeats.Reset(me.heartbeat)
			}
			if err := s.pads.join(me, msg.PadID, authorID(token)); err != nil {
				return err
			}
			silence.Stop()
		case "ADD_LINE":
			if err := s.pads.add(me, msg.ID, msg.Text); err != nil {
				return err
			}
		default:
			return errors.New("unknown message type")
		}
	}
}

// deliver writes outbox to the socket. Its pings keep proxies from closing an idle
// socket, and free the seat of a peer that has vanished.
func deliver(ctx context.Context, conn *websocket.Conn, outbox <-chan serverMessage, heartbeats <-chan time.Time) {
	for pings := time.Tick(pingInterval); ; {
		select {
		case msg := <-outbox:
			send(conn, msg)
		case <-heartbeats:
			send(conn, serverMessage{Type: "HEARTBEAT"})
		case <-pings:
			orClose(conn, conn.Ping)
		case <-ctx.Done():
			return
		}
	}
}

func send(conn *websocket.Conn, msg serverMessage) {
	orClose(conn, func(ctx context.Context) error { return wsjson.Write(ctx, conn, msg) })
}

// orClose closes the socket if write fails or is slow, which ends converse.
func orClose(conn *websocket.Conn, write func(context.Context) error) {
	ctx, cancel := context.WithTimeout(context.Background(), socketTimeout)
	defer cancel()
	if write(ctx) != nil {
		_ = conn.CloseNow()
	}
}
