package authordb

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/http"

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

// Caller returns the author behind a request from your page, such as an import. A
// guest's page posts its pass in the form field "pass". A cookie wins over that, and
// another tab may have changed the cookie, so before you destroy anything, check that
// the page still shows this author.
func (s *Store) Caller(r *http.Request) (Author, error) {
	token, err := s.callersToken(r)
	if err != nil {
		return Author{}, err
	}
	return s.Join(r.Context(), token)
}

// callersToken returns the cookie's token, or else that of the posted pass.
func (s *Store) callersToken(r *http.Request) (authortoken.Token, error) {
	return s.tokens.Resolve(r, postedPass(r), nil)
}

func postedPass(r *http.Request) string { return r.PostFormValue("pass") }
