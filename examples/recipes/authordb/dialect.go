package authordb

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

// A dialect has the queries that differ between the two databases.
type dialect struct {
	// selectColumns describes the table or index $1, and finds nothing if there is none:
	// each column's name, its type, and whether an INSERT must give it a value.
	selectColumns string
	// selectWriter finds the author of the credential $1, if that is live and has been used.
	// It holds the author's row as a foreign key would. It must not lock the credential's,
	// or a busy socket could keep its own revocation waiting.
	selectWriter string
	// holdAuthor keeps writers off the author $1, and finds nothing if one is at work.
	holdAuthor string
	// selectOwners finds the author, or "", of each credential in the list $1.
	selectOwners string
	// dropPendingMoves deletes the pending move of each credential in the list $1.
	dropPendingMoves string
	// unlinkBrowsers parts the rows of each browser in the list $1 that has no live credential.
	unlinkBrowsers string
}

var postgres = &dialect{
	selectColumns: `SELECT attname, format_type(atttypid, NULL), attnotnull AND NOT atthasdef AND attidentity = ''
		FROM pg_attribute WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped`,
	selectWriter: `SELECT a.id, COALESCE(a.account, '') FROM credentials c JOIN authors a ON a.id = c.author
		WHERE c.hash = $1 AND c.replaces IS NULL FOR KEY SHARE OF a`,
	holdAuthor: `SELECT id FROM authors WHERE id = $1 FOR UPDATE SKIP LOCKED`,
	selectOwners: `SELECT hash, COALESCE(author, '') FROM credentials
		WHERE hash = ANY (ARRAY(SELECT json_array_elements_text($1::text::json)))`,
	dropPendingMoves: `DELETE FROM pending_moves WHERE hash = ANY (ARRAY(SELECT json_array_elements_text($1::text::json)))`,
	unlinkBrowsers: `UPDATE credentials SET browser = hash WHERE browser <> hash AND browser = ANY (ARRAY(
		SELECT listed.value FROM json_array_elements_text($1::text::json) AS listed
		WHERE (SELECT COUNT(author) FROM credentials WHERE browser = listed.value) = 0))`,
}

// SQLite has one writer at a time, so it needs no locks on rows.
var sqlite = &dialect{
	selectColumns: `SELECT name, type, "notnull" AND dflt_value IS NULL FROM pragma_table_info($1)
		UNION ALL SELECT COALESCE(name, ''), '', FALSE FROM pragma_index_info($1)`,
	selectWriter: `SELECT a.id, COALESCE(a.account, '') FROM credentials c JOIN authors a ON a.id = c.author
		WHERE c.hash = $1 AND c.replaces IS NULL`,
	holdAuthor:       `SELECT id FROM authors WHERE id = $1`,
	selectOwners:     `SELECT hash, COALESCE(author, '') FROM credentials WHERE hash IN (SELECT value FROM json_each($1))`,
	dropPendingMoves: `DELETE FROM pending_moves WHERE hash IN (SELECT value FROM json_each($1))`,
	unlinkBrowsers: `UPDATE credentials SET browser = hash WHERE browser <> hash AND browser IN (
		SELECT listed.value FROM json_each($1) AS listed
		WHERE (SELECT COUNT(author) FROM credentials WHERE browser = listed.value) = 0)`,
}

// A list is a query's argument. It travels as a JSON array, which every driver can pass on.
type list []string

func (l list) Value() (driver.Value, error) {
	text, err := json.Marshal([]string(l))
	return string(text), err
}

// dialectOf asks the database, since a driver may be wrapped or go by another name.
func dialectOf(ctx context.Context, db *sql.DB) (*dialect, error) {
	// Processes that turn a new SQLite file to WAL together fail without waiting.
	err := db.PingContext(ctx)
	for start := time.Now(); isBusy(err) && time.Since(start) < patience; err = db.PingContext(ctx) {
		time.Sleep(10 * time.Millisecond)
	}
	if err != nil {
		return nil, fmt.Errorf("authordb: cannot reach the database: %w", err)
	}
	var version string
	if err = db.QueryRowContext(ctx, `SELECT version()`).Scan(&version); err == nil {
		return postgres, nil
	}
	if other := db.QueryRowContext(ctx, `SELECT sqlite_version()`).Scan(&version); other != nil {
		return nil, fmt.Errorf("authordb: the database answers neither as PostgreSQL nor as SQLite: %w", errors.Join(err, other))
	}
	return sqlite, nil
}

// isBusy reports whether err is SQLite's for a locked file.
func isBusy(err error) bool {
	const busy, primaryCode = 5, 0xff
	var failure interface{ Code() int }
	return errors.As(err, &failure) && failure.Code()&primaryCode == busy
}

// These are PostgreSQL's codes for errors.
const (
	foreignKeyViolation  = "23503"
	uniqueViolation      = "23505"
	serializationFailure = "40001"
	deadlockDetected     = "40P01"
	lockNotAvailable     = "55P03"
)

// sqlState returns PostgreSQL's code for err, or "".
func sqlState(err error) string {
	var failure interface{ SQLState() string }
	if errors.As(err, &failure) {
		return failure.SQLState()
	}
	return ""
}
