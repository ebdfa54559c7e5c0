package authordb

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"encoding/base32"
	"errors"
	"strings"
	"unicode/utf8"
)

const maxNameLen = 2000 // PostgreSQL cannot index a name of much more

// isName reports whether both databases can look for s, as an account or an ID.
func isName(s string) bool {
	return s != "" && len(s) <= maxNameLen && utf8.ValidString(s) && !strings.ContainsRune(s, 0)
}

// newcomer returns the author of a hash that has no row. Every replica derives the same
// one, so a visitor who only reads needs none. The public ID does not show the hash.
// A change here would rename every such visitor.
func newcomer(hash string) Author {
	sum := sha256.Sum256([]byte("authordb author " + hash))
	return Author{ID: base32.StdEncoding.EncodeToString(sum[:])[:26]}
}

const selectAccount = `SELECT id FROM authors WHERE account = $1`

// ByAccount returns the author of an account that has logged in before.
func (s *Store) ByAccount(ctx context.Context, account string) (Author, error) {
	if !isName(account) {
		return Author{}, ErrBadAccount
	}
	var id string
	if err := s.db.QueryRowContext(ctx, selectAccount, account).Scan(&id); err != nil {
		return Author{}, ifNoRows(err, ErrNoAuthor)
	}
	return Author{id, account}, nil
}

// authorOfAccount makes a new author at an account's first login. It never takes the
// browser's, whose token others may have.
func (tx *attempt) authorOfAccount(account string) (id string, err error) {
	err = tx.row(selectAccount, account).Scan(&id)
	if errors.Is(err, sql.ErrNoRows) {
		id = rand.Text()
		err = tx.addAuthor(Author{id, account})
	}
	return id, err
}

func (tx *attempt) addAuthor(a Author) error {
	return tx.exec(`INSERT INTO authors (id, account) VALUES ($1, NULLIF($2, ''))`, a.ID, a.Account)
}

func (tx *attempt) checkAuthor(id string) error {
	if !isName(id) {
		return ErrNoAuthor
	}
	return ifNoRows(tx.row(`SELECT id FROM authors WHERE id = $1`, id).Scan(&id), ErrNoAuthor)
}

// deleteAuthor deletes an author and their content.
func (tx *attempt) deleteAuthor(id string) error {
	// It does not wait for the row, which writers who overlap would never let go.
	if err := tx.row(tx.store.dialect.holdAuthor, id).Scan(&id); err != nil {
		return ifNoRows(err, errConflict)
	}
	tx.contentChanged = true
	if err := tx.store.host.EraseContent(tx.ctx, tx.Tx, id); err != nil {
		return err
	}
	err := tx.exec(`DELETE FROM authors WHERE id = $1`, id)
	if tx.alone {
		return err // content that is left is no late write, but an oversight of the Host's
	}
	return conflictIf(foreignKeyViolation, err)
}
