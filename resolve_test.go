package authortoken_test

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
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

// These are recorded values of the claim's format, which released scripts send.
const (
	claimA       = "authortoken.c.d3f2616ee43537e8"
	claimGuest   = "authortoken." + passA
	claimNone    = "authortoken.none"
	claimUnknown = "authortoken.unknown"
)

// offering returns r with these subprotocols.
func offering(r *http.Request, lines ...string) *http.Request {
	r = r.Clone(r.Context())
	r.Header["Sec-Websocket-Protocol"] = lines
	return r
}

func withClaim(r *http.Request, claim string) *http.Request {
	r = r.Clone(r.Context())
	r.Header.Set("Authortoken-Claim", claim)
	return r
}

func TestClaimHeaderHoldsNothingElse(t *testing.T) {
	m := manager(t, authortoken.Config{Guests: true})
	for _, value := range []string{secretA, passA, "undefined", "c.d3f2616ee43537e8", claimA + ", " + claimA} {
		for _, cookie := range []string{cookieA, noCookie} {
			tok, err := m.Resolve(get(cookie, claiming(value)), "", new(authortoken.ConnState))
			require.ErrorIs(t, err, authortoken.ErrInvalidToken, value)
			assert.Zero(t, tok)
			assert.NotContains(t, err.Error(), value)
		}
	}
}

func TestClaimNamesOnlyACookieThatArrivedAndStays(t *testing.T) {
	m := manager(t, authortoken.Config{Renew: true, Guests: true})
	for name, c := range map[string]struct {
		front middleware
		r     *http.Request
		want  string
	}{
		"own cookie":           {nothing, get(cookieA), claimA},
		"embed cookie":         {nothing, get(embedA, iframe), claimA},
		"renewed":              {m.Middleware, get(cookieA), claimA},
		"no cookie":            {nothing, get(), ""},
		"just minted":          {m.Middleware, get(), ""},
		"guest":                {m.Middleware, get(claiming(claimGuest)), ""},
		"replaced":             {replacing(m), get(cookieA), ""},
		"replaced out of view": {chain(replacing(m), m.Middleware, withOwnHeader), get(cookieA), ""},
		"cleared":              {clearing(m), get(cookieA), ""},
		"another site's POST":  {nothing, request("POST", httpsURL, embedA, crossSite, document), ""},
	} {
		w := serve(c.front(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.WriteString(w, m.Claim(w, r))
		})), c.r)
		assert.Equal(t, c.want, w.Body.String(), name)
		if c.want != "" {
			assert.Equal(t, private, w.Header().Get("Cache-Control"), name)
		}
	}
	assert.Empty(t, m.Claim(nil, get(cookieA)))
	assert.Empty(t, m.Claim(httptest.NewRecorder(), nil))
	assert.Empty(t, (*authortoken.Manager)(nil).Claim(httptest.NewRecorder(), get(cookieA)))
}

func TestClaims(t *testing.T) {
	const foreign, cookieB = "Origin: https://other.example", "Cookie: token=" + secretB
	plain, guests := authortoken.Config{}, authortoken.Config{Guests: true, TrustedOrigins: []string{"https://app.example"}}
	changed, none, invalid := authortoken.ErrTokenChanged, authortoken.ErrNoToken, authortoken.ErrInvalidToken
	otherKey := get("Cookie: token=" + sealed(t, key2, "token", secretA))
	for name, c := range map[string]struct {
		config      authortoken.Config
		r           *http.Request
		claim, want string // the secret, or a part of the error
		err         error
	}{
		"cookie":                 {guests, get(cookieA), claimA, secretA, nil},
		"embed cookie":           {guests, get(embedA), claimA, secretA, nil},
		"trusted origin":         {guests, get(cookieA, "Origin: https://app.example"), claimA, secretA, nil},
		"another cookie":         {guests, get(cookieB), claimA, "login or logout", changed},
		"cookie is lost":         {guests, get(), claimA, "on to this route", none},
		"cookie is junk":         {guests, get("Cookie: token=junk"), claimA, "this request has none", none},
		"cookie does not open":   {authortoken.Config{Keys: [][]byte{key1}}, otherKey, claimA, "same Config.Keys", none},
		"guest":                  {guests, get(), claimGuest, guestA, nil},
		"guest with a cookie":    {guests, get(cookieA), claimGuest, "the hello route got none", changed},
		"guest without Guests":   {plain, get(), claimGuest, "Config.Guests", none},
		"nobody":                 {guests, get(), claimNone, "wrap the hello route", none},
		"nobody with a cookie":   {plain, get(cookieA), claimNone, "the hello route got none", changed},
		"unknown with a cookie":  {guests, get(cookieA), claimUnknown, secretA, nil},
		"unknown without one":    {guests, get(), claimUnknown, "has not answered", none},
		"foreign":                {guests, get(cookieA, foreign), claimA, "other.example", authortoken.ErrCrossOrigin},
		"foreign guest":          {guests, get(foreign), claimGuest, "other.example", authortoken.ErrCrossOrigin},
		"foreign and malformed":  {guests, get(foreign), "authortoken.<hush>", "other.example", authortoken.ErrCrossOrigin},
		"empty":                  {guests, get(cookieA), "authortoken.", "not a claim", invalid},
		"markup":                 {guests, get(cookieA), "authortoken.<hush>", "not a claim", invalid},
		"a token":                {guests, get(), "authortoken." + secretA, "not a claim", invalid},
		"no kind":                {guests, get(cookieA), strings.Replace(claimA, "c.", "", 1), "not a claim", invalid},
		"short fingerprint":      {guests, get(cookieA), claimA[:len(claimA)-1], "not a claim", invalid},
		"upper-case fingerprint": {guests, get(cookieA), "authortoken.c.0123456789ABCDEF", "not a claim", invalid},
		"long pass":              {guests, get(), claimGuest + "0", "not a claim", invalid},
		"100 KB":                 {guests, get(cookieA), claimA + strings.Repeat("0", 100_000), "not a claim", invalid},
	} {
		t.Run(name, func(t *testing.T) {
			for _, way := range []struct {
				r       *http.Request
				message string
			}{
				{c.r, c.claim},
				{offering(c.r, "authortoken, "+c.claim), ""},
				{offering(c.r, "chat", "authortoken,\t"+c.claim+" ,x"), ""},
				{offering(c.r, c.claim), secretB},              // a legacy token does not get round a claim
				{offering(c.r, "authortoken."+passB), c.claim}, // the message's claim comes first
				{withClaim(c.r, c.claim), ""},
				{withClaim(c.r, "authortoken."+passB), c.claim},
				{withClaim(offering(c.r, "authortoken."+passB), c.claim), secretB}, // and the header's second
				{withClaim(offering(c.r, c.claim), ""), ""},                        // unless it is empty
			} {
				for _, conn := range []*authortoken.ConnState{{}, nil} {
					m, log := logged(t, c.config)
					tok, err := m.Resolve(way.r, way.message, conn)
					require.ErrorIs(t, err, c.err)
					assert.Equal(t, c.want == guestA && conn != nil, conn.GuestPass() == passA)
					said := log.String()
					if err == nil {
						assert.Equal(t, c.want, tok.Secret())
					} else {
						assert.Zero(t, tok)
						assert.ErrorContains(t, err, c.want)
						cause, _, _ := strings.Cut(err.Error(), ";")
						assert.LessOrEqual(t, len(cause), 123, "a WebSocket close reason holds no more")
						said += err.Error()
					}
					assert.NotRegexp(t, "hush|"+passA[2:]+"|"+passB[2:], said)
					assert.Zero(t, warnings(log))
				}
			}
		})
	}
}

func TestOtherSubprotocolsAreNoClaim(t *testing.T) {
	var conn authortoken.ConnState
	m, _ := logged(t, authortoken.Config{Guests: true})
	_, err := m.Resolve(offering(get(), "authortoken, xauthortoken.none, authortoken-2"), "", &conn)
	require.NoError(t, err)
	assert.True(t, conn.IsGuest())
}

func TestClaimCannotChangeASocketsAuthor(t *testing.T) {
	var conn authortoken.ConnState
	m := manager(t, authortoken.Config{Guests: true})
	_, err := m.Resolve(get(), "authortoken."+passB, &conn)
	require.NoError(t, err)
	for claim, r := range map[string]*http.Request{claimGuest: get(), claimA: get(cookieA), claimUnknown: get(cookieA)} {
		_, err := m.Resolve(r, claim, &conn)
		assert.ErrorIs(t, err, authortoken.ErrTokenChanged, claim)
	}
}

func TestClaimAllocatesNothing(t *testing.T) {
	r := offering(get(cookieA), "chat, authortoken, "+claimA)
	assert.Zero(t, allocs(t, func() { _, _ = authortoken.Resolve(r, "", nil) }))
}

func FuzzClaim(f *testing.F) {
	for _, seed := range []string{claimA, claimGuest, claimNone, claimUnknown, "a, " + claimA + " ," + claimNone, "authortoken.", ",,\t,",
		"authortoken.c.0123456789abcdef", "authortoken.c.0123456789abcde/", "authortoken.c.0123456789abcde:", "authortoken.c.0123456789abcde`", "authortoken.c.0123456789abcdeg"} {
		f.Add(seed, true)
		f.Add(seed, false)
	}
	m := manager(f, authortoken.Config{Guests: true})
	first := regexp.MustCompile(`(?:^|,)[ \t\r\n]*(authortoken\.[^,]*?)[ \t\r\n]*(?:,|$)`)
	valid := regexp.MustCompile(`^authortoken\.(c\.[0-9a-f]{16}|g\.[0-9A-Za-z]{20}|none|unknown)$`)
	f.Fuzz(func(t *testing.T, line string, hasCookie bool) {
		r := get(map[bool]string{true: cookieA, false: noCookie}[hasCookie])
		tok, err := m.Resolve(offering(r, line), "", nil)
		require.Equal(t, err != nil, tok.IsZero())
		match := first.FindStringSubmatch(line)
		if match == nil {
			require.Equal(t, hasCookie, err == nil)
			return
		}
		claim := match[1]
		if !valid.MatchString(claim) {
			_, fixed := m.Resolve(r, "authortoken.", nil)
			require.ErrorIs(t, err, authortoken.ErrInvalidToken)
			require.EqualError(t, err, fixed.Error(), "nothing of the claim is written back")
			return
		}
		require.NotErrorIs(t, err, authortoken.ErrInvalidToken)
		require.Equal(t, hasCookie && (claim == claimA || claim == claimUnknown) || !hasCookie && strings.HasPrefix(claim, "authortoken.g."), err == nil)
		require.Equal(t, hasCookie && err == nil, tok.Secret() == secretA)
	})
}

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
