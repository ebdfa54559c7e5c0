package authortoken_test

import (
	"fmt"
	"net/http"
	"regexp"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func TestGuestLastsAsLongAsItsSocket(t *testing.T) {
	m, log := logged(t, authortoken.Config{Guests: true})
	seen := map[authortoken.Token]bool{}
	for range 3 {
		var conn authortoken.ConnState
		assert.False(t, conn.IsGuest())
		var tokens [20]authortoken.Token
		var wg sync.WaitGroup
		for i := range tokens {
			wg.Go(func() { tokens[i], _ = m.Resolve(get(), "", &conn) })
		}
		wg.Wait()
		for _, tok := range tokens {
			require.False(t, tok.IsZero())
			seen[tok] = true
		}
		assert.True(t, conn.IsGuest())
		_, err := m.Resolve(get(), secretA, &conn)
		require.ErrorIs(t, err, authortoken.ErrTokenChanged)
	}
	assert.Len(t, seen, 3)
	assert.Empty(t, log.String())
}

func TestWhoIsAGuest(t *testing.T) {
	type config = authortoken.Config
	for name, c := range map[string]struct {
		config  config
		r       *http.Request
		message string
		guest   bool
		err     error
	}{
		"no cookie":          {config{}, get(), "", true, nil},
		"trusted origin":     {config{TrustedOrigins: []string{"https://app.example"}}, get("Origin: https://app.example"), "", true, nil},
		"refused message":    {config{DisableLegacy: true}, get(), secretA, true, nil},
		"unopened seal":      {config{Keys: [][]byte{key1}}, get(cookieA), "", true, nil},
		"own cookie":         {config{}, get(cookieA), "", false, nil},
		"embed cookie":       {config{}, get(embedA), "", false, nil},
		"message":            {config{}, get(), secretA, false, nil},
		"malformed message":  {config{}, get(), "junk", false, authortoken.ErrInvalidToken},
		"another site":       {config{}, get("Origin: https://other.example"), "", false, authortoken.ErrCrossOrigin},
		"the same, and old":  {config{DisableLegacy: true}, get("Origin: https://other.example"), secretA, false, authortoken.ErrCrossOrigin},
		"handshake was lost": {config{}, nil, "", false, authortoken.ErrNoToken},
	} {
		c.config.Guests = true
		m, _ := logged(t, c.config)
		var conn authortoken.ConnState
		tok, err := m.Resolve(c.r, c.message, &conn)
		require.ErrorIs(t, err, c.err, name)
		assert.Equal(t, c.guest, conn.IsGuest(), name)
		assert.Equal(t, err != nil, tok.IsZero(), name)
		assert.Equal(t, err == nil && !c.guest, tok.Secret() == secretA, name)
	}

	m, _ := logged(t, config{Guests: true})
	_, err := m.Resolve(get(), "", nil)
	require.ErrorIs(t, err, authortoken.ErrNoToken)
	assert.False(t, (*authortoken.ConnState)(nil).IsGuest())

	var conn authortoken.ConnState
	for _, message := range []string{secretA, ""} {
		tok, err := m.Resolve(get(), message, &conn)
		require.NoError(t, err)
		assert.Equal(t, secretA, tok.Secret(), "a socket that has an author does not become a guest")
		assert.False(t, conn.IsGuest())
	}
}

// A mask would not do: it can be undone with a second token from the same log.
func TestPrintedConnStateShowsOnlyAnAddress(t *testing.T) {
	var socket struct{ state authortoken.ConnState }
	_, err := authortoken.Resolve(get(cookieA), "", &socket.state)
	require.NoError(t, err)
	for _, verb := range []string{"%v", "%+v", "%#v", "%d", "%x", "%s"} {
		assert.Len(t, longNumber.FindAllString(fmt.Sprintf(verb, &socket), -1), 1, verb)
	}
}

var longNumber = regexp.MustCompile(`[0-9a-f]{8,}`)
