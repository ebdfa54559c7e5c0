package main

import (
	"context"
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/coder/websocket"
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
	synctest.Test(t, func(t *testing.T) {
		network := make(pipes)
		srv := &http.Server{Handler: newServer(manager(t, authortoken.Config{}), quiet), ReadTimeout: time.Second}
		go func() { _ = srv.Serve(network) }()
		defer func() { assert.NoError(t, srv.Close()) }()

		const answered = 100
		pings := 0
		idle := dialWith(t, "http://pad.test", &websocket.DialOptions{
			HTTPHeader:     cookie(secretA),
			HTTPClient:     &http.Client{Transport: &http.Transport{DialContext: network.dial}},
			OnPingReceived: func(context.Context, []byte) bool { pings++; return pings <= answered },
		})
		require.NotEmpty(t, idle.ready("").UserID)

		start := time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), 24*time.Hour)
		defer cancel()
		_, _, err := idle.conn.Read(ctx)
		require.Error(t, err)
		assert.Equal(t, (answered+1)*pingInterval+socketTimeout, time.Since(start))
	})
}
