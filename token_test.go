package authortoken_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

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
		"abcd", "t." + strings.Repeat("a", 400),
	} {
		tok, err := authortoken.ParseToken(s)
		require.ErrorIs(t, err, authortoken.ErrInvalidToken, "%q", s)
		assert.True(t, tok.IsZero())
	}
}

func TestEveryCharacterOfATokenIsChecked(t *testing.T) {
	for _, valid := range []string{"t.abcdefgh", "t.abcdYWE=", "t.abcdYQ=="} {
		for i := range len(valid) {
			for c := range 256 {
				s := valid[:i] + string([]byte{byte(c)}) + valid[i+1:]
				_, err := authortoken.ParseToken(s)
				require.Equal(t, isToken(s), err == nil, "%q", s)
			}
		}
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

func FuzzToken(f *testing.F) {
	for _, s := range []string{"", "t.", "t.abcd", "t.YQ==", "t.YR==", "t.YWE=", "t.YWF=", "t.====", "t.ab\r\ncd\r\n", "t." + strings.Repeat("a", 252)} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		tok, err := authortoken.ParseToken(s)
		require.Equal(t, isToken(s), err == nil)
		require.Equal(t, err != nil, tok.IsZero())
		if err == nil {
			require.Equal(t, s, tok.Secret())
		}
	})
}

func TestFingerprintAndEqual(t *testing.T) {
	long := "t." + strings.Repeat("a", 40)
	assert.Equal(t, "d3f2616ee43537e8", token(t, secretA).Fingerprint())
	assert.Empty(t, authortoken.Token{}.Fingerprint())
	assert.True(t, token(t, long).Equal(token(t, long)))
	assert.False(t, token(t, long).Equal(token(t, long+"aaaa")))
	assert.False(t, token(t, secretA).Equal(authortoken.Token{}))
}
