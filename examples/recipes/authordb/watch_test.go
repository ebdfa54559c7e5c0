package authordb_test

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// A way of leaving ends the token of a visitor, who is the given author.
type way func(s *site, v *visitor, author string) error

// andUse takes a step, and then shows the server the new token.
func andUse(v *visitor, to route) error {
	if err := v.try(to); err != nil {
		return err
	}
	_, err := v.join()
	return err
}

var waysOfLeaving = map[string]way{
	"logout":   func(s *site, v *visitor, _ string) error { return v.try(s.LogOut) },
	"erasure":  func(s *site, v *visitor, _ string) error { return v.try(s.erase) },
	"recovery": func(s *site, v *visitor, author string) error { return v.try(s.recovery(author)) },
	"login":    func(s *site, v *visitor, _ string) error { return andUse(v, s.logIn(rand.Text(), true)) },
}

func awaitRevocation(socket context.Context, t *testing.T) {
	t.Helper()
	select {
	case <-socket.Done():
	case <-time.After(time.Minute):
	}
	require.ErrorIs(t, context.Cause(socket), authordb.ErrRevoked)
}

func TestRevokedOnAnotherReplica(t *testing.T) { onEach(t, revokedElsewhere) }

func revokedElsewhere(t *testing.T, s *site) {
	polling, unaware := s.replica(), s.replica()
	polling.PollEvery(5 * time.Millisecond)
	for name, leave := range waysOfLeaving {
		v, id := s.member()
		token := v.resolve()
		here, _ := s.watch(token)
		require.NoError(t, unaware.addLine(token, name))

		tabs, hangUp := context.WithCancel(t.Context())
		var there [3]context.Context
		for i, token := range []authortoken.Token{token, token, authortoken.NewToken()} {
			var err error
			there[i], _, err = polling.Watch(tabs, token)
			require.NoError(t, err)
		}

		require.NoError(t, leave(s, v, id), name)
		require.ErrorIs(t, context.Cause(here), authordb.ErrRevoked, name)
		require.ErrorIs(t, unaware.addLine(token, "too late"), authordb.ErrRevoked, name)
		awaitRevocation(there[0], t)
		awaitRevocation(there[1], t)
		require.NoError(t, there[2].Err(), "another visitor stays")

		hangUp() // so the next round also shows that the poll starts again
		require.Eventually(t, func() bool { return !polling.Watching() }, time.Minute, time.Millisecond)
	}
}

func TestSocketsWhileTheDatabaseIsDown(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		troubled := s.replica()
		cut := func() { s.exec(`ALTER TABLE credentials RENAME TO away`) } // a file has no network to lose
		mend := func() { s.exec(`ALTER TABLE away RENAME TO credentials`) }
		if s.source.IsPostgres() {
			source, network := s.viaRelay(t)
			troubled, cut, mend = newSite(t, source), network.Cut, func() { network.Mend(s.source.Name) }
		}
		troubled.PollEvery(20 * time.Millisecond)
		stays, _ := s.member()
		leaves, _ := s.member()
		open, _ := troubled.watch(stays.resolve())
		doomed, _ := troubled.watch(leaves.resolve())

		cut()
		require.Error(t, troubled.Poll())
		refused, _, err := troubled.Watch(t.Context(), stays.resolve())
		require.Error(t, err)
		assert.NotErrorIs(t, err, authordb.ErrRevoked)
		assert.Error(t, refused.Err())
		time.Sleep(50 * time.Millisecond) // for the goroutine to fail too
		assert.NoError(t, doomed.Err())

		mend()
		leaves.do(s.LogOut)
		awaitRevocation(doomed, t)
		assert.NoError(t, open.Err())
	})
}

func TestReadersMakeNoRows(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		var seen []string
		watcher := s.recorded(&seen)
		const readers = 1200 // more than one query takes
		sockets, authors := map[authortoken.Token]context.Context{}, map[string]bool{}
		for range readers {
			token := authortoken.NewToken()
			socket, author := watcher.watch(token)
			sockets[token], authors[author] = socket, true
		}
		assert.Len(t, authors, readers)
		assert.Empty(t, s.everything())

		// Each was then logged out elsewhere.
		require.NoError(t, s.Write(t.Context(), authortoken.NewToken(), func(tx *sql.Tx, _ authordb.Author) (err error) {
			for token := range sockets {
				_, failure := tx.Exec(`INSERT INTO credentials (hash, browser) VALUES ($1, $1)`, token.Hash())
				err = errors.Join(err, failure)
			}
			return err
		}))
		seen = nil
		require.NoError(t, watcher.Poll())
		assert.Equal(t, []string{"SELECT", "SELECT"}, seen)
		for _, socket := range sockets {
			require.ErrorIs(t, context.Cause(socket), authordb.ErrRevoked)
		}

		reader := &visitor{site: s, cookie: "t.abcdefghij1234567890"}
		_, id := watcher.watch(reader.resolve())
		assert.Equal(t, "5W766BBRGGY3Y5CB3MT2AWXLDN", id, "every version must derive this ID")
		reader.write("at last")
		assert.Equal(t, []string{"at last"}, s.linesOf(id))
	})
}

func TestAFailedWriteLeavesNothing(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		full := errors.New("the pad is full")
		write := func(end func() error) error {
			return s.Write(t.Context(), authortoken.NewToken(), func(tx *sql.Tx, me authordb.Author) error {
				_, err := tx.Exec(insertLine, "mine", me.ID)
				require.NoError(t, err)
				return end()
			})
		}
		require.ErrorIs(t, write(func() error { return full }), full)
		assert.Panics(t, func() { _ = write(func() error { panic(full) }) })
		assert.Empty(t, s.everything())
		require.NoError(t, write(func() error { return nil }), "the next writer gets a turn")
	})
}
