package authordb

import (
	"cmp"
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	mathrand "math/rand/v2"
	"slices"
	"time"

	"github.com/authortoken/authortoken"
)

// The tables hold no secret. A revoked credential keeps its row, or all who hold its
// token would become one new author.
const schema = `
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
)`

const (
	selectAccount    = `SELECT id FROM authors WHERE account = $1`
	selectCredential = `SELECT c.hash, c.browser, COALESCE(c.replaces, ''), COALESCE(a.id, ''), COALESCE(a.account, '')
		FROM credentials c LEFT JOIN authors a ON a.id = c.author WHERE c.hash = $1`
)

type credential struct {
	hash, browser, replaces string
	author                  Author
}

func (c credential) revoked() bool { return c.author.ID == "" }

func scanCredential(row *sql.Row) (c credential, err error) {
	err = row.Scan(&c.hash, &c.browser, &c.replaces, &c.author.ID, &c.author.Account)
	return c, err
}

func ifNoRows(err, instead error) error {
	if errors.Is(err, sql.ErrNoRows) {
		return instead
	}
	return err
}

// A change is one try at a transaction.
type change struct {
	*sql.Tx
	ctx     context.Context
	revoked []string
	issued  authortoken.Token
}

// write runs f as if it were alone in the database, and again if PostgreSQL finds that it was not.
func (s *Store) write(ctx context.Context, f func(*change) error) error {
	conflicts := []string{"40001", "40P01", "23505", "42P07", "42710"} // serialization, deadlock, and three kinds of duplicate
	for try := 1; ; try++ {
		err := s.tryWrite(ctx, f)
		var failure interface{ SQLState() string }
		if try == 20 || !errors.As(err, &failure) || !slices.Contains(conflicts, failure.SQLState()) {
			return err
		}
		time.Sleep(mathrand.N(time.Duration(try) * 5 * time.Millisecond))
	}
}

func (s *Store) tryWrite(ctx context.Context, f func(*change) error) error {
	tx, err := s.db.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelSerializable})
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	c := &change{Tx: tx, ctx: ctx}
	if err := f(c); err != nil {
		return err
	}
	err = tx.Commit()
	if len(c.revoked) > 0 { // even after an error, which may be only a lost reply
		s.host.CloseSockets(c.revoked)
	}
	return err
}

func (tx *change) row(query string, args ...any) *sql.Row {
	return tx.QueryRowContext(tx.ctx, query, args...)
}

func (tx *change) exec(query string, args ...any) error {
	_, err := tx.ExecContext(tx.ctx, query, args...)
	return err
}

func (tx *change) addAuthor(account string) (id string, err error) {
	id = rand.Text()
	return id, tx.exec(`INSERT INTO authors (id, account) VALUES ($1, NULLIF($2, ''))`, id, account)
}

// use returns a token's credential. An unknown token gets a new author. The first use of
// an issued one shows that it has arrived, so the browser stops being anyone else.
func (tx *change) use(token authortoken.Token) (credential, error) {
	hash := token.Hash()
	c, err := scanCredential(tx.row(selectCredential, hash))
	if errors.Is(err, sql.ErrNoRows) {
		c = credential{hash: hash, browser: hash}
		if c.author.ID, err = tx.addAuthor(""); err != nil {
			return c, err
		}
		return c, tx.exec(`INSERT INTO credentials (hash, author, browser) VALUES ($1, $2, $1)`, hash, c.author.ID)
	}
	if err != nil || c.replaces == "" {
		return c, err
	}
	// A double click's twin has the same author, and stays: its answer may come last.
	if err := tx.revoke(`(hash = $1 OR browser = $2 AND author <> $3)`, c.replaces, c.browser, c.author.ID); err != nil {
		return c, err
	}
	return c, tx.exec(`UPDATE credentials SET replaces = NULL WHERE hash = $1`, hash)
}

// issue links a new token to the author, to replace old. That may be the zero credential.
func (tx *change) issue(old credential, author string) error {
	tx.issued = authortoken.NewToken()
	hash := tx.issued.Hash()
	return tx.exec(`INSERT INTO credentials (hash, author, browser, replaces) VALUES ($1, $2, $3, NULLIF($4, ''))`,
		hash, author, cmp.Or(old.browser, hash), old.hash)
}

// checkRepeat answers a request with a revoked credential, which is issued nothing. It is no
// error if the browser has become the author (or any, for "") since: that is a late second click.
func (tx *change) checkRepeat(old credential, author string) error {
	err := tx.row(`SELECT author FROM credentials WHERE browser = $1 AND author = COALESCE(NULLIF($2, ''), author)`, old.browser, author).Scan(&author)
	return ifNoRows(err, ErrRevoked)
}

func (tx *change) revoke(where string, args ...any) error {
	rows, err := tx.QueryContext(tx.ctx, `UPDATE credentials SET author = NULL, replaces = NULL WHERE author IS NOT NULL AND `+where+` RETURNING hash`, args...)
	if err != nil {
		return err
	}
	for rows.Next() {
		var hash string
		if err := rows.Scan(&hash); err != nil {
			return errors.Join(err, rows.Close())
		}
		tx.revoked = append(tx.revoked, hash)
	}
	return rows.Err()
}

// lockOut ends every way of being the author, but for a login. It spares an unused
// token that was issued to replace old, as after a double click.
func (tx *change) lockOut(author string, old credential) error {
	if err := tx.row(`SELECT id FROM authors WHERE id = $1`, author).Scan(&author); err != nil {
		return ifNoRows(err, ErrNoAuthor)
	}
	if err := tx.exec(`DELETE FROM codes WHERE author = $1`, author); err != nil {
		return err
	}
	return tx.revoke(`author = $1 AND NOT (browser = $2 AND COALESCE(replaces, '') = $3)`, author, old.browser, old.hash)
}
