package browser

import (
	"io"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// A Relay is the network between a browser and a server: a TCP relay on loopback
// that a test can break.
type Relay struct {
	URL string // the server's, with the relay's port

	t     *testing.T
	muted atomic.Bool
	era   atomic.Int32 // connections from an earlier one are silent
	mu    sync.Mutex
	port  string // of the server, or "" while the relay is cut
	open  []net.Conn
}

// NewRelay leads to a URL from [Serve], until the test ends.
func NewRelay(t *testing.T, server string) *Relay {
	t.Helper()
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	u, err := url.Parse(server)
	require.NoError(t, err)
	_, port, _ := net.SplitHostPort(ln.Addr().String())
	r := &Relay{URL: u.Scheme + "://" + u.Hostname() + ":" + port, t: t, port: u.Port()}
	t.Cleanup(func() {
		_ = ln.Close()
		r.Cut()
	})
	go func() {
		for near, err := ln.Accept(); err == nil; near, err = ln.Accept() {
			go r.carry(near)
		}
	}()
	return r
}

func (r *Relay) carry(near net.Conn) {
	defer near.Close()
	r.mu.Lock()
	port := r.port
	r.open = append(r.open, near)
	r.mu.Unlock()
	if port == "" {
		return
	}
	far, err := net.Dial("tcp", "127.0.0.1:"+port)
	if err != nil {
		return
	}
	era := r.era.Load()
	silent := func() bool { return r.era.Load() != era }
	go func() {
		_, _ = io.Copy(mutable{far, silent}, near)
		_ = far.Close()
	}()
	_, _ = io.Copy(mutable{near, func() bool { return silent() || r.muted.Load() }}, far)
	if silent() {
		<-r.t.Context().Done() // not even the end gets through
	}
}

type mutable struct {
	w     io.Writer
	muted func() bool
}

func (m mutable) Write(p []byte) (int, error) {
	if m.muted() {
		return len(p), nil
	}
	return m.w.Write(p)
}

// Forget makes every open connection silent for good, without closing it, as when a
// router restarts. New ones work.
func (r *Relay) Forget() { r.era.Add(1) }

// Mute loses all that the server sends, until [Relay.Mend].
func (r *Relay) Mute() { r.muted.Store(true) }

// Cut closes every connection, and each new one until [Relay.Mend].
func (r *Relay) Cut() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, conn := range r.open {
		_ = conn.Close()
	}
	r.port, r.open = "", nil
}

// Mend leads new connections to a URL from [Serve].
func (r *Relay) Mend(server string) {
	r.t.Helper()
	u, err := url.Parse(server)
	require.NoError(r.t, err)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.port = u.Port()
	r.muted.Store(false)
}
