package authortoken_test

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func TestEmbedCookieNeverOutranksTheOwn(t *testing.T) {
	m := manager(t, authortoken.Config{Prefix: "ep_", ReadUnprefixed: true})
	for cookies, want := range map[string]string{
		"ep_embed.token=" + secretB + "; ep_token=" + secretA:    secretA,
		"ep_embed.token=" + secretB + "; token=" + secretA:       secretA,
		"ep_token=junk; embed.token=" + secretB:                  secretB,
		"embed.token=" + secretB + "; ep_embed.token=" + secretA: secretA,
	} {
		tok, err := m.Resolve(get("Cookie: "+cookies), "", nil)
		require.NoError(t, err)
		assert.Equal(t, want, tok.Secret(), cookies)
	}
}

func TestReadingAllocatesNothingForNeighbours(t *testing.T) {
	for _, neighbour := range []string{
		"x=1; ", "token=junk; ", "token=" + strings.Repeat("%41%zz", 50) + "%; ", "token=t." + strings.Repeat("a", 99) + "; ", ";", " ",
	} {
		for _, size := range []int{300, 3000, 1 << 20} {
			w := httptest.NewRecorder()
			r := get("Cookie: "+strings.Repeat(neighbour, size/len(neighbour))+"token="+secretA, "Origin: https://pad.example")
			var conn authortoken.ConnState
			var page, socket authortoken.Token
			assert.Zero(t, allocs(t, func() {
				page, _ = authortoken.Ensure(w, r)
				socket, _ = authortoken.Resolve(r, "", &conn)
			}), "%d bytes of %q", size, neighbour)
			assert.Equal(t, secretA, page.Secret())
			assert.Equal(t, page, socket)
		}
	}
}

func TestForgedValuesCostBoundedWorkInEveryForm(t *testing.T) {
	c := authortoken.Config{Prefix: "a_", Keys: [][]byte{key1}, AlsoAccept: []authortoken.Config{{Prefix: "a_"}, {Prefix: "b_", Keys: [][]byte{key1}}}}
	m, _ := logged(t, c)
	forged := fmt.Sprintf("a_token=%[1]s; a_embed.token=%[1]s; b_token=%[1]s; b_embed.token=%[1]s; ", issued(t, sealing(t, key2), token(t, secretB)))
	tok, _ := ensure(t, m, get("Cookie: "+strings.Repeat(forged, 100)+"a_token="+secretA))
	assert.Equal(t, secretA, tok.Secret(), "the bound does not hide a plain cookie")

	cost := func(n int) float64 {
		r := get("Cookie: " + strings.Repeat(forged, n))
		return allocs(t, func() { _, _ = m.Ensure(httptest.NewRecorder(), r) })
	}
	assert.Less(t, cost(7), cost(8))
	assert.InDelta(t, cost(8), cost(2000), 0)
}

func TestAtMostEightSealedValuesAreTried(t *testing.T) {
	m, a := sealing(t, key1), token(t, secretA)
	forged, good := "token="+issued(t, sealing(t, key2), a)+"; ", "token="+issued(t, m, a)
	assertReads(t, m, secretA, strings.Repeat(forged, 7)+strings.Repeat("x=1; ", 100)+good)
	assertAbsent(t, m, strings.Repeat(forged, 8)+good)

	// Each decode allocates, so equal allocations mean equally many decodes.
	cost := func(n int) float64 {
		r := get("Cookie: " + strings.Repeat(forged, n))
		return allocs(t, func() { _, _ = m.FromRequest(r) })
	}
	assert.Less(t, cost(7), cost(8))
	assert.InDelta(t, cost(8), cost(5000), 0)
}

// Only unescaping can tell whether such a value is a token.
func TestReadingAllocatesOnceForEachEscapedNamesake(t *testing.T) {
	for _, junk := range []string{"token=t%zz; ", "token=%74%41; "} {
		r := get("Cookie: " + strings.Repeat(junk, 1000) + "token=" + secretA)
		assert.LessOrEqual(t, allocs(t, func() { _, _ = authortoken.FromRequest(r) }), 1000.0)
	}
}

func TestOverlongValuesAreNotLookedAt(t *testing.T) {
	m, _ := logged(t, authortoken.Config{Keys: [][]byte{key1}})
	overlong := "token=" + strings.Repeat("%41", 257) + "; "
	assertReads(t, m, secretA, strings.Repeat(overlong, 20)+"token="+sealed(t, key1, "token", secretA))

	cost := func(cookies string) float64 {
		r := get("Cookie: " + cookies)
		return allocs(t, func() { _, _ = m.Ensure(httptest.NewRecorder(), r) })
	}
	assert.InDelta(t, cost("x=1"), cost(overlong), 0)
}

func TestRenewingAllocatesNothingForNeighbours(t *testing.T) {
	m, w := manager(t, authortoken.Config{Renew: true}), httptest.NewRecorder()
	cost := func(neighbours int) float64 {
		r := get("Cookie: " + strings.Repeat("token=junk; ", neighbours) + "token=" + secretA)
		return allocs(t, func() {
			clear(w.Header())
			_, _ = m.Ensure(w, r)
		})
	}
	assert.InDelta(t, cost(0), cost(5000), 0)
}

// Browsers hold cookies like this one, so it must open in every release. It was
// sealed with key1 at the start of synctest's clock.
func TestRecordedSealedCookie(t *testing.T) {
	const recorded = "OTQ2Njg0ODAwfHFtNWt0aTF5QWhaQW5IMThlelRaSnlWSGpnUGZzb1ZkbVBwb2ZBZWE0Mjh2amtFYUt0c3F8YwkFFCVE0-FmQyo5ROZGhbMBJp9wyamW_jj0C7TYCkw="
	synctest.Test(t, func(t *testing.T) { assertReads(t, sealing(t, key1), secretA, "token="+recorded) })
}

// The embed cookie is a stored format too, plain and sealed as above.
func TestRecordedEmbedCookie(t *testing.T) {
	const recorded = "OTQ2Njg0ODAwfFhoX0xUYWkyanltNDNKdnEwSV9RWnBjcE41NzBHZUF0YU5Camh4ZnBaeGZMdDBPSE1ldEF8cenkwzd70fxDkv9LmQFXNuvZn2UPRn4V1Of8VO_3fIw="
	synctest.Test(t, func(t *testing.T) {
		for value, m := range map[string]*authortoken.Manager{secretA: sealing(t), recorded: sealing(t, key1)} {
			tok, h := ensure(t, m, get(iframe, "Cookie: embed.token="+value))
			assert.Equal(t, secretA, tok.Secret())
			assert.Empty(t, h)
		}
		assertAbsent(t, sealing(t, key1), "token="+recorded)
	})
}

func TestSealedFormatIsAsDocumented(t *testing.T) {
	codec := codec(t, key1)
	m := sealing(t, key1)

	value := issued(t, m, token(t, secretA))
	var payload []byte
	require.NoError(t, codec.Decode("token", value, &payload))
	assert.Equal(t, "\x01"+secretA, string(payload))

	outer, err := base64.URLEncoding.DecodeString(value)
	require.NoError(t, err)
	inner, err := base64.URLEncoding.DecodeString(strings.Split(string(outer), "|")[1])
	require.NoError(t, err)
	assert.NotContains(t, string(inner), secretA[2:], "the token is encrypted")

	for _, payload := range []string{"\x02" + secretA, secretA, "\x01", "\x01junk", ""} {
		value, err := codec.Encode("token", []byte(payload))
		require.NoError(t, err)
		assertAbsent(t, m, "token="+value)
	}
}

func TestTokensOfEveryLengthSeal(t *testing.T) {
	one, other := sealing(t, key1), sealing(t, key1)
	for n := 1; n <= 63; n++ {
		secret := "t." + strings.Repeat("abcd", n)
		value := issued(t, one, token(t, secret))
		assertReads(t, other, secret, "token="+value)
		assertReads(t, one, secret, `token="`+url.QueryEscape(issued(t, other, token(t, secret)))+`"`)
	}
}

func TestServerEnforcesMaxAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := sealing(t, key1)
		cookie := "token=" + issued(t, m, token(t, secretA))
		time.Sleep(59 * day)
		assertReads(t, m, secretA, cookie)
		time.Sleep(2 * day)
		assertAbsent(t, m, cookie)
	})
}

func TestForgedValuesCountAsAbsent(t *testing.T) {
	m, a := sealing(t, key1), token(t, secretA)
	for _, tok := range []authortoken.Token{a, token(t, "t.abcd"), token(t, "t.abcdabcd")} {
		value := issued(t, m, tok)
		for i := range len(value) {
			assertAbsent(t, m, "token="+value[:i])
			assertAbsent(t, m, "token="+value[:i]+string(value[i]^1)+value[i+1:])
		}
		assertAbsent(t, m, "token="+value+"%0A")
	}
	assertAbsent(t, m, "token="+issued(t, sealing(t, key2), a))
	assertAbsent(t, m, "token="+issued(t, manager(t, authortoken.Config{Prefix: "ep_", Keys: [][]byte{key1}}), a))
	assertAbsent(t, m, "token="+secretA)
}

func TestRolloutLosesNoVisitor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		type visitor struct {
			visit func(*authortoken.Manager) string
			hash  string
		}
		var visitors []visitor
		for stage, c := range []authortoken.Config{
			{},
			{Keys: [][]byte{key1}, AcceptPlain: true},
			{Keys: [][]byte{key1}},
			{Keys: [][]byte{key2, key1}},
			{Keys: [][]byte{key2}},
			{Keys: [][]byte{key2}, Prefix: "__Host-", ReadUnprefixed: true},
			{Keys: [][]byte{key2}, Prefix: "__Host-"},
		} {
			m := manager(t, c)
			for _, v := range visitors {
				assert.Equal(t, v.hash, v.visit(m), "stage %d", stage)
			}
			visit := newVisitor(t)
			visitors = append(visitors, visitor{visit, visit(m)})
			time.Sleep(20 * day)
		}
	})
}

func TestMessyCookieHeaders(t *testing.T) {
	m := manager(t, authortoken.Config{})
	const a, b = secretA, secretB
	for name, lines := range map[string][]string{
		"junk duplicate":         {"token=junk; token=" + a},
		"empty duplicate":        {`token=; token=""; token; token=` + a},
		"no equals sign":         {"token" + b + "; token " + b + "; token=" + a},
		"first valid wins":       {"token=" + a + "; token=" + b},
		"JSON neighbour":         {`g_state={"i_l":0}; token=` + a},
		"unclosed quote":         {`x="; token=` + a + `; y="`},
		"non-ASCII neighbour":    {"é=\xff\x00; token=" + a},
		"quoted":                 {`token="` + a + `"`},
		"second line":            {"x=1", "token=" + a},
		"no spaces":              {";;x=1;token=" + a + ";;"},
		"spaces":                 {" \ttoken = " + a + " \t; x=1"},
		"similar names":          {"xtoken=" + b + "; tokenx=" + b + "; Token=" + b + "; token=" + a},
		"inside another value":   {"x=token=" + b + "; y=1, token=" + b + "; token=" + a},
		"fully percent-encoded":  {"token=%74%2e%61" + a[3:]},
		"broken escapes":         {"token=%; token=t.abc%6; token=t.%zzabc; token=t.%2561bcd; token=" + a},
		"5,000 neighbours":       {strings.Repeat("x=1; ", 5000) + "token=" + a},
		"5,000 junk duplicates":  {strings.Repeat("token=%41; ", 5000) + "token=" + a},
		"overlong before it":     {"token=t." + strings.Repeat("a", 100_000) + "; token=" + a},
		"5,000 lines before it":  append(slices.Repeat([]string{"x=1"}, 5000), "token="+a),
		"nameless cookies first": {"=; =token; " + b + "; token=" + a},
	} {
		t.Run(name, func(t *testing.T) { assertReads(t, m, a, lines...) })
	}
	assertReads(t, m, "t.YWE=", "token=t.YWE%3D")
	assertReads(t, m, "t.YQ==", `token="t.YQ%3d%3D"`)
	assertReads(t, manager(t, authortoken.Config{Prefix: "ep_"}), a, "token="+b+"; ep_token="+a)
	assertReads(t, manager(t, authortoken.Config{Prefix: "ep_", ReadUnprefixed: true}), a, "token="+b+"; ep_token="+a)
}

func TestNoNeighbourHidesTheToken(t *testing.T) {
	m := manager(t, authortoken.Config{})
	rng := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"token", "t.", "=", "=", ";", "; ", `"`, "%", "%3D", ",", " ", "\t", `\`, "{", "é", "\x00", "x"}
	junk := func() string {
		var s strings.Builder
		for range rng.IntN(30) {
			s.WriteString(pieces[rng.IntN(len(pieces))])
		}
		return s.String()
	}
	for range 3000 {
		assertReads(t, m, secretA, junk(), junk()+"; token="+secretA+";"+junk())
	}
}

func FuzzCookie(f *testing.F) {
	for _, s := range []string{
		"token=t.abcd", `token="t.YWE%3D"`, "token=junk; token=t.abcd", `g={"a":0}; token=t.abcd`, "token =t.abcd ;x", "token=%; =;", `token="`,
	} {
		f.Add(s)
	}
	read := func(line string) authortoken.Token {
		tok, _ := authortoken.FromRequest(get("Cookie: " + line))
		return tok
	}
	f.Fuzz(func(t *testing.T, line string) {
		got := read(line)
		require.True(t, got.IsZero() || isToken(got.Secret()))
		require.False(t, read(line+"; token=t.abcd").IsZero(), "the neighbours hid a token")

		// We trim the space after "=" and net/http does not; it trims CR and LF,
		// which no server lets into a header.
		cookies, err := http.ParseCookie(line)
		if err != nil || strings.Contains(line, "= ") || strings.Contains(line, "embed.token") || strings.ContainsAny(line, "\r\n") {
			return
		}
		var want string
		for _, c := range cookies {
			if s, err := url.PathUnescape(c.Value); c.Name == "token" && err == nil && isToken(s) {
				want = s
				break
			}
		}
		require.Equal(t, want, got.Secret())
	})
}
