package database

import (
	"slices"
	"sync"
	"testing"
)

// Run runs a test on an empty database of each of these kinds, which are keys of [All], in
// parallel with other tests. Tests that overlap share their servers, as PostgreSQL is slow to start.
func Run(t *testing.T, kinds []string, test func(*testing.T, Source)) {
	shared.hold(t)
	t.Parallel()
	for _, kind := range kinds {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			test(t, shared.server(t, kind)(t))
		})
	}
}

var shared = pool{servers: map[string]Server{}}

// A pool starts each kind of Server at its first use, and ends all with the last test that holds it.
type pool struct {
	mu      sync.Mutex
	holders int
	servers map[string]Server
	owner   owner
}

// An owner stands in for the test that starts a Server, so that the Server outlives that test.
type owner struct {
	testing.TB // is told of failures
	cleanups   []func()
}

func (o *owner) Cleanup(f func()) { o.cleanups = append(o.cleanups, f) }

func (p *pool) hold(t testing.TB) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.holders++
	t.Cleanup(func() { p.release(t) })
}

func (p *pool) server(t testing.TB, kind string) Server {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.servers[kind] == nil {
		p.owner.TB = t
		p.servers[kind] = All[kind](&p.owner)
	}
	return p.servers[kind]
}

func (p *pool) release(t testing.TB) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.holders--
	if p.holders > 0 {
		return
	}
	p.owner.TB = t
	for _, cleanup := range slices.Backward(p.owner.cleanups) {
		cleanup()
	}
	p.owner.cleanups = nil
	clear(p.servers)
}
