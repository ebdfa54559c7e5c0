package authordb

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"
)

// SQLite overwrites a deleted row, but not the copies that it left behind when it moved
// that row between pages, nor those in its write-ahead log. A scrub removes both.
//
// A small file is scrubbed before Erase returns. Any visitor can ask to be erased, so a
// larger one is scrubbed in the background, at most once in each scrubInterval. This file
// decides when, and wipe.go does the work.
const (
	smallFile     = 4 << 20 // bytes, which VACUUM rewrites in about a tenth of a second
	scrubInterval = time.Hour
)

// scrubSchema keeps the debt in the file, where restarts and replicas find it. It is no
// part of Schema, since PostgreSQL has no use for it.
const scrubSchema = `
CREATE TABLE IF NOT EXISTS authordb_scrubs (
	id       INTEGER PRIMARY KEY,        -- of the only row
	erasures INTEGER NOT NULL,           -- how many there have been
	scrubbed INTEGER NOT NULL DEFAULT 0, -- how many of those have been scrubbed
	began    INTEGER NOT NULL DEFAULT 0  -- the last scrub in the background, in Unix seconds
)`

// A debt is the row of authordb_scrubs.
type debt struct{ erasures, scrubbed, began int64 }

func (d debt) isOwed() bool { return d.erasures > d.scrubbed }

// dueIn returns how long the next scrub in the background must wait. It does not wait for
// a last one that seems to lie far ahead, as after the clock was set back.
func (d debt) dueIn() time.Duration {
	return scrubInterval - time.Since(time.Unix(d.began, 0)).Abs()
}

// oweScrub is part of an erasure's transaction, so that no crash comes between the two.
func (tx *attempt) oweScrub() error {
	if tx.store.scrubber == nil {
		return nil
	}
	return tx.exec(`INSERT INTO authordb_scrubs (id, erasures) VALUES (1, 1) ON CONFLICT DO UPDATE SET erasures = erasures + 1`)
}

// A scrubber scrubs a Store's SQLite file.
type scrubber struct {
	store       *Store
	timer       *time.Timer  // calls wake, and runs only while a scrub is owed
	smallScrubs atomic.Int64 // how many have begun
}

func newScrubber(ctx context.Context, store *Store) (*scrubber, error) {
	if err := store.CreateMissing(ctx, scrubSchema); err != nil {
		return nil, err
	}
	s := &scrubber{store: store}
	s.timer = time.AfterFunc(scrubInterval, s.wake)
	s.timer.Stop()
	return s, s.schedule(ctx) // an earlier process may have left a debt
}

func (s *scrubber) readDebt(ctx context.Context) (debt, error) {
	var d debt
	err := s.store.db.QueryRowContext(ctx, `SELECT erasures, scrubbed, began FROM authordb_scrubs`).Scan(&d.erasures, &d.scrubbed, &d.began)
	return d, ifNoRows(err, nil)
}

// afterErasure scrubs a small file. It leaves a large one, or a failure, to the background.
func (s *scrubber) afterErasure(ctx context.Context) {
	var size int64
	err := s.store.db.QueryRowContext(ctx, `SELECT page_count * page_size FROM pragma_page_count, pragma_page_size`).Scan(&size)
	isSmall := err == nil && size <= smallFile
	if !isSmall || s.scrubSmall(ctx) != nil {
		s.timer.Reset(0)
	}
}

func (s *scrubber) scrubSmall(ctx context.Context) error {
	before := s.smallScrubs.Load()
	return s.store.inTurn(ctx, func() error {
		if s.smallScrubs.Load() > before {
			return nil // one that began while this erasure waited has covered it too
		}
		s.smallScrubs.Add(1)
		d, err := s.readDebt(ctx)
		if err != nil {
			return err
		}
		// While a backup keeps the log from being emptied, each VACUUM would add the whole file to it.
		if err := s.store.emptyLog(ctx); err != nil {
			return err
		}
		if err := s.store.vacuum(ctx); err != nil {
			return err
		}
		return s.settle(ctx, d)
	})
}

// schedule sets the timer if a scrub is owed.
func (s *scrubber) schedule(ctx context.Context) error {
	d, err := s.readDebt(ctx)
	if d.isOwed() {
		s.timer.Reset(d.dueIn())
	}
	return err
}

func (s *scrubber) wake() {
	ctx := context.Background() // with a time limit, a large file would never be done
	err := s.scrubIfDue(ctx)
	if err == nil {
		err = s.schedule(ctx)
	}
	if err != nil && s.store.db.PingContext(ctx) == nil { // a closed database keeps its debt for the next Store
		slog.Warn("authordb: an author is erased, but SQLite's files may keep traces until a scrub succeeds; trying again in an hour", "error", err)
		s.timer.Reset(scrubInterval)
	}
}

func (s *scrubber) scrubIfDue(ctx context.Context) error {
	d, err := s.readDebt(ctx)
	if err != nil || !d.isOwed() || d.dueIn() > 0 {
		return err
	}
	if err := s.noteStart(ctx, d); err != nil {
		return ifNoRows(err, nil) // another replica was quicker
	}
	if err := s.store.wipeFile(ctx); err != nil {
		return err
	}
	return s.store.inTurn(ctx, func() error { return s.settle(ctx, d) })
}

// noteStart notes that a scrub begins. It finds no row if another has begun since d was read.
func (s *scrubber) noteStart(ctx context.Context, d debt) error {
	return s.store.transact(ctx, func(tx *attempt) error {
		var id int
		return tx.row(`UPDATE authordb_scrubs SET began = $1 WHERE began = $2 RETURNING id`, time.Now().Unix(), d.began).Scan(&id)
	})
}

// settle ends a scrub that began after d was read. Later erasures are still owed one.
func (s *scrubber) settle(ctx context.Context, d debt) error {
	if err := s.store.emptyLog(ctx); err != nil {
		return err
	}
	_, err := s.store.db.ExecContext(ctx, `UPDATE authordb_scrubs SET scrubbed = MAX(scrubbed, $1)`, d.erasures)
	return err
}
