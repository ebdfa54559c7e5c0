package database

import (
	"database/sql"
	"go/ast"
	"go/parser"
	"go/token"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Queries returns the queries in Go files: each raw string that begins as one.
func Queries(t testing.TB, files ...string) (queries []string) {
	t.Helper()
	isQuery := regexp.MustCompile("^`(SELECT|INSERT|UPDATE|DELETE) ")
	for _, name := range files {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, 0)
		require.NoError(t, err)
		for node := range ast.Preorder(file) {
			if literal, ok := node.(*ast.BasicLit); ok && isQuery.MatchString(literal.Value) {
				queries = append(queries, strings.Trim(literal.Value, "`"))
			}
		}
	}
	return queries
}

// Scans returns the steps of a query's plan that read the whole of a table or an index.
// PostgreSQL is told to avoid those, as it rightly prefers them for a test's few rows.
func (s Source) Scans(t testing.TB, db *sql.DB, query string) (scans []string) {
	t.Helper()
	tx, err := db.Begin()
	require.NoError(t, err)
	defer func() { _ = tx.Rollback() }()
	query = regexp.MustCompile(`\$\d`).ReplaceAllString(query, `'0'`) // which is text, a number and JSON
	query = strings.Replace(query, `'0'::text::json`, `'[]'`, 1)      // but PostgreSQL tries to take an array apart

	explain := `EXPLAIN QUERY PLAN `
	var id, parent, unused int
	var step string
	columns := []any{&id, &parent, &unused, &step}
	if s.IsPostgres() {
		explain, columns = `EXPLAIN `, columns[3:]
		_, err = tx.Exec(`SET LOCAL enable_seqscan = off; SET LOCAL jit = off`)
		require.NoError(t, err)
	}
	rows, err := tx.Query(explain + query)
	require.NoError(t, err, query)
	var plan string
	for rows.Next() {
		require.NoError(t, rows.Scan(columns...))
		plan += step + "\n"
	}
	require.NoError(t, rows.Err())

	// A step that looks up a value names it: SQLite after "=" or "<", and PostgreSQL on the next line.
	reads := regexp.MustCompile(`(?m)^(SCAN|SEARCH) .*|(Seq|Index|Index Only) Scan .*\n.*`)
	isNarrow := regexp.MustCompile(`VIRTUAL TABLE|USING (COVERING )?INDEX \w+ \(\w+[=<]|Index Cond: .* <?= `)
	for _, read := range reads.FindAllString(plan, -1) {
		if !isNarrow.MatchString(read) {
			scans = append(scans, read)
		}
	}
	return scans
}
