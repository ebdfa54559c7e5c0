package authordb

import (
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"strings"
)

// poolSize lets nine replicas share the 100 connections that PostgreSQL allows by default.
const poolSize = 10

// Open opens a postgres:// URL, or else the SQLite file at a path, with the settings that
// a Store needs. It connects only when the database is first used. PostgreSQL must be
// version 12 or later. Import the driver:
//
//	import _ "github.com/jackc/pgx/v5/stdlib"
//	import _ "modernc.org/sqlite"
//
// At most ten connections are open, and other callers wait for one. To change that, call
// SetMaxOpenConns before [New], which keeps a fifth of them for readers. Behind PgBouncer in
// transaction mode, add default_query_exec_mode=exec to the URL's query.
func Open(source string) (*sql.DB, error) {
	driver, name, err := dataSource(source)
	if err != nil {
		return nil, err
	}
	db, err := sql.Open(driver, name)
	if err != nil {
		return nil, fmt.Errorf("authordb: %w", err)
	}
	db.SetMaxOpenConns(poolSize)
	db.SetMaxIdleConns(poolSize)
	return db, nil
}

func dataSource(source string) (driver, name string, err error) {
	if strings.HasPrefix(source, "postgres://") || strings.HasPrefix(source, "postgresql://") {
		return "pgx", source, nil
	}
	if source == "" || source == ":memory:" || strings.HasPrefix(source, "file:") || strings.Contains(source, "://") {
		return "", "", errors.New("authordb: Open needs a postgres:// URL, or the plain path of an SQLite file")
	}
	options := []string{
		"_txlock=immediate", // a transaction that began as a reader could not wait for its turn to write
		fmt.Sprintf("_pragma=busy_timeout(%d)", patience.Milliseconds()),
		"_pragma=journal_mode(wal)", // readers do not wait for the writer
		"_pragma=foreign_keys(on)",
		"_pragma=secure_delete(on)", // what is deleted is overwritten
	}
	return "sqlite", "file:" + url.PathEscape(source) + "?" + strings.Join(options, "&"), nil
}
