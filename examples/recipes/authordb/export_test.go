package authordb

import "time"

const (
	PoolSize  = poolSize
	SmallFile = smallFile
	StepPause = stepPause
)

var (
	DataSource  = dataSource
	Unallocated = unallocated
)

// MaxWriters returns how many transactions the Store runs at once.
func (s *Store) MaxWriters() int { return cap(s.turns) }

// PollEvery must come before the first Watch.
func (s *Store) PollEvery(interval time.Duration) { s.sockets.interval = interval }

// SkipScrubs is for a test that erases thousands of authors.
func (s *Store) SkipScrubs() { s.scrubber = nil }

func (s *Store) Poll() error { return s.sockets.poll() }

// Watching reports whether the Store has a socket or a goroutine left.
func (s *Store) Watching() bool {
	s.sockets.mu.Lock()
	defer s.sockets.mu.Unlock()
	return len(s.sockets.byHash) > 0 || s.sockets.polling
}

// DialectQueries returns the queries on the Store's tables that depend on the database.
func (s *Store) DialectQueries() []string {
	return []string{s.dialect.selectWriter, s.dialect.holdAuthor, s.dialect.selectOwners}
}

// HoldTurn keeps an SQLite Store's writers queued, until the result is called.
func (s *Store) HoldTurn() (release func()) {
	s.turns <- struct{}{}
	return func() { <-s.turns }
}
