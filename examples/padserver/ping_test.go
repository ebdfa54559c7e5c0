package main

import (
	"context"
	"math"
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

// pipes is a network in memory, because synctest's clock stands still while a
// goroutine waits on a TCP socket.
type pipes chan net.Conn

func (p pipes) Addr() net.Addr { return &net.TCPAddr{} }
func (p pipes) Close() error   { close(p); return nil }

func (p pipes) Accept() (net.Conn, error) {
	if conn, ok := <-p; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (p pipes) dial(context.Context, string, string) (net.Conn, error) {
	near, far := net.Pipe()
	p <- far
	return near, nil
}

func TestIdleSocketLastsWhileItAnswersPings(t *testing.T) {
	// A page that asks for no heartbeat would not understand one.
	for asked, granted := range map[int64]int64{0: 0, -1: 0, 1: minHeartbeat, 17_000: 17_000, math.MaxInt64: maxHeartbeat} {
		synctest.Test(t, func(t *testing.T) {
			network := make(pipes)
			srv := &http.Server{Handler: newServer(manager(t, authortoken.Config{}), quiet), ReadTimeout: time.Second}
			go func() { _ = srv.Serve(network) }()
			defer func() { assert.NoError(t, srv.Close()) }()

			const answered = 10
			pings := 0
			idle := dialWith(t, "http://pad.test", &websocket.DialOptions{
				HTTPHeader:     cookie(secretA),
				HTTPClient:     &http.Client{Transport: &http.Transport{DialContext: network.dial}},
				OnPingReceived: func(context.Context, []byte) bool { pings++; return pings <= answered },
			})
			require.Equal(t, granted, idle.say(clientMessage{Type: "CLIENT_READY", PadID: "x", Heartbeat: asked}).Heartbeat)

			start, heartbeats := time.Now(), int64(0)
			ctx, cancel := context.WithTimeout(t.Context(), 24*time.Hour)
			defer cancel()
			for msg := (serverMessage{}); wsjson.Read(ctx, idle.conn, &msg) == nil; {
				heartbeats++
				require.Equal(t, "HEARTBEAT", msg.Type)
				require.Equal(t, heartbeats*granted, time.Since(start).Milliseconds())
			}
			assert.Equal(t, granted > 0, heartbeats > 0)
			assert.Equal(t, (answered+1)*pingInterval+socketTimeout, time.Since(start), "a vanished peer loses its seat")
		})
	}
}
