package authordb

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Schema makes the Store's tables in either database, or adds what an earlier version
// lacks. Run it yourself if the server's role may not create tables.
//
// The tables hold no secret. A revoked credential keeps its row, or its token would
// work again.
const Schema = `
CREATE TABLE IF NOT EXISTS authors (
	id      TEXT PRIMARY KEY,
	account TEXT UNIQUE
);
CREATE TABLE IF NOT EXISTS credentials (
	hash     TEXT PRIMARY KEY,
	author   TEXT REFERENCES authors (id), -- NULL once it is revoked
	browser  TEXT NOT NULL,                -- the same for credentials that replaced each other
	replaces TEXT                          -- the credential to revoke at this one's first use
);
CREATE INDEX IF NOT EXISTS credentials_author ON credentials (author);
CREATE INDEX IF NOT EXISTS credentials_browser ON credentials (browser);
CREATE TABLE IF NOT EXISTS codes (
	hash    TEXT PRIMARY KEY,
	author  TEXT NOT NULL REFERENCES authors (id),
	expires BIGINT NOT NULL, -- in Unix seconds
	browser TEXT             -- that has redeemed it, and may do so again
);
CREATE INDEX IF NOT EXISTS codes_author ON codes (author);
CREATE INDEX IF NOT EXISTS codes_expires ON codes (expires);
CREATE TABLE IF NOT EXISTS pending_moves (
	hash TEXT PRIMARY KEY -- of a credential that was issued with keep, until its first use
);
`

var createIfNotExists = regexp.MustCompile(`(?i)\bCREATE\s+(?:TABLE|INDEX|UNIQUE\s+INDEX)\s+IF\s+NOT\s+EXISTS\s+(\w+)[\s(]`)

// CreateMissing makes your own tables as [New] makes the Store's. The schema is a list of
// CREATE TABLE IF NOT EXISTS and CREATE INDEX IF NOT EXISTS statements, with plain names,
// and with semicolons only at their ends.
//
// It runs only those whose table or index is missing. PostgreSQL would demand the right
// to create for the others too, and make writers wait for them.
func (s *Store) CreateMissing(ctx context.Context, schema string) error {
	for statement := range strings.SplitSeq(schema, ";") {
		if statement = strings.TrimSpace(statement); statement == "" {
			continue
		}
		match := createIfNotExists.FindStringSubmatch(statement)
		if match == nil {
			return fmt.Errorf("authordb: CreateMissing takes only CREATE TABLE or CREATE INDEX, with IF NOT EXISTS and a plain name, and not %q", statement)
		}
		if err := s.create(ctx, match[1], statement); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) create(ctx context.Context, name, statement string) error {
	if found, err := s.columnsOf(ctx, name); err != nil || len(found) > 0 {
		return err
	}
	_, err := s.db.ExecContext(ctx, statement)
	if err == nil {
		return nil
	}
	if found, _ := s.columnsOf(ctx, name); len(found) > 0 {
		return nil // another replica was quicker
	}
	return fmt.Errorf("authordb: cannot create %s; if this role may not, have the database's owner run the schema: %w", name, err)
}

type column struct {
	name, kind string
	required   bool
}

func (s *Store) columnsOf(ctx context.Context, name string) ([]column, error) {
	rows, err := s.db.QueryContext(ctx, s.dialect.selectColumns, name)
	return collect(rows, err, func(c *column) error { return rows.Scan(&c.name, &c.kind, &c.required) })
}

// ownColumns is what the Store needs of each table in Schema. A kind is a pattern for the type.
var ownColumns = map[string][]column{
	"authors":       {{"id", text, true}, {"account", text, false}},
	"credentials":   {{"hash", text, true}, {"author", text, false}, {"browser", text, true}, {"replaces", text, false}},
	"codes":         {{"hash", text, true}, {"author", text, true}, {"expires", "(?i)int", true}, {"browser", text, false}},
	"pending_moves": {{"hash", text, true}},
}

const text = "(?i)text|char"

// checkTables refuses a table that only shares its name with one of the Store's.
func (s *Store) checkTables(ctx context.Context) error {
	for table, own := range ownColumns {
		found, err := s.columnsOf(ctx, table)
		if err != nil {
			return err
		}
		if why := misfit(own, found); len(found) > 0 && why != "" {
			return fmt.Errorf("authordb: the database has a table %q that is not this package's, as %s; rename one of the two", table, why)
		}
	}
	return nil
}

// misfit says why the Store could not use a table, or returns "". Columns that an
// application has added do no harm, unless they need a value.
func misfit(own, found []column) string {
	for _, want := range own {
		if !slices.ContainsFunc(found, func(c column) bool { return c.name == want.name && regexp.MustCompile(want.kind).MatchString(c.kind) }) {
			return fmt.Sprintf("its column %q is missing or has another type", want.name)
		}
	}
	for _, c := range found {
		if c.required && !slices.ContainsFunc(own, func(want column) bool { return want.name == c.name && want.required }) {
			return fmt.Sprintf("its column %q needs a value", c.name)
		}
	}
	return ""
}
