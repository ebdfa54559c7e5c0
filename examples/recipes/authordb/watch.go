package authordb

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/authortoken/authortoken"
)

const (
	pollInterval   = 3 * time.Second
	pollTimeout    = 3 * time.Second // for one query, so that a dead connection costs one poll
	hashesPerQuery = 1000
)

// errOtherAuthor ends a reader's socket if an earlier version of this package, which
// draws IDs at random, has made their rows.
var errOtherAuthor = errors.New("authordb: this token has been given another author; reconnect")

// Watch returns the author of a socket's token, and a context in which to serve the socket.
// That ends with the cause [ErrRevoked] when the token is revoked: at once if this Store
// did it, and within ten seconds if another replica did. It lasts while the database is down.
//
// The watch ends with ctx, so pass one that ends with the socket, as the handshake's does
// when its handler returns. Watch makes no row for a new token; [Store.Write] does.
func (s *Store) Watch(ctx context.Context, token authortoken.Token) (context.Context, Author, error) {
	ctx, end := context.WithCancelCause(ctx)
	w := &watch{hash: token.Hash(), end: end}
	s.sockets.add(w) // before the query, so that no revocation slips between
	context.AfterFunc(ctx, func() { s.sockets.remove(w) })

	limited, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	me, err := s.authorOf(limited, token, false)
	if err != nil {
		end(err)
		return ctx, Author{}, context.Cause(ctx) // which is ErrRevoked if that cut the query short
	}
	s.sockets.setAuthor(w, me.ID)
	return ctx, me, nil
}

// A watch is one socket.
type watch struct {
	hash   string
	author string // or "" until it is known
	end    context.CancelCauseFunc
}

// An owner says whose a credential is. A revoked one is no one's.
type owner struct{ hash, author string }

func (s *Store) selectOwners(ctx context.Context, hashes []string) ([]owner, error) {
	rows, err := s.db.QueryContext(ctx, s.dialect.selectOwners, list(hashes))
	return collect(rows, err, func(o *owner) error { return rows.Scan(&o.hash, &o.author) })
}

// A watchlist has a Store's open sockets. While there are any, one goroutine polls the
// database for all of them. Unlike a notification, that works on SQLite and through a pooler.
type watchlist struct {
	lookUp func(context.Context, []string) ([]owner, error)

	mu       sync.Mutex
	byHash   map[string]map[*watch]bool // a set, as one token may have thousands of sockets
	interval time.Duration
	polling  bool
}

func newWatchlist(lookUp func(context.Context, []string) ([]owner, error)) *watchlist {
	return &watchlist{lookUp: lookUp, byHash: map[string]map[*watch]bool{}, interval: pollInterval}
}

func (l *watchlist) add(w *watch) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byHash[w.hash] == nil {
		l.byHash[w.hash] = map[*watch]bool{}
	}
	l.byHash[w.hash][w] = true
	if !l.polling {
		l.polling = true
		go l.keepPolling(l.interval)
	}
}

func (l *watchlist) setAuthor(w *watch, author string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	w.author = author
}

func (l *watchlist) remove(w *watch) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.byHash[w.hash], w)
	if len(l.byHash[w.hash]) == 0 {
		delete(l.byHash, w.hash)
	}
}

// update ends a credential's sockets, unless it is still their author's.
func (l *watchlist) update(now owner) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for w := range l.byHash[now.hash] {
		if now.author == "" {
			w.end(ErrRevoked)
		} else if w.author != "" && w.author != now.author {
			w.end(errOtherAuthor)
		}
	}
}

func (l *watchlist) keepPolling(interval time.Duration) {
	for {
		time.Sleep(interval)
		if l.stopIfEmpty() {
			return
		}
		if err := l.poll(); err != nil {
			slog.Error("authordb: cannot check the open sockets, so they stay open", "error", err)
		}
	}
}

func (l *watchlist) stopIfEmpty() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.polling = len(l.byHash) > 0
	return !l.polling
}

func (l *watchlist) poll() error {
	l.mu.Lock()
	hashes := slices.Collect(maps.Keys(l.byHash))
	l.mu.Unlock()
	for some := range slices.Chunk(hashes, hashesPerQuery) {
		ctx, cancel := context.WithTimeout(context.Background(), pollTimeout)
		owners, err := l.lookUp(ctx, some)
		cancel()
		if err != nil {
			return err
		}
		for _, o := range owners {
			l.update(o)
		}
	}
	return nil
}
