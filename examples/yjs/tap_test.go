package main

import (
	"context"
	"crypto/rand"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// A tap stands just before the Yjs server, and records what each author sends to it.
// It names an author by the first eight digits of their hash, as the page does.
type tap struct {
	t      *testing.T
	addr   string
	server string // the Yjs server's URL, with a prefix that keeps this tap's rooms apart

	mu      sync.Mutex
	sent    map[string]string                // by author
	sockets map[*websocket.Conn]*atomic.Bool // whether it is dead
}

func newTap(t *testing.T, yjs string) *tap {
	p := &tap{t: t, server: "ws://" + yjs + "/" + rand.Text(), sent: map[string]string{}, sockets: map[*websocket.Conn]*atomic.Bool{}}
	p.addr = strings.TrimPrefix(browser.Serve(t, "http", "127.0.0.1", p), "http://")
	t.Cleanup(p.closeSockets)
	return p
}

func (p *tap) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	assert.Equal(p.t, []string{authortoken.Subprotocol}, r.Header["Sec-Websocket-Protocol"])
	author := r.Header.Get("X-Author")[:8]

	far, _, err := websocket.Dial(r.Context(), p.server+r.URL.Path, nil)
	if err != nil {
		return // the page has given up
	}
	defer far.CloseNow()
	near, err := websocket.Accept(w, r, &websocket.AcceptOptions{Subprotocols: []string{authortoken.Subprotocol}, OriginPatterns: []string{"*"}})
	if err != nil {
		return
	}
	defer near.CloseNow()

	isDead := new(atomic.Bool)
	p.locked(func() { p.sockets[near] = isDead })
	defer p.locked(func() { delete(p.sockets, near) })
	go forward(r.Context(), far, near, isDead, func([]byte) {})
	forward(r.Context(), near, far, isDead, func(message []byte) {
		p.locked(func() { p.sent[author] += string(message) })
	})
}

func forward(ctx context.Context, from, to *websocket.Conn, isDead *atomic.Bool, record func([]byte)) {
	for {
		kind, message, err := from.Read(ctx)
		if err != nil {
			return
		}
		if isDead.Load() {
			continue
		}
		if to.Write(ctx, kind, message) != nil {
			return
		}
		record(message)
	}
}

func (p *tap) locked(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f()
}

// senders returns the authors who have sent text. For "", that is all who have sent anything.
func (p *tap) senders(text string) []string {
	var authors []string
	p.locked(func() {
		for author, sent := range p.sent {
			if strings.Contains(sent, text) {
				authors = append(authors, author)
			}
		}
	})
	slices.Sort(authors)
	return authors
}

// receives waits for text, and checks that it came from that author alone.
func (p *tap) receives(text, author string) {
	p.t.Helper()
	await(p.t, "the Yjs server receives "+text, func() bool { return len(p.senders(text)) > 0 })
	assert.Equal(p.t, []string{author}, p.senders(text))
}

func (p *tap) hasSockets(want int) {
	p.t.Helper()
	await(p.t, "the Yjs server has the right number of sockets", func() bool {
		var open int
		p.locked(func() { open = len(p.sockets) })
		return open == want
	})
}

// swallow makes the open sockets dead: they stay open, and pass nothing on.
func (p *tap) swallow() {
	p.locked(func() {
		for _, isDead := range p.sockets {
			isDead.Store(true)
		}
	})
}

func (p *tap) closeSockets() {
	p.locked(func() {
		for socket := range p.sockets {
			_ = socket.CloseNow()
		}
	})
}
