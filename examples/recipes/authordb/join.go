package authordb

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/authortoken/authortoken"
)

var errZeroToken = fmt.Errorf("authordb: %w; check the error of Resolve", authortoken.ErrNoToken)

// Join returns the author of a token from Resolve, and makes their rows if the token is
// new. Its answer is true only for the moment, so a socket uses [Store.Watch] instead.
func (s *Store) Join(ctx context.Context, token authortoken.Token) (Author, error) {
	return s.authorOf(ctx, token, true)
}

// authorOf writes only for an issued token's first use, or to enrol an unknown one.
func (s *Store) authorOf(ctx context.Context, token authortoken.Token, enrol bool) (Author, error) {
	if token.IsZero() {
		return Author{}, errZeroToken
	}
	hash := token.Hash()
	c, err := scanCredential(s.db.QueryRowContext(ctx, selectCredential, hash))
	unknown := errors.Is(err, sql.ErrNoRows)
	if unknown && !enrol {
		return newcomer(hash), nil
	}
	if unknown || c.replaces != "" {
		err = s.transact(ctx, func(tx *attempt) (err error) {
			c, err = tx.use(token)
			return err
		})
	}
	if err != nil {
		return Author{}, err
	}
	if c.revoked() {
		return Author{}, ErrRevoked
	}
	return c.author, nil
}
