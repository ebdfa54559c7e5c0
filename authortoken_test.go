package authortoken_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func TestParseToken(t *testing.T) {
	valid := []string{"t.abcd", "t.a-_0", "t.YQ==", "t.YWE=", secretA}
	for n := 4; n <= 252; n += 4 {
		valid = append(valid, "t."+strings.Repeat("wxyz", n/4))
	}
	for _, s := range valid {
		tok := token(t, s)
		assert.Equal(t, s, tok.Secret())
		assert.False(t, tok.IsZero())
		assert.True(t, map[authortoken.Token]bool{tok: true}[token(t, s)], "equal secrets make one map key")
	}

	for _, s := range []string{
		"", "t", "t.", "t.a", "t.YQ", "t.abc123", "t.YR==", "t.YWF=", "t.a+/0", "t.====", "t.A===", "t.YQ==YQ==",
		"T.abcd", "t.abcd\n", "t.ab\r\n", " t.abcd", "t.ab\x00d", "t.abé", "t.YWE%3D", "t." + strings.Repeat("a", 256),
	} {
		tok, err := authortoken.ParseToken(s)
		require.ErrorIs(t, err, authortoken.ErrInvalidToken, "%q", s)
		assert.True(t, tok.IsZero())
	}
}

func TestLongTokensDifferByTheirEnds(t *testing.T) {
	start := "t." + strings.Repeat("a", 96)
	a, b := token(t, start+"aaaa"), token(t, start+"aaab")
	assert.Len(t, map[authortoken.Token]bool{a: true, b: true}, 2)
	assert.NotEqual(t, a.String(), b.String())
}

func TestNewToken(t *testing.T) {
	const n = 20_000
	fingerprints := map[string]bool{}
	var counts [20][256]float64
	for range n {
		tok := authortoken.NewToken()
		fingerprints[tok.String()] = true
		require.Equal(t, tok, token(t, tok.Secret()))
		require.Len(t, tok.Secret(), 22)
		for i, c := range []byte(tok.Secret()[2:]) {
			counts[i][c]++
		}
	}
	assert.Len(t, fingerprints, n)

	// Chi-squared with 61 degrees of freedom passes 200 with probability under
	// 1e-15. Taking a random byte modulo 62 would score about 2,700 on the total.
	const alphabet = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
	uniform := func(name string, seen *[256]float64, draws float64) {
		var chi2, sum float64
		for _, c := range []byte(alphabet) {
			d := seen[c] - draws/62
			chi2 += d * d / (draws / 62)
			sum += seen[c]
		}
		assert.Equal(t, int(draws), int(sum), "%s has characters outside the alphabet", name)
		assert.Less(t, chi2, 200.0, name)
	}
	var total [256]float64
	for i := range counts {
		uniform(fmt.Sprint("position ", i), &counts[i], n)
		for c, k := range counts[i] {
			total[c] += k
		}
	}
	uniform("the total", &total, 20*n)
}

func TestZeroToken(t *testing.T) {
	var zero authortoken.Token
	assert.True(t, zero.IsZero())
	assert.Empty(t, zero.Secret())
	assert.Empty(t, zero.Hash())
	assert.Equal(t, "token:none", zero.String())
}

// Users key their databases by Hash, so this value must never change. It is the
// output of: printf %s t.abcdefghij1234567890 | sha256sum
func TestRecordedHash(t *testing.T) {
	const want = "d3f2616ee43537e838606ae4ce3e82bc92b70e987e1334fbbc00af401e83908e"
	assert.Equal(t, want, token(t, secretA).Hash())
	assert.Equal(t, "token:"+want[:16], token(t, secretA).String())
}

func TestTokenPrintsAsItsFingerprint(t *testing.T) {
	tok := token(t, secretA)
	for _, verb := range strings.Fields("%v %+v %#v %s %q %x %X %d %b %c %t %e %U %30s") {
		assert.Contains(t, fmt.Sprintf(verb, tok), tok.String(), verb)
		assert.Contains(t, fmt.Sprintf(verb, &tok), tok.String(), verb)
	}

	j, err := json.Marshal(map[authortoken.Token]authortoken.Token{tok: tok})
	require.NoError(t, err)
	assert.JSONEq(t, fmt.Sprintf(`{%q: %[1]q}`, tok.String()), string(j))
	require.Error(t, json.Unmarshal(j, new(map[string]authortoken.Token)), "a fingerprint must not load as an identity")

	var log bytes.Buffer
	slog.New(slog.NewTextHandler(&log, nil)).Info("", "t", tok)
	slog.New(slog.NewJSONHandler(&log, nil)).Info("", "t", tok)
	assert.Equal(t, 2, strings.Count(log.String(), tok.String()))
}

// Package fmt skips a value's methods in an unexported field, and for %p and %w.
func TestReflectionShowsNoSecret(t *testing.T) {
	tok := token(t, secretA)
	var conn authortoken.ConnState
	_, err := authortoken.Resolve(get(cookieA), "", &conn)
	require.NoError(t, err)

	for _, verb := range strings.Fields("%v %+v %#v %s %q %x %d %c %p %w") {
		out := fmt.Sprintf(verb+verb+verb, tok, struct{ hidden authortoken.Token }{tok}, &conn)
		body := []byte(secretA[2:10])
		for _, form := range []string{"%s", "%x", "%d", "%c", "%#v"} {
			spelled := strings.Trim(strings.TrimPrefix(fmt.Sprintf(form, body), "[]byte"), "[]{}")
			assert.NotContains(t, out, spelled, verb)
		}
	}
}

func TestNewRefusesBadFields(t *testing.T) {
	type config = authortoken.Config
	bad := map[string][]config{
		"Prefix": {{Prefix: "a b"}, {Prefix: "a;"}, {Prefix: "a.b"}, {Prefix: "é"}, {Prefix: strings.Repeat("a", 5000)}},
		"Path": {
			{Path: "pads"}, {Path: "/a;b"}, {Path: "/a\r\n"}, {Path: "/a b"}, {Path: "/é"}, {Path: "/a?b"},
			{Path: "/" + strings.Repeat("a", 1024)}, {Prefix: "__Host-", Path: "/p"}, {Prefix: "__hOsT-x", Path: "/p"},
		},
		"Domain": {
			{Domain: "https://a.example"}, {Domain: "a.example:80"}, {Domain: "a; Secure"}, {Domain: "."},
			{Domain: "*.example"}, {Prefix: "__HOST-", Domain: "a.example"},
		},
		"MaxAge":      {{MaxAge: -time.Hour}, {MaxAge: 3600}, {MaxAge: time.Second - 1}, {MaxAge: 400*24*time.Hour + 1}},
		"Keys[1]":     {{Keys: [][]byte{key1, key2[:31]}}, {Keys: [][]byte{key1, nil}}},
		"AcceptPlain": {{AcceptPlain: true}},
		"AlsoAccept[0]": {
			also(config{}, config{Path: "/p"}), also(config{Domain: "a.example"}, config{}),
			also(config{Prefix: "ep_", Path: "/p", ReadUnprefixed: true}, config{}),
		},
		"AlsoAccept[1]":            {{AlsoAccept: []config{{Prefix: "a"}, {Prefix: "a", Path: "/p"}}}},
		"AlsoAccept[0].AlsoAccept": {also(config{}, also(config{}, config{}))},
		"AlsoAccept[0].Keys[0]":    {also(config{}, config{Keys: [][]byte{nil}})},
		"AlsoAccept[0].Prefix":     {also(config{}, config{Prefix: ";"})},
	}
	for _, o := range []string{
		"", "*", "null", "a.example", "https://", "https://a.example/", "https://*.example", "https://u@a.example",
		"https://a.example?q", "https://a.example:", "https://a.example:65536", "wss://a.example", "https://é.example",
		"tauri://*", "*://a", "tauri://", "Tauri://a", "://a", "file://a", "https://[::1", "https://[a.example]",
	} {
		bad["TrustedOrigins[0]"] = append(bad["TrustedOrigins[0]"], config{TrustedOrigins: []string{o}})
	}
	for field, configs := range bad {
		for _, c := range configs {
			m, err := authortoken.New(c)
			require.ErrorContains(t, err, "Config."+field+" ", "%+v", c)
			assert.Nil(t, m)
			assert.NotContains(t, err.Error(), "\n", "only this field is bad")
		}
	}

	_, err := authortoken.New(config{Prefix: " ", Path: "x", Domain: "/", MaxAge: -1, TrustedOrigins: []string{"x"}, Keys: [][]byte{[]byte("hunter2")}})
	for _, field := range []string{"Prefix", "Path", "Domain", "MaxAge", "TrustedOrigins[0]", "Keys[0]"} {
		require.ErrorContains(t, err, "Config."+field)
	}
	assert.NotContains(t, err.Error(), "hunter2")
}

func TestConfigShapesTheCookie(t *testing.T) {
	for want, c := range map[string]authortoken.Config{
		"token=%s; Path=/pads/; Domain=pad.example; Max-Age=1; HttpOnly" + lax: {Path: "/pads/", Domain: ".pad.example", MaxAge: 1500 * time.Millisecond},
		"token=%s; Path=/; Max-Age=34560000; HttpOnly" + lax:                   {MaxAge: 400 * 24 * time.Hour},
		"token=%s" + live + secureLax:                                          {AlwaysSecure: true, IgnoreForwarded: true},
		"__Host-token=%s" + live + secureLax:                                   {Prefix: "__Host-"},
		"__secure-ep_token=%s" + live + secureLax:                              {Prefix: "__secure-ep_"},
		"__Http-token=%s" + live + secureLax:                                   {Prefix: "__Http-"},
	} {
		tok, h := ensure(t, manager(t, c), request(http.MethodGet, httpURL))
		assert.Equal(t, []string{fmt.Sprintf(want, tok.Secret())}, h["Set-Cookie"])
	}
}

func TestNewCopiesTheConfig(t *testing.T) {
	c := authortoken.Config{Keys: [][]byte{bytes.Clone(key1)}, TrustedOrigins: []string{"https://app.example"}}
	m := manager(t, c)
	sealed := issued(t, m, token(t, secretA))
	clear(c.Keys[0])
	c.TrustedOrigins[0] = "https://other.example"

	tok, err := m.Resolve(get("Cookie: token="+sealed, "Origin: https://app.example"), "", nil)
	require.NoError(t, err)
	assert.Equal(t, secretA, tok.Secret())
}

func TestMisuseIsAnError(t *testing.T) {
	w, a := httptest.NewRecorder(), token(t, secretA)
	for _, m := range []*authortoken.Manager{nil, {}} {
		log := defaultLog(t)
		m.Middleware(echoHash).ServeHTTP(httptest.NewRecorder(), get())
		assert.Contains(t, log.String(), "New")
		_, err := m.Ensure(w, get())
		require.ErrorContains(t, err, "New")
		_, err = m.FromRequest(get())
		require.ErrorContains(t, err, "New")
		_, err = m.Resolve(get(), secretA, nil)
		require.ErrorContains(t, err, "New")
		require.ErrorContains(t, m.Set(w, get(), a), "New")
	}

	m, log := logged(t, authortoken.Config{})
	_, err := m.Ensure(w, nil)
	require.ErrorContains(t, err, "request is nil")
	_, err = m.Ensure(nil, get())
	require.ErrorContains(t, err, "ResponseWriter is nil")
	_, err = m.FromRequest(nil)
	require.ErrorIs(t, err, authortoken.ErrNoToken)
	_, err = m.Resolve(nil, "", nil)
	require.ErrorIs(t, err, authortoken.ErrNoToken)
	m.Clear(w, nil)
	assert.Contains(t, log.String(), "request is nil")
	assert.Empty(t, w.Header())
}
