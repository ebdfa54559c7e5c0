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

func TestOriginCheckAllocatesNothing(t *testing.T) {
	r := request("GET", "https://pad.example:8443/socket", cookieA, "Origin: https://pad.example:8443")
	assert.Zero(t, allocs(t, func() { _, _ = authortoken.Resolve(r, "", nil) }))
}

func TestOnlyAPlainFormAdmitsTheMessageToken(t *testing.T) {
	for _, other := range []authortoken.Config{{}, {Keys: [][]byte{key2}}, {Keys: [][]byte{key2}, AcceptPlain: true}} {
		m, _ := logged(t, also(authortoken.Config{Keys: [][]byte{key1}}, other))
		_, err := m.Resolve(get(), secretA, nil)
		assert.Equal(t, other.Keys == nil || other.AcceptPlain, err == nil)
	}
}

func TestLegacyTokenNeedsNoHandshake(t *testing.T) {
	m, _ := logged(t, authortoken.Config{})
	tok, err := m.Resolve(nil, secretA, nil)
	require.NoError(t, err)
	assert.Equal(t, secretA, tok.Secret())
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
