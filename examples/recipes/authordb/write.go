package authordb

import (
	"context"
	"database/sql"
	"errors"

	"github.com/authortoken/authortoken"
)

// Write commits what f stores for a token's author, unless f fails. It checks the token
// in the same transaction, so once any replica has revoked it, the error is [ErrRevoked]
// and f does not run. A new author's rows come with their first Write.
//
// As with a [Host], f must act only through tx, since it may be rolled back and run again.
func (s *Store) Write(ctx context.Context, token authortoken.Token, f func(tx *sql.Tx, me Author) error) error {
	if token.IsZero() {
		return errZeroToken
	}
	if f == nil {
		return errors.New("authordb: Write needs a function")
	}
	return s.transact(ctx, func(tx *attempt) error {
		me, err := tx.writer(token)
		if err != nil {
			return err
		}
		return f(tx.Tx, me)
	})
}

// writer returns a token's author. For most tokens that is one query.
func (tx *attempt) writer(token authortoken.Token) (me Author, err error) {
	if err := tx.selectWriter(token.Hash()).Scan(&me.ID, &me.Account); !errors.Is(err, sql.ErrNoRows) {
		return me, err
	}
	c, err := tx.use(token)
	if err == nil && c.revoked() {
		err = ErrRevoked
	}
	return c.author, err
}

func (tx *attempt) selectWriter(hash string) *sql.Row {
	if prepared := tx.store.writer; prepared != nil {
		return tx.StmtContext(tx.ctx, prepared).QueryRowContext(tx.ctx, hash)
	}
	return tx.row(tx.store.dialect.selectWriter, hash)
}
