package authordb

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"
)

// With secure_delete, SQLite overwrites a deleted row. But old pages stay in its write-ahead
// log, and stray copies stay in pages from which it once moved the row. So a scrub follows each
// erasure. It empties the log, and rewrites a small file with VACUUM.
//
// A large file keeps its stray copies until its owner runs VACUUM. That holds every writer
// until the whole file is rewritten, and any visitor can ask to be erased.
const (
	smallFile  = 4 << 20                // bytes, which VACUUM rewrites in about a tenth of a second
	logWait    = 200 * time.Millisecond // for readers of the write-ahead log
	retryPause = time.Minute            // after a scrub has failed
)

// A scrubber scrubs a Store's SQLite file. Its scrubs take turns with the Store's writers.
type scrubber struct {
	store    *Store
	begun    atomic.Int64 // how many scrubs have begun
	retrying atomic.Bool  // a scrub has failed, and the next is yet to succeed
}

// oweScrub notes an erasure in its own transaction. No scrub can be part of that, and the process
// may end before one succeeds. The first erasure makes the table, so that New need not write.
//
// AUTOINCREMENT never uses a number again, so a scrub cannot strike off another process's later erasure.
func (tx *attempt) oweScrub() error {
	if tx.store.scrubber == nil {
		return nil
	}
	if err := tx.exec(`CREATE TABLE IF NOT EXISTS authordb_unscrubbed (erasure INTEGER PRIMARY KEY AUTOINCREMENT)`); err != nil {
		return err
	}
	return tx.exec(`INSERT INTO authordb_unscrubbed DEFAULT VALUES`)
}

// lastOwed returns the number of the last erasure that is owed a scrub, or 0.
func (s *scrubber) lastOwed(ctx context.Context) (erasure int64, err error) {
	if found, err := s.store.columnsOf(ctx, "authordb_unscrubbed"); err != nil || len(found) == 0 {
		return 0, err
	}
	err = s.store.db.QueryRowContext(ctx, `SELECT COALESCE(MAX(erasure), 0) FROM authordb_unscrubbed`).Scan(&erasure)
	return erasure, err
}

// resume does the scrub that an earlier process still owed, if there is one.
func (s *scrubber) resume(ctx context.Context) error {
	owed, err := s.lastOwed(ctx)
	if owed > 0 {
		s.scrubOrRetry(ctx)
	}
	return err
}

// scrubOrRetry scrubs the file, unless another scrub covers the erasures so far.
func (s *scrubber) scrubOrRetry(ctx context.Context) {
	if s.retrying.Load() {
		return // or each erasure during a backup would hold the writers for logWait
	}
	before := s.begun.Load()
	err := s.store.inTurn(ctx, func() error {
		if s.begun.Load() > before {
			return nil // one began while this erasure waited
		}
		return s.scrub(ctx)
	})
	if err != nil && !s.retrying.Swap(true) {
		slog.WarnContext(ctx, "authordb: an author is erased, but SQLite's files keep their text until a scrub succeeds; trying again each minute", "error", err)
		time.AfterFunc(retryPause, s.retry)
	}
}

func (s *scrubber) retry() {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	err := s.store.inTurn(ctx, func() error { return s.scrub(ctx) })
	if err != nil && !s.isClosed() {
		time.AfterFunc(retryPause, s.retry)
	}
}

// isClosed reports whether the database has been closed, which is why a ping of a file fails.
func (s *scrubber) isClosed() bool { return s.store.db.Ping() != nil }

// scrub must have the writers' turn, so that no erasure is committed while it runs.
func (s *scrubber) scrub(ctx context.Context) error {
	s.begun.Add(1)
	covered, err := s.lastOwed(ctx)
	if err != nil {
		return err
	}
	// This comes first, since VACUUM would add the whole file to a log that a backup is reading.
	if err := s.emptyLog(ctx); err != nil {
		return err
	}
	if err := s.vacuumIfSmall(ctx); err != nil {
		return err
	}
	if _, err := s.store.db.ExecContext(ctx, `DELETE FROM authordb_unscrubbed WHERE erasure <= $1`, covered); err != nil {
		return err
	}
	s.retrying.Store(false)
	return nil
}

func (s *scrubber) vacuumIfSmall(ctx context.Context) error {
	var size int64
	err := s.store.db.QueryRowContext(ctx, `SELECT page_count * page_size FROM pragma_page_count, pragma_page_size`).Scan(&size)
	if err != nil || size > smallFile {
		return err
	}
	if _, err := s.store.db.ExecContext(ctx, `VACUUM`); err != nil {
		return err
	}
	return s.emptyLog(ctx)
}

// emptyLog writes the newest pages over the old ones, and empties the write-ahead log. That
// waits for readers, such as a backup, and writers wait with it, so it soon gives up.
func (s *scrubber) emptyLog(ctx context.Context) error {
	conn, err := s.store.db.Conn(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	var usualWait, blocked, pages, written int64
	if err := conn.QueryRowContext(ctx, `PRAGMA busy_timeout`).Scan(&usualWait); err != nil {
		return err
	}
	shorten := setBusyTimeout(conn, logWait.Milliseconds())
	err = conn.QueryRowContext(ctx, `PRAGMA wal_checkpoint(TRUNCATE)`).Scan(&blocked, &pages, &written)
	restore := setBusyTimeout(conn, usualWait)
	if blocked != 0 {
		err = errors.New("another connection is still reading the old pages")
	}
	return errors.Join(shorten, err, restore)
}

// setBusyTimeout takes no context, so that an ended one leaves no impatient connection in the pool.
func setBusyTimeout(conn *sql.Conn, milliseconds int64) error {
	_, err := conn.ExecContext(context.Background(), fmt.Sprint(`PRAGMA busy_timeout = `, milliseconds))
	return err
}
