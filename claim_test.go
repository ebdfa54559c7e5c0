package authortoken_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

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
		"cookie is lost":         {guests, get(), claimA, "on to the socket's route", none},
		"cookie is junk":         {guests, get("Cookie: token=junk"), claimA, "the socket has none", none},
		"cookie does not open":   {authortoken.Config{Keys: [][]byte{key1}}, otherKey, claimA, "same Config.Keys", none},
		"guest":                  {guests, get(), claimGuest, guestA, nil},
		"guest with a cookie":    {guests, get(cookieA), claimGuest, "the hello route got none", changed},
		"guest without Guests":   {plain, get(), claimGuest, "Config.Guests", none},
		"nobody":                 {guests, get(), claimNone, "wrap that route", none},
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
