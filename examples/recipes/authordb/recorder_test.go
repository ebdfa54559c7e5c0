package authordb_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"strings"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// A recorder notes each statement, and then passes it on to an inner driver.
type recorder struct {
	inner driver.Driver
	name  string
	note  func(statement string)
}

func (r recorder) Driver() driver.Driver { return r.inner }

func (r recorder) Connect(context.Context) (driver.Conn, error) {
	conn, err := r.inner.Open(r.name)
	return recordedConn{conn, r.note}, err
}

type recordedConn struct {
	driver.Conn
	note func(string)
}

func (c recordedConn) BeginTx(ctx context.Context, options driver.TxOptions) (driver.Tx, error) {
	c.note("BEGIN")
	tx, err := c.Conn.(driver.ConnBeginTx).BeginTx(ctx, options)
	return recordedTx{tx, c.note}, err
}

func (c recordedConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	c.note(query)
	return c.Conn.(driver.ExecerContext).ExecContext(ctx, query, args)
}

func (c recordedConn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	c.note(query)
	return c.Conn.(driver.QueryerContext).QueryContext(ctx, query, args)
}

type recordedTx struct {
	driver.Tx
	note func(string)
}

func (tx recordedTx) Commit() error {
	tx.note("COMMIT")
	return tx.Tx.Commit()
}

// recorded returns a replica that notes the first word of each statement. It is for one goroutine.
func (s *site) recorded(seen *[]string) *site {
	return s.noting(func(statement string) { *seen = append(*seen, strings.Fields(statement)[0]) })
}

// noting returns a replica that calls note before each statement.
func (s *site) noting(note func(statement string)) *site {
	_, name, err := authordb.DataSource(s.source.Name)
	require.NoError(s.t, err)
	db := sql.OpenDB(recorder{s.db.Driver(), name, note})
	s.t.Cleanup(func() { assert.NoError(s.t, db.Close()) })
	replica := siteOn(s.t, db)
	replica.source = s.source
	return replica
}
