package authordb

import (
	"context"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"
)

// This file takes deleted bytes out of SQLite's files.
//
// VACUUM does that too, but holds every writer until the whole file is rewritten. With
// secure_delete, SQLite itself zeroes all that it frees, except in one place: when it
// rebuilds a page of a table or an index, old rows stay in the page's unallocated region.
// So a wipe zeroes that region, a few pages at a time, in ordinary transactions. SQLite
// reads nothing there, and its own scrub extension zeroes the same bytes.
const (
	pagesPerStep = 100
	stepPause    = 20 * time.Millisecond  // lets in other processes' writers, who have no queue
	logWait      = 200 * time.Millisecond // for readers of the write-ahead log
)

// selectWipeable finds whether a wipe is possible, enough and safe. It is safe if a page's
// first byte tells its type. Other pages start with a page's number, whose first byte is 0
// or 1 in a file of under 2^25 pages, but auto_vacuum adds pages that start otherwise.
const selectWipeable = `SELECT sqlite_compileoption_used('ENABLE_DBPAGE_VTAB') AND secure_delete = 1
	AND auto_vacuum = 0 AND page_count < (1 << 25), page_count
	FROM pragma_secure_delete, pragma_auto_vacuum, pragma_page_count`

var (
	errNotWipeable = errors.New("authordb: this file cannot be wiped page by page")
	errEndOfFile   = errors.New("authordb: no page is left to wipe")
)

// wipeFile falls back on VACUUM for a file that selectWipeable refuses.
func (s *Store) wipeFile(ctx context.Context) error {
	for first := 1; ; first += pagesPerStep {
		err := s.transact(ctx, func(tx *attempt) error { return tx.wipePages(first) })
		switch {
		case errors.Is(err, errEndOfFile):
			return nil
		case errors.Is(err, errNotWipeable):
			return s.inTurn(ctx, func() error { return s.vacuum(ctx) })
		case err != nil:
			return err
		}
		time.Sleep(stepPause)
	}
}

// wipePages takes one step. It checks the file each time, since others change it between steps.
func (tx *attempt) wipePages(first int) error {
	var wipeable bool
	var pages int
	if err := tx.row(selectWipeable).Scan(&wipeable, &pages); err != nil {
		return err
	}
	if !wipeable {
		return errNotWipeable
	}
	if first > pages {
		return errEndOfFile
	}
	for number := first; number < first+pagesPerStep && number <= pages; number++ {
		if err := tx.wipePage(number); err != nil {
			return err
		}
	}
	return nil
}

func (tx *attempt) wipePage(number int) error {
	var page []byte
	if err := tx.row(`SELECT data FROM sqlite_dbpage WHERE pgno = $1`, number).Scan(&page); err != nil {
		return err
	}
	region := unallocated(page)
	if !slices.ContainsFunc(region, func(b byte) bool { return b != 0 }) {
		return nil
	}
	clear(region)
	return tx.exec(`UPDATE sqlite_dbpage SET data = $1 WHERE pgno = $2`, page, number)
}

// unallocated returns the part of a page between its pointers to cells and the cells, which
// hold the rows. It returns nil for any other kind of page, and for the first, which has
// the file's header and schema.
func unallocated(page []byte) []byte {
	const (
		interiorIndex, interiorTable, leafIndex, leafTable = 2, 5, 10, 13
		cellCountAt, firstCellAt, pointerLen               = 3, 5, 2
	)
	var headerLen int
	switch page[0] {
	case interiorIndex, interiorTable:
		headerLen = 12
	case leafIndex, leafTable:
		headerLen = 8
	default:
		return nil
	}
	start := headerLen + pointerLen*int(binary.BigEndian.Uint16(page[cellCountAt:]))
	end := int(binary.BigEndian.Uint16(page[firstCellAt:]))
	if end == 0 {
		end = 1 << 16 // which two bytes cannot hold
	}
	if start > end || end > len(page) {
		return nil // a free page may hold anything
	}
	return page[start:end]
}

func (s *Store) vacuum(ctx context.Context) error {
	_, err := s.db.ExecContext(ctx, `VACUUM`)
	return err
}

// emptyLog writes the newest pages over the old ones, and empties the write-ahead log. That
// waits for readers, such as a backup, and writers wait with it, so it soon gives up.
func (s *Store) emptyLog(ctx context.Context) error {
	conn, err := s.db.Conn(ctx)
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
