package authordb

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"
)

// SQLite overwrites a deleted row, but not the copies that it left behind when it moved
// that row between pages, nor those in its write-ahead log. So an erasure is followed by a
// scrub, which writes the whole file anew.
//
// Writers wait for a scrub, and any visitor can ask to be erased. So erasures share one, and
// a slow one earns the writers a rest, which leaves them nine tenths of the time.
const (
	quickScrub = 200 * time.Millisecond
	restFactor = 9
)

// A scrubber runs one scrub at a time.
type scrubber struct {
	scrub func() error

	mu      sync.Mutex
	next    chan struct{} // of the scrub that has not begun yet, if one was asked for
	running bool
}

// ask returns a channel that is closed at the end of a scrub that begins after the call.
func (s *scrubber) ask() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next == nil {
		s.next = make(chan struct{})
	}
	if !s.running {
		s.running = true
		go s.run()
	}
	return s.next
}

func (s *scrubber) run() {
	for done := s.takeNext(); done != nil; done = s.takeNext() {
		start := time.Now()
		if err := s.scrub(); err != nil {
			slog.Warn("authordb: an author is erased, but SQLite's files may keep traces until the next erasure", "error", err)
		}
		close(done)
		time.Sleep(restFactor * (time.Since(start) - quickScrub))
	}
}

func (s *scrubber) takeNext() (done chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	done, s.next = s.next, nil
	s.running = done != nil
	return done
}

// rewriteFile has no time limit, or a large file would never be done.
func (s *Store) rewriteFile() error {
	ctx := context.Background()
	done, err := s.awaitTurn(ctx)
	if err != nil {
		return err
	}
	defer done()
	if _, err := s.db.ExecContext(ctx, `VACUUM`); err != nil {
		return err
	}
	return s.emptyLog(ctx)
}

// emptyLog writes the newest pages over the old ones, and empties the write-ahead log. That
// waits for readers, such as a backup, and writers wait with it, so it gives up after a second.
func (s *Store) emptyLog(ctx context.Context) error {
	conn, err := s.db.Conn(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	var usualWait, blocked, pages, written int
	if err := conn.QueryRowContext(ctx, `PRAGMA busy_timeout`).Scan(&usualWait); err != nil {
		return err
	}
	_, shorten := conn.ExecContext(ctx, `PRAGMA busy_timeout = 1000`)
	err = conn.QueryRowContext(ctx, `PRAGMA wal_checkpoint(TRUNCATE)`).Scan(&blocked, &pages, &written)
	_, restore := conn.ExecContext(ctx, fmt.Sprint(`PRAGMA busy_timeout = `, usualWait))
	if blocked != 0 {
		err = errors.New("another connection is still reading the old pages")
	}
	return errors.Join(shorten, err, restore)
}
