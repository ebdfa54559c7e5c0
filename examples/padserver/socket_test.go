package main

import (
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// logLines is a log that the server's goroutines can write while a test reads.
type logLines chan string

func (l logLines) Write(p []byte) (int, error) {
	l <- string(p)
	return len(p), nil
}

func plainPad(t *testing.T) string {
	t.Helper()
	return browser.Serve(t, "http", "127.0.0.1", newServer(manager(t, authortoken.Config{}), quiet))
}

func TestHandshake(t *testing.T) {
	log := make(logLines, 100)
	logger := slog.New(slog.NewJSONHandler(log, nil))
	m := manager(t, authortoken.Config{Logger: logger})
	base := browser.Serve(t, "http", "127.0.0.1", m.Middleware(newServer(m, logger))) // the upgrade must survive Middleware
	a, b := authorID(token(t, secretA)), authorID(token(t, secretB))

	assert.Equal(t, a, dial(t, base, cookie(secretA)).ready("").UserID)
	assert.Equal(t, a, dial(t, base, cookie(secretA)).ready(secretB).UserID)
	assert.Empty(t, log)

	for sockets := 1; sockets <= 2; sockets++ {
		legacy := dial(t, base, nil)
		assert.Equal(t, b, legacy.ready(secretB).UserID)
		assert.Equal(t, b, legacy.ready(secretB).UserID)
		assert.Len(t, log, sockets)
	}

	refused := func(got serverData, want error) {
		assert.Equal(t, serverData{Reason: errUnrecognised.Error()}, got)
		var said string
		for len(log) > 0 {
			said += <-log
		}
		assert.Contains(t, said, want.Error())
		assert.NotRegexp(t, secretA[2:]+"|"+secretB[2:], said)
	}
	refused(dial(t, base, nil).ready(""), authortoken.ErrNoToken)
	refused(dial(t, base, nil).ready(secretA+"!"), authortoken.ErrInvalidToken)
	refused(dial(t, base, cookie(secretA+"!")).ready(""), authortoken.ErrInvalidToken)
	foreign := cookie(secretA)
	foreign.Set("Origin", "http://other.test")
	refused(dial(t, base, foreign).ready(""), authortoken.ErrCrossOrigin)
	fickle := dial(t, base, nil)
	fickle.ready(secretA)
	refused(fickle.ready(secretB), authortoken.ErrTokenChanged)
}

func TestAddressIsNoIdentity(t *testing.T) {
	base := plainPad(t)
	first := do(t, http.DefaultClient, http.MethodGet, base+"/p/x", nil).cookies[0].Value
	assert.NotEqual(t, first, do(t, http.DefaultClient, http.MethodGet, base+"/p/x", nil).cookies[0].Value)

	moved := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}
	if ln, err := net.Listen("tcp", moved.LocalAddr.String()); err != nil {
		need.Missing(t, "a second loopback address")
	} else {
		require.NoError(t, ln.Close())
	}
	elsewhere := dialWith(t, base, &websocket.DialOptions{
		HTTPHeader: cookie(first),
		HTTPClient: &http.Client{Transport: &http.Transport{DialContext: moved.DialContext}},
	})
	assert.Equal(t, authorID(token(t, first)), elsewhere.ready("").UserID)
}

func TestBadMessagesAreRefused(t *testing.T) {
	base := plainPad(t)
	joined := func() socket {
		s := dial(t, base, cookie(secretA))
		s.ready("")
		return s
	}
	assert.Contains(t, dial(t, base, cookie(secretA)).say(clientMessage{Type: "ADD_LINE", Text: "x"}).Reason, "CLIENT_READY first")
	assert.Contains(t, joined().say(clientMessage{Type: "CLIENT_READY"}).Reason, "name")
	assert.Contains(t, joined().say(clientMessage{Type: "HELLO"}).Reason, "unknown")
	assert.Contains(t, joined().say(clientMessage{Type: "ADD_LINE", Text: strings.Repeat("x", maxLineLen+1)}).Reason, "characters")
	assert.Len(t, joined().say(clientMessage{Type: "ADD_LINE", Text: strings.Repeat("<", maxLineLen)}).Lines, 1)
	_, err := joined().try(clientMessage{Type: "ADD_LINE", Text: strings.Repeat("x", maxMessageBytes)})
	assert.Equal(t, websocket.StatusMessageTooBig, websocket.CloseStatus(err))
}

func TestALineSentTwiceIsAddedOnce(t *testing.T) {
	base := plainPad(t)
	s, id := dial(t, base, cookie(secretA)), authorID(token(t, secretA))
	s.ready("")
	s.say(clientMessage{Type: "ADD_LINE", ID: "1", Text: "x"})
	require.NoError(t, wsjson.Write(t.Context(), s.conn, clientMessage{Type: "ADD_LINE", ID: "1", Text: "x"}))
	s.say(clientMessage{Type: "ADD_LINE", ID: "2", Text: "x"})
	assert.Equal(t, []line{{"1", id, "x"}, {"2", id, "x"}}, dial(t, base, cookie(secretB)).ready("").Lines)
	assert.Contains(t, s.say(clientMessage{Type: "ADD_LINE", ID: strings.Repeat("1", maxLineID+1), Text: "x"}).Reason, "ID")
}

func TestOnlyItsGuestSeesAPass(t *testing.T) {
	base := newSitesAt(t, "http", "127.0.0.1", authortoken.Config{}).pad
	guest, other := dial(t, base, nil), dial(t, base, cookie(secretA))
	pass := guest.ready("").Pass
	require.NotEmpty(t, pass)
	guest.say(clientMessage{Type: "ADD_LINE", Text: "x"})
	seen := other.ready("")
	assert.Len(t, seen.Lines, 1)
	assert.NotContains(t, fmt.Sprint(seen), pass[2:])
}
