package authortoken_test

import (
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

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

func FuzzForwarded(f *testing.F) {
	f.Add(`for=192.0.2.1;proto="https"`, "x")
	f.Add(`by="\`, `a";proto=http,\`)
	f.Add(`,;=;proto`, "")
	m := manager(f, authortoken.Config{})
	escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	f.Fuzz(func(t *testing.T, line, value string) {
		secure := func(forwarded string) bool {
			_, h := ensure(t, m, request("GET", httpURL, "Forwarded: "+forwarded))
			return strings.Contains(h.Get("Set-Cookie"), "; Secure")
		}
		if secure(line) {
			require.Regexp(t, "(?is)proto.*(https|wss)", strings.ToValidUTF8(line, "?"))
		}

		// Neither a quoted value nor a later hop can speak for the first hop.
		hop := `for="` + escape.Replace(value) + `"`
		require.True(t, secure(hop+";proto=https,"+line))
		require.False(t, secure(hop+","+line))
	})
}
