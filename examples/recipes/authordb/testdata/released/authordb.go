// Package authordb keeps a pad server's authors in SQLite or PostgreSQL, from a
// guest's first line to an account, another device and erasure. Copy it into your
// project; doc/authors.md shows the calls.
//
// A credential is the Hash of a cookie's token or of a guest's. It belongs to one
// author for good, or is revoked for good. One step changes who a browser is: it links
// a new token to the wanted author and sets it. The old credential is revoked when the
// new one is first used, so a lost answer or a refused cookie costs nothing.
//
// Call the methods that take a ResponseWriter before the header is written, from POST
// routes behind [http.CrossOriginProtection]. Wrap no such route in a Middleware, which
// would take a late second click for a stranger's. After an error the cookie is as it was.
package authordb

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"net/http"

	"github.com/authortoken/authortoken"
)

// Test for these, and for the errors of package authortoken, with [errors.Is]. Any
// other error is the database's or the Host's, and worth another try.
var (
	ErrRevoked    = errors.New("authordb: this token or pass is revoked; drop the pass, and load a wrapped route")
	ErrNoCookie   = errors.New("authordb: this needs a cookie, or it could not last; allow cookies, and load a wrapped route")
	ErrBadCode    = errors.New("authordb: this code is unknown, has expired or was used by another browser")
	ErrHasAccount = errors.New("authordb: an author with an account gets no code; log in on the other device")
	ErrNoAuthor   = errors.New("authordb: there is no such author or account")
)

// An Author is who a visitor writes as.
type Author struct {
	ID      string // public
	Account string // or "" for an anonymous author
}

// A Host is the server that owns the content and the sockets. A method with a
// transaction must act only through that, as it may be rolled back and run again.
// Give the content a foreign key to authors (id), so that no late write outlives Erase.
type Host interface {
	// MoveContent gives all that one author wrote to another.
	MoveContent(ctx context.Context, tx *sql.Tx, from, to string) error
	// EraseContent deletes all that an author wrote.
	EraseContent(ctx context.Context, tx *sql.Tx, author string) error
	// CloseSockets closes, on every replica, the sockets whose tokens have these hashes.
	CloseSockets(hashes []string)
}

// A Store is safe for concurrent use, and replicas may share its database.
type Store struct {
	db     *sql.DB
	tokens *authortoken.Manager
	host   Host
}

// New creates the tables that db lacks. Open SQLite so that writers take turns:
// "file:pad.db?_txlock=immediate&_pragma=busy_timeout(5000)&_pragma=journal_mode(wal)&_pragma=foreign_keys(on)".
func New(ctx context.Context, db *sql.DB, tokens *authortoken.Manager, host Host) (*Store, error) {
	if db == nil || tokens == nil || host == nil {
		return nil, errors.New("authordb: New needs a database, a Manager and a Host")
	}
	s := &Store{db, tokens, host}
	if err := s.write(ctx, func(tx *change) error { return tx.exec(schema) }); err != nil {
		return nil, err
	}
	return s, nil
}

// Join returns the author of a token from Resolve, who is new if the token is. Register
// the socket under the token's Hash first, or [Host.CloseSockets] could miss it.
func (s *Store) Join(ctx context.Context, token authortoken.Token) (Author, error) {
	if token.IsZero() {
		return Author{}, fmt.Errorf("authordb: %w; check the error of Resolve", authortoken.ErrNoToken)
	}
	return s.authorOf(ctx, token, true)
}

// authorOf writes only for a token's first use. An unknown one gets an author if enrol is set.
func (s *Store) authorOf(ctx context.Context, token authortoken.Token, enrol bool) (Author, error) {
	c, err := scanCredential(s.db.QueryRowContext(ctx, selectCredential, token.Hash()))
	unknown := errors.Is(err, sql.ErrNoRows)
	if unknown && !enrol {
		return Author{}, nil
	}
	if unknown || c.replaces != "" {
		err = s.write(ctx, func(tx *change) (err error) {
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

// ByAccount returns the author of an account that has logged in before.
func (s *Store) ByAccount(ctx context.Context, account string) (Author, error) {
	var id string
	err := s.db.QueryRowContext(ctx, selectAccount, account).Scan(&id)
	if err != nil {
		return Author{}, ifNoRows(err, ErrNoAuthor)
	}
	return Author{id, account}, nil
}

// Middleware takes the place of the Manager's. It also replaces a revoked token with a
// fresh one, and answers 503 if the database cannot tell.
func (s *Store) Middleware(next http.Handler) http.Handler {
	next = s.tokens.Middleware(next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if token, err := s.tokens.FromRequest(r); err == nil {
			_, err := s.authorOf(r.Context(), token, false)
			if errors.Is(err, ErrRevoked) {
				_ = s.tokens.Set(w, r, authortoken.NewToken()) // where it refuses, a later request will do it
			} else if err != nil {
				slog.ErrorContext(r.Context(), "authordb: cannot check a token", "error", err)
				w.Header().Set("Cache-Control", "no-store")
				http.Error(w, "The pad is not available. Try again soon.", http.StatusServiceUnavailable)
				return
			}
		}
		next.ServeHTTP(w, r)
	})
}

// AfterConsent is [Store.Middleware] for a server that sets no cookie before
// [Store.Consent]. The cookie is the record of consent.
func (s *Store) AfterConsent(next http.Handler) http.Handler {
	wrapped := s.Middleware(next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, err := s.tokens.FromRequest(r); err == nil {
			wrapped.ServeHTTP(w, r)
			return
		}
		w.Header().Add("Cache-Control", "private, no-cache") // or a cache would keep Renew from those who agreed
		next.ServeHTTP(w, r)
	})
}
