package authordb

import "time"

const (
	PoolSize      = poolSize
	SmallFile     = smallFile
	RetryPause    = retryPause
	UsualLockWait = usualLockWait
)

var DataSource = dataSource

// MaxWriters returns how many transactions the Store runs at once.
func (s *Store) MaxWriters() int { return cap(s.turns) }

// PollEvery must come before the first Watch.
func (s *Store) PollEvery(interval time.Duration) { s.sockets.interval = interval }

// SkipScrubs is for a test that erases thousands of authors.
func (s *Store) SkipScrubs() { s.scrubber = nil }

// Scrubs returns how many scrubs have begun.
func (s *Store) Scrubs() int { return int(s.scrubber.begun.Load()) }

func (s *Store) Poll() error { return s.sockets.poll() }

// Watching reports whether the Store has a socket or a goroutine left.
func (s *Store) Watching() bool {
	s.sockets.mu.Lock()
	defer s.sockets.mu.Unlock()
	return len(s.sockets.byHash) > 0 || s.sockets.polling
}

// DialectQueries returns the queries on the Store's tables that depend on the database.
func (s *Store) DialectQueries() []string {
	d := s.dialect
	return []string{d.selectWriter, d.holdAuthor, d.selectOwners, d.dropPendingMoves, d.unlinkBrowsers}
}

// HoldTurn keeps an SQLite Store's writers queued, until the result is called.
func (s *Store) HoldTurn() (release func()) {
	s.turns <- struct{}{}
	return func() { <-s.turns }
}
