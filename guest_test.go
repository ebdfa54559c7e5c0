package authortoken_test

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

// Pages hold passes and databases hold the Hash, so this token must never change.
// After "t." it is the output of:
//
//	printf %s 'authortoken guest v1g.abcdefghij1234567890' | openssl sha256 -binary | head -c 15 | basenc --base64url
const guestA = "t.7oczhVMrR_69D4-_oTaR"

func TestRecordedPass(t *testing.T) {
	tok, err := manager(t, authortoken.Config{Guests: true}).Resolve(get(), passA, nil)
	require.NoError(t, err)
	assert.Equal(t, guestA, tok.Secret())
}

func TestNewGuestsTokenLooksMinted(t *testing.T) {
	m, _ := logged(t, authortoken.Config{Guests: true})
	for range 400 {
		var conn authortoken.ConnState
		tok, err := m.Resolve(get(), "", &conn)
		require.NoError(t, err)
		require.Regexp(t, `^t\.[0-9A-Za-z]{20}$`, tok.Secret())
		again, _ := m.Resolve(get(), conn.GuestPass(), nil)
		require.Equal(t, tok, again)
	}
}

func TestPassWorksOnEveryReplicaAndAfterARestart(t *testing.T) {
	for _, c := range []authortoken.Config{{}, {DisableLegacy: true}, {Keys: [][]byte{key1}}} {
		c.Guests = true
		first, log := logged(t, c)
		var conn authortoken.ConnState
		want, err := first.Resolve(get(), "", &conn)
		require.NoError(t, err)
		pass := conn.GuestPass()
		require.Regexp(t, `^g\.[0-9A-Za-z]{20}$`, pass)

		replica := manager(t, c)
		if c.Keys != nil {
			c.Keys = [][]byte{key2} // a pass needs no key
		}
		for _, m := range []*authortoken.Manager{first, replica, manager(t, c)} {
			var next authortoken.ConnState
			for _, message := range []string{pass, pass, ""} {
				got, err := m.Resolve(get(), message, &next)
				require.NoError(t, err)
				assert.Equal(t, want, got)
				assert.Equal(t, pass, next.GuestPass())
			}
		}
		assert.Zero(t, warnings(log))
	}
}

func TestWhereAPassCounts(t *testing.T) {
	guests := authortoken.Config{Guests: true, TrustedOrigins: []string{"https://app.example"}}
	for name, c := range map[string]struct {
		config     authortoken.Config
		r          *http.Request
		pass, want string
		err        error
	}{
		"no cookie":          {guests, get(), passA, guestA, nil},
		"trusted origin":     {guests, get("Origin: https://app.example"), passA, guestA, nil},
		"own cookie":         {guests, get(cookieA), passA, secretA, nil},
		"embed cookie":       {guests, get(embedA), passA, secretA, nil},
		"cookie, no Guests":  {authortoken.Config{}, get(cookieA), passA, secretA, nil},
		"another site":       {guests, get("Origin: https://other.example"), passA, "", authortoken.ErrCrossOrigin},
		"handshake was lost": {guests, nil, passA, "", authortoken.ErrNoToken},
		"malformed cookie":   {guests, get("Cookie: token=junk"), passA, guestA, nil},
		"pass as the cookie": {guests, get("Cookie: token=" + passB), passA, guestA, nil},
		"no Guests":          {authortoken.Config{}, get(), passA, "", authortoken.ErrInvalidToken},
		"malformed":          {guests, get(), passA + "0", "", authortoken.ErrInvalidToken},
	} {
		for _, conn := range []*authortoken.ConnState{{}, nil} {
			m, log := logged(t, c.config)
			tok, err := m.Resolve(c.r, c.pass, conn)
			require.ErrorIs(t, err, c.err, name)
			assert.Equal(t, c.want, tok.Secret(), name)
			assert.Equal(t, c.want == guestA && conn != nil, conn.GuestPass() == passA, name)
			assert.Zero(t, warnings(log), name)
			for _, verb := range strings.Fields("%v %+v %#v %s %q") {
				said := fmt.Sprintf(verb+verb+verb, err, conn, struct{ hidden *authortoken.ConnState }{conn}) + log.String()
				assert.NotContains(t, said, passA[2:], name)
				assert.NotContains(t, said, guestA[2:], name)
			}
		}
	}
}

func TestPassCannotChangeASocketsAuthor(t *testing.T) {
	for _, first := range []string{"", passB, secretB} {
		m, _ := logged(t, authortoken.Config{Guests: true})
		var conn authortoken.ConnState
		_, err := m.Resolve(get(), first, &conn)
		require.NoError(t, err)
		before := conn.GuestPass()
		tok, err := m.Resolve(get(), passA, &conn)
		require.ErrorIs(t, err, authortoken.ErrTokenChanged)
		assert.True(t, tok.IsZero())
		assert.Equal(t, before, conn.GuestPass())
	}
}

func TestDebugLogSaysWhyASocketIsAGuest(t *testing.T) {
	for cause, c := range map[string]struct{ cookie, message string }{
		`has no \\"token\\" cookie.* returning=false`: {noCookie, ""},
		`has no \\"token\\" cookie.* returning=true`:  {noCookie, passA},
		"not sealed with one of Config.Keys":          {cookieA, ""},
		"refuses the message's token":                 {noCookie, secretA},
	} {
		m, log := logged(t, authortoken.Config{Guests: true, Keys: [][]byte{key1}})
		var conn authortoken.ConnState
		_, err := m.Resolve(get(c.cookie), c.message, &conn)
		require.NoError(t, err)
		assert.Regexp(t, "level=DEBUG .*"+cause, log.String())
		assert.NotContains(t, log.String(), conn.GuestPass()[2:])
	}
}

func FuzzPass(f *testing.F) {
	for _, s := range []string{passA, "g.", passA[:21], passA + "0", "G." + passA[2:], "xx" + passA[2:], "g.abcdefghi-1234567890", "g.abcdefghé1234567890", passA + "\n", secretA} {
		f.Add(s)
	}
	m, isPass := manager(f, authortoken.Config{Guests: true, DisableLegacy: true}), regexp.MustCompile(`^g\.[0-9A-Za-z]{20}$`)
	f.Fuzz(func(t *testing.T, s string) {
		tok, err := m.Resolve(get(), s, nil)
		require.Equal(t, isPass.MatchString(s), err == nil)
		require.Equal(t, err != nil, tok.IsZero())
		if err == nil {
			sum := sha256.Sum256([]byte("authortoken guest v1" + s))
			require.Equal(t, "t."+base64.URLEncoding.EncodeToString(sum[:15]), tok.Secret())
		}
	})
}

func TestEachSocketWithoutAPassIsOneNewGuest(t *testing.T) {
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
		again, _ := m.Resolve(get(), conn.GuestPass(), nil)
		assert.Equal(t, tokens[0], again, "the pass is the winner's")
		_, err := m.Resolve(get(), secretA, &conn)
		require.ErrorIs(t, err, authortoken.ErrTokenChanged)
	}
	assert.Len(t, seen, 3)
	assert.Zero(t, warnings(log))
	assert.Equal(t, 3, strings.Count(log.String(), "became a guest"))
}

func TestWhoIsAGuest(t *testing.T) {
	type config = authortoken.Config
	const jwt = "Cookie: token=eyJhbGciOiJub25lIn0.eyJzdWIiOiIxIn0."
	for name, c := range map[string]struct {
		config  config
		r       *http.Request
		message string
		guest   bool
		err     error
	}{
		"no cookie":             {config{}, get(), "", true, nil},
		"trusted origin":        {config{TrustedOrigins: []string{"https://app.example"}}, get("Origin: https://app.example"), "", true, nil},
		"refused message":       {config{DisableLegacy: true}, get(), secretA, true, nil},
		"unopened seal":         {config{Keys: [][]byte{key1}}, get(cookieA), "", true, nil},
		"another app's cookie":  {config{}, get(jwt), "", true, nil},
		"its embed namesake":    {config{}, get("Cookie: embed.token=junk"), "", true, nil},
		"the same beside ours":  {config{}, get(jwt, cookieA), "", false, nil},
		"the same, bad message": {config{}, get(jwt), "junk", false, authortoken.ErrInvalidToken},
		"the same, other site":  {config{}, get(jwt, "Origin: https://other.example"), "", false, authortoken.ErrCrossOrigin},
		"own cookie":            {config{}, get(cookieA), "", false, nil},
		"embed cookie":          {config{}, get(embedA), "", false, nil},
		"message":               {config{}, get(), secretA, false, nil},
		"malformed message":     {config{}, get(), "junk", false, authortoken.ErrInvalidToken},
		"another site":          {config{}, get("Origin: https://other.example"), "", false, authortoken.ErrCrossOrigin},
		"the same, and old":     {config{DisableLegacy: true}, get("Origin: https://other.example"), secretA, false, authortoken.ErrCrossOrigin},
		"handshake was lost":    {config{}, nil, "", false, authortoken.ErrNoToken},
	} {
		c.config.Guests = true
		m, _ := logged(t, c.config)
		var conn authortoken.ConnState
		tok, err := m.Resolve(c.r, c.message, &conn)
		require.ErrorIs(t, err, c.err, name)
		assert.Equal(t, c.guest, conn.IsGuest(), name)
		assert.Equal(t, c.guest, conn.GuestPass() != "", name)
		assert.Equal(t, err != nil, tok.IsZero(), name)
		assert.Equal(t, err == nil && !c.guest, tok.Secret() == secretA, name)
	}

	m, _ := logged(t, config{Guests: true})
	_, err := m.Resolve(get(), "", nil)
	require.ErrorIs(t, err, authortoken.ErrNoToken)
	assert.False(t, (*authortoken.ConnState)(nil).IsGuest())
	assert.Empty(t, (*authortoken.ConnState)(nil).GuestPass())

	var conn authortoken.ConnState
	for _, message := range []string{secretA, ""} {
		tok, err := m.Resolve(get(), message, &conn)
		require.NoError(t, err)
		assert.Equal(t, secretA, tok.Secret(), "a socket that has an author does not become a guest")
		assert.False(t, conn.IsGuest())
	}
}
