package authortoken_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func TestResolve(t *testing.T) {
	const foreign, junk = "Origin: https://other.example", "t.hush-hush"
	plain, noLegacy := authortoken.Config{}, authortoken.Config{DisableLegacy: true}
	for name, c := range map[string]struct {
		config        authortoken.Config
		r             *http.Request
		message, want string
		warnings      int
		err           error
	}{
		"cookie":                    {plain, get(cookieA), "", secretA, 0, nil},
		"cookie beats message":      {plain, get(cookieA), secretB, secretA, 0, nil},
		"cookie beats junk":         {plain, get(cookieA), junk, secretA, 0, nil},
		"message":                   {plain, get(), secretB, secretB, 1, nil},
		"message beats junk":        {plain, get("Cookie: token=" + junk), secretB, secretB, 1, nil},
		"neither":                   {plain, get(), "", "", 0, authortoken.ErrNoToken},
		"malformed cookie":          {plain, get("Cookie: token=" + junk), "", "", 0, authortoken.ErrInvalidToken},
		"malformed message":         {plain, get(), junk, "", 0, authortoken.ErrInvalidToken},
		"100 KB message":            {plain, get(), "t." + strings.Repeat("hush", 25_000), "", 0, authortoken.ErrInvalidToken},
		"foreign":                   {plain, get(cookieA, foreign), "", "", 0, authortoken.ErrCrossOrigin},
		"foreign without cookie":    {plain, get(foreign), "", "", 0, authortoken.ErrCrossOrigin},
		"foreign with message":      {plain, get(cookieA, foreign), secretB, secretB, 1, nil},
		"foreign with junk":         {plain, get(cookieA, foreign), junk, "", 0, authortoken.ErrInvalidToken},
		"token in the Origin":       {plain, get(cookieA, "Origin: https://a.example/"+secretA), "", "", 0, authortoken.ErrCrossOrigin},
		"legacy off":                {noLegacy, get(), secretB, "", 0, authortoken.ErrNoToken},
		"legacy off with cookie":    {noLegacy, get(cookieA), secretB, secretA, 0, nil},
		"legacy off, foreign":       {noLegacy, get(cookieA, foreign), secretB, "", 0, authortoken.ErrCrossOrigin},
		"keys refuse a message":     {authortoken.Config{Keys: [][]byte{key1}}, get(), secretB, "", 0, authortoken.ErrNoToken},
		"keys refuse a plain token": {authortoken.Config{Keys: [][]byte{key1}}, get(cookieA), "", "", 0, authortoken.ErrNoToken},
		"keys that accept plain":    {authortoken.Config{Keys: [][]byte{key1}, AcceptPlain: true}, get(), secretB, secretB, 1, nil},
	} {
		t.Run(name, func(t *testing.T) {
			m, log := logged(t, c.config)
			tok, err := m.Resolve(&http.Request{Header: c.r.Header, Host: c.r.Host}, c.message, new(authortoken.ConnState))
			require.ErrorIs(t, err, c.err)
			assert.Equal(t, c.want, tok.Secret())
			assert.Equal(t, c.warnings, warnings(log))
			said := log.String()
			if err != nil {
				said += err.Error()
			}
			for _, secret := range []string{secretA[2:], secretB[2:], "hush"} {
				assert.NotContains(t, said, secret)
			}
		})
	}
}

func TestOneWarningForEachSocket(t *testing.T) {
	m, log := logged(t, authortoken.Config{})
	for i, conn := range []*authortoken.ConnState{{}, {}, nil} {
		for range 3 {
			_, err := m.Resolve(get(), secretA, conn)
			require.NoError(t, err)
		}
		assert.Equal(t, i+1, warnings(log))
	}
}

func TestDefaultLoggerIsLookedUpWhenUsed(t *testing.T) {
	log := defaultLog(t)
	_, err := authortoken.Resolve(get(), secretA, new(authortoken.ConnState))
	require.NoError(t, err)
	assert.Equal(t, 1, warnings(log))
}

func TestConnStateKeepsItsFirstToken(t *testing.T) {
	m, log := logged(t, authortoken.Config{})
	var conn authortoken.ConnState
	_, err := m.Resolve(get(), "junk", &conn)
	require.Error(t, err, "a failure must not claim the socket")

	var wg sync.WaitGroup
	var winner atomic.Pointer[authortoken.Token]
	for range 50 {
		wg.Go(func() {
			tok, err := m.Resolve(get(), authortoken.NewToken().Secret(), &conn)
			if err == nil {
				assert.Nil(t, winner.Swap(&tok), "two tokens won")
				return
			}
			assert.ErrorIs(t, err, authortoken.ErrTokenChanged)
			assert.True(t, tok.IsZero())
		})
	}
	wg.Wait()

	require.NotNil(t, winner.Load())
	tok, err := m.Resolve(get(), winner.Load().Secret(), &conn)
	require.NoError(t, err)
	assert.Equal(t, *winner.Load(), tok)
	_, err = m.Resolve(get(cookieA), "", &conn)
	require.ErrorIs(t, err, authortoken.ErrTokenChanged)
	assert.Equal(t, 1, warnings(log))
}

func TestHugeMessageTokenIsNotCopied(t *testing.T) {
	r := get()
	cost := func(message string) float64 {
		return allocs(t, func() { _, _ = authortoken.Resolve(r, message, nil) })
	}
	assert.InDelta(t, cost("junk"), cost("t."+strings.Repeat("a", 100_000)), 0)
}

func TestOnlyAPlainFormAdmitsTheMessageToken(t *testing.T) {
	for admits, other := range map[bool]authortoken.Config{true: {}, false: {Keys: [][]byte{key2}, AcceptPlain: true}} {
		m, _ := logged(t, also(authortoken.Config{Keys: [][]byte{key1}}, other))
		_, err := m.Resolve(get(), secretA, nil)
		assert.Equal(t, admits, err == nil)
	}
}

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
