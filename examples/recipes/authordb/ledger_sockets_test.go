package authordb_test

import (
	"cmp"
	"context"
	"crypto/rand"
	"database/sql"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// These are the ledger's rules for sockets. The first is that no revoked credential ever writes.

// A socket stays open on its replica for the rest of the walk, unless the store ends it.
type socket struct {
	ctx     context.Context
	replica *site
	token   authortoken.Token
	author  string
}

func (l *ledger) isDead(token authortoken.Token) bool {
	return l.grants[token] != nil && l.grants[token].dead
}

func (l *ledger) watch(token authortoken.Token) (*socket, error) {
	ctx, cancel := context.WithCancel(context.Background())
	l.hangUps = append(l.hangUps, cancel)
	ctx, me, err := l.s.Watch(ctx, token)
	if l.isDead(token) {
		require.ErrorIs(l.t, err, authordb.ErrRevoked, "%s works again", token.Secret())
		return nil, err
	}
	require.NoError(l.t, err, "%s has stopped working", token.Secret())
	if g := l.grants[token]; g != nil {
		require.Equal(l.t, authordb.Author{ID: g.author, Account: l.authors[g.author]}, me, "%s has no right to this author", token.Secret())
		l.used(g)
	} else {
		require.NotContains(l.t, l.authors, me.ID, "a reader got someone's author")
		require.Equal(l.t, authordb.Author{ID: cmp.Or(l.readers[token], me.ID)}, me, "a reader has become someone else")
		l.readers[token] = me.ID
		l.outcomes["reader"]++
	}
	opened := &socket{ctx, l.s, token, me.ID}
	l.sockets = append(l.sockets, opened)
	return opened, nil
}

// write takes no notice of whether the socket was told to close.
func (l *ledger) write(by *socket) {
	l.tell("a socket of %s writes", by.token.Secret())
	text := rand.Text()
	err := by.replica.Write(l.t.Context(), by.token, func(tx *sql.Tx, me authordb.Author) error {
		require.False(l.t, l.isDead(by.token), "a revoked credential writes")
		require.Equal(l.t, by.author, me.ID)
		_, err := tx.Exec(insertLine, text, me.ID)
		return err
	})
	if l.isDead(by.token) {
		require.ErrorIs(l.t, err, authordb.ErrRevoked)
		l.outcomes["revoked write"]++
		return
	}
	require.NoError(l.t, err)
	if l.grants[by.token] == nil {
		l.enrol(by.token, by.author)
		l.outcomes["reader wrote"]++
	}
	l.lines[by.author] = append(l.lines[by.author], text)
}

// checkSockets holds that a socket ends only if it is revoked, and at once if its own replica did that.
func (l *ledger) checkSockets() {
	for _, s := range l.sockets {
		if !l.isDead(s.token) {
			require.NoError(l.t, s.ctx.Err(), "a socket of %s was closed", s.token.Secret())
		} else if s.replica.hasClosed(s.token) {
			require.ErrorIs(l.t, context.Cause(s.ctx), authordb.ErrRevoked)
		}
	}
}

// poll holds that a replica's poll leaves no revoked socket open there.
func (l *ledger) poll(replica *site) {
	var doomed []*socket
	for _, s := range l.sockets {
		if s.replica == replica && l.isDead(s.token) && s.ctx.Err() == nil {
			doomed = append(doomed, s)
		}
	}
	require.NoError(l.t, replica.Poll())
	for _, s := range doomed {
		require.ErrorIs(l.t, context.Cause(s.ctx), authordb.ErrRevoked)
		l.outcomes["closed by the poll"]++
	}
	l.checkSockets()
}
