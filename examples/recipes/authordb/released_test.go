package authordb_test

import (
	"context"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
	released "github.com/authortoken/authortoken/examples/recipes/authordb/testdata/released"
)

// A Store was comparable in the first release, and only such a type can be a map's key.
var _ map[authordb.Store]bool

// Servers hold databases with these tables, so every later version must open them.
func TestRecordedTables(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		s.goBackToVersion1()
		recordedAuthorsAreThere(t, s.replica())
	})
}

func recordedAuthorsAreThere(t *testing.T, s *site) {
	old, issued := &visitor{site: s, cookie: "t.abcdefghij1234567890"}, &visitor{site: s, cookie: "t.ABCDEFGHIJ0987654321"}
	assert.Equal(t, "ANONYMOUS", old.author())
	ann, err := issued.join()
	require.NoError(t, err)
	assert.Equal(t, authordb.Author{ID: "MEMBER", Account: "ann"}, ann)
	old.isShutOut()
	issued.do(s.redeem("CODE", false))
	assert.Equal(t, "ANONYMOUS", issued.author())
}

func TestBesideAReleasedReplica(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		s.dropTables()
		old, err := released.New(t.Context(), s.source.OpenAsReleased(t), s.tokens, s)
		require.NoError(t, err)
		s.exec(linesSchema)
		onOld := func(v *visitor) string {
			me, err := old.Join(t.Context(), v.resolve())
			require.NoError(t, err)
			return me.ID
		}
		logInOnOld := func(w http.ResponseWriter, r *http.Request) error { return old.LogIn(w, r, "ann", true) }
		laptop := &visitor{cookie: authortoken.NewToken().Secret(), site: s}
		s.exec(insertLine, "from before", onOld(laptop))
		laptop.do(logInOnOld)

		// The new replica serves a program that is as old: its Host has no Redraw.
		s.db = s.source.OpenAsReleased(t)
		s.Store, err = authordb.New(t.Context(), s.db, s.tokens, struct{ released.Host }{s})
		require.NoError(t, err)
		ann := laptop.author()
		assert.Equal(t, []string{"from before"}, s.linesOf(ann))
		_, err = released.New(t.Context(), s.db, s.tokens, s)
		require.NoError(t, err, "an old replica starts again")

		phone, id := s.member()
		assert.Equal(t, id, onOld(phone))
		phone.write("from the phone")
		before := *phone
		phone.do(s.logIn("ann", true))
		assert.Equal(t, ann, onOld(phone))
		before.isShutOut()

		socket, _ := s.watch(phone.resolve())
		before = *phone
		phone.do(old.LogOut)
		before.isShutOut()
		require.NoError(t, s.Poll())
		awaitRevocation(socket, t)

		reader := &visitor{site: s}
		socket, _ = s.watch(reader.resolve())
		id = onOld(reader)
		require.NoError(t, s.Poll())
		require.Error(t, socket.Err(), "the old replica has drawn the reader another ID")
		assert.NotErrorIs(t, context.Cause(socket), authordb.ErrRevoked, "so the guest keeps their pass")
		reader.write("the reader's")
		assert.Len(t, s.linesOf(id), 1)
		reader.do(s.LogOut)
		_, err = old.Join(t.Context(), reader.resolve())
		require.ErrorIs(t, err, released.ErrRevoked)

		unused, _ := s.member()
		unused.do(s.logIn("ann", true))
		require.NoError(t, old.Erase(t.Context(), ann), "the new table is not in its way")
		laptop.isShutOut()
		unused.isShutOut()
		assert.Empty(t, s.linesOf(ann))
	})
}
