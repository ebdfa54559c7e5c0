package authortoken_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

// assertReads checks that page, API route and socket all find want, and that the
// page sets nothing.
func assertReads(t *testing.T, m *authortoken.Manager, want string, lines ...string) {
	t.Helper()
	r := get()
	r.Header["Cookie"] = lines
	page, h := ensure(t, m, r)
	assert.Equal(t, want, page.Secret())
	assert.Empty(t, h)
	api, err := m.FromRequest(r)
	require.NoError(t, err)
	assert.Equal(t, page, api)
	socket, err := m.Resolve(r, "", nil)
	require.NoError(t, err)
	assert.Equal(t, page, socket)
}

func TestMessyCookieHeaders(t *testing.T) {
	m := manager(t, authortoken.Config{})
	const a, b = secretA, secretB
	for name, lines := range map[string][]string{
		"junk duplicate":         {"token=junk; token=" + a},
		"empty duplicate":        {`token=; token=""; token; token=` + a},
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
