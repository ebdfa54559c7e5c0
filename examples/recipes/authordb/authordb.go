// Package authordb keeps a pad server's authors in SQLite or PostgreSQL, from a
// guest's first line to an account, another device and erasure. Copy it into your
// project; README.md shows the calls.
//
// A credential is the Hash of a cookie's token or of a guest's. It belongs to one
// author for good, or is revoked for good. One step changes who a browser is: it links
// a new token to the wanted author and sets it. The old credential is revoked when the
// new one is first used, so a lost answer or a refused cookie costs nothing.
// credentials.go follows a login row by row.
//
// A page goes behind [Store.Middleware], and a route that acts as the author behind
// [Store.Require]. A socket gets its author from [Store.Watch], and all content is stored
// through [Store.Write]. Each notices a revocation on any replica.
//
// Call the methods that take a ResponseWriter before the header is written, from POST
// routes behind [net/http.CrossOriginProtection]. Wrap no such route in a Middleware, which
// would take a late second click for a stranger's, nor in a Require, which would refuse a
// stale page. After an error the cookie is as it was.
package authordb

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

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
	// ErrBadAccount is also an ErrNoAuthor.
	ErrBadAccount = fmt.Errorf("%w: an account's name must be 1 to %d bytes of UTF-8, without NUL", ErrNoAuthor, maxNameLen)
)

// patience limits the waits that no caller's context does.
const patience = 30 * time.Second

// An Author is who a visitor writes as.
type Author struct {
	ID      string // public
	Account string // or "" for an anonymous author
}

// A Host is the server that owns the content and the sockets. A method with a
// transaction must act only through that, as it may be rolled back and run again.
// Give the content's author an index, and a foreign key to authors (id), so that no
// late write outlives Erase.
type Host interface {
	// MoveContent gives all that one author wrote to another. It must settle what a
	// unique key forbids, such as two votes of one author; README.md shows how.
	// Leave no such key deferred, or its error would fail the new token's first use.
	MoveContent(ctx context.Context, tx *sql.Tx, from, to string) error
	// EraseContent deletes all that an author wrote.
	EraseContent(ctx context.Context, tx *sql.Tx, author string) error
	// CloseSockets is told the hashes of the tokens that this Store has revoked. It has
	// nothing to do for sockets that use [Store.Watch]. It must close any other socket
	// with such a token, on every replica.
	CloseSockets(hashes []string)
}

// A Redrawer is a Host that wants to know when open pages have become stale.
type Redrawer interface {
	// Redraw is called once this Store has committed a MoveContent or an EraseContent.
	// Any of the Store's methods may call it, so it must not wait for their callers.
	Redraw()
}

// A Store is safe for concurrent use, and replicas may share its database.
type Store struct {
	db      *sql.DB
	dialect *dialect
	tokens  *authortoken.Manager
	host    Host
	sockets *watchlist
	turns   chan struct{} // holds a value for each transaction that is running

	// Only for SQLite:
	writer   *sql.Stmt // is dialect.selectWriter
	scrubber *scrubber
}

// New returns a Store on a database from [Open]. It creates what the database lacks of
// [Schema], and refuses one in which another table has the name of one of those.
//
// On SQLite, it also removes an erased author's text from the files, if a process ended
// before [Store.Erase] had done so.
func New(ctx context.Context, db *sql.DB, tokens *authortoken.Manager, host Host) (*Store, error) {
	if db == nil || tokens == nil || host == nil {
		return nil, errors.New("authordb: New needs a database, a Manager and a Host")
	}
	dialect, err := dialectOf(ctx, db)
	if err != nil {
		return nil, err
	}
	s := &Store{db: db, dialect: dialect, tokens: tokens, host: host}
	s.sockets = newWatchlist(s.selectOwners)
	s.turns = make(chan struct{}, maxWriters(db, dialect))
	if err := s.checkTables(ctx); err != nil {
		return nil, err
	}
	if err := s.CreateMissing(ctx, Schema); err != nil {
		return nil, err
	}
	if dialect == sqlite {
		// Parsing it each time would show in the benchmark of Write. PostgreSQL's driver keeps
		// statements by itself, unless it is told that a pooler is in the way.
		if s.writer, err = db.PrepareContext(ctx, dialect.selectWriter); err != nil {
			return nil, err
		}
		s.scrubber = &scrubber{store: s}
		if err := s.scrubber.resume(ctx); err != nil {
			return nil, err
		}
	}
	return s, nil
}
