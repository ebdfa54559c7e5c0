package authortoken_test

import (
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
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

func TestCookieAttributes(t *testing.T) {
	const none, foreign = "", "Origin: https://other.example"
	type row struct {
		method      string
		headers     []string
		https, http string
	}
	rows := []row{
		{"GET", nil, secureLax, lax},
		{"HEAD", nil, secureLax, lax},
		{"POST", nil, secureLax, lax},
		{"GET", []string{"Sec-Fetch-Site: none", document}, secureLax, lax},
		{"GET", []string{crossSite, document}, secureLax, lax},
		{"HEAD", []string{crossSite, document}, secureLax, lax},
		{"GET", []string{sameOrigin, fetch}, secureLax, lax},
		{"GET", []string{"Sec-Fetch-Site: same-site", "Sec-Fetch-Dest: image"}, secureLax, lax},
		{"POST", []string{sameOrigin, document, "Origin: null"}, secureLax, lax},
		{"POST", []string{"Sec-Fetch-Site: same-site", document, "Origin: https://www.pad.example"}, secureLax, lax},
		{"POST", []string{"Origin: http://pad.example"}, secureLax, lax},
		{"GET", []string{"Upgrade: h2c"}, secureLax, lax},

		{"GET", []string{crossSite}, partitioned, lax},
		{"GET", []string{crossSite, fetch}, partitioned, lax},
		{"POST", []string{crossSite, iframe, foreign}, partitioned, lax},

		{"POST", []string{crossSite, document, foreign}, none, none},
		{"POST", []string{foreign}, none, none},
		{"POST", []string{"Origin: null"}, none, none},
		{"GET", []string{"Upgrade: websocket"}, none, none},
		{"GET", []string{"Upgrade: h2c, WebSocket", sameOrigin}, none, none},
		{"CONNECT", nil, none, none},
		{"OPTIONS", nil, none, none},
	}
	for _, dest := range []string{"iframe", "frame", "embed", "object"} {
		for _, site := range []string{crossSite, sameOrigin, "Sec-Fetch-Site: same-site", "Sec-Fetch-Site: "} {
			rows = append(rows, row{"GET", []string{site, "Sec-Fetch-Dest: " + dest}, partitioned, lax})
		}
	}
	for _, dest := range []string{"image", "script", "style", "font", "video", "not-invented-yet"} {
		rows = append(rows, row{"GET", []string{crossSite, "Sec-Fetch-Dest: " + dest}, none, none})
	}

	// Trusting an origin does not make the browser send it a Lax cookie.
	m := manager(t, authortoken.Config{TrustedOrigins: []string{"https://other.example"}})
	for _, row := range rows {
		for url, flags := range map[string]string{httpsURL: row.https, httpURL: row.http} {
			t.Run(row.method+" "+url[:5]+" "+strings.Join(row.headers, ", "), func(t *testing.T) {
				w, r := httptest.NewRecorder(), request(http.MethodGet, url, row.headers...)
				r.Method = row.method
				tok, err := m.Ensure(w, r)
				if flags == none {
					require.ErrorIs(t, err, authortoken.ErrNoToken)
					assert.True(t, tok.IsZero())
					assert.Empty(t, w.Header())
				} else {
					require.NoError(t, err)
					assert.Equal(t, []string{"token=" + tok.Secret() + live + flags}, w.Header()["Set-Cookie"])
				}

				r.Header.Set("Cookie", "token="+secretA)
				tok, h := ensure(t, m, r)
				assert.Equal(t, secretA, tok.Secret())
				assert.Empty(t, h)
			})
		}
	}
}

func TestSchemeFromProxies(t *testing.T) {
	trusting, ignoring := manager(t, authortoken.Config{}), manager(t, authortoken.Config{IgnoreForwarded: true})
	for headers, secure := range map[string]bool{
		"X-Forwarded-Proto: https":                          true,
		"X-Forwarded-Proto: HTTPS , http":                   true,
		"X-Forwarded-Proto: https,http":                     true,
		"X-Forwarded-Proto: wss":                            true,
		"X-Forwarded-Proto: http\nForwarded: proto=https":   true,
		`Forwarded: for=192.0.2.1;proto="https"`:            true,
		`Forwarded: For="[2001:db8::1]:1"; PROTO=WSS`:       true,
		`Forwarded: by="a,\";b";proto=https, proto=http`:    true,
		`Forwarded: , proto=https`:                          true,
		"X-Forwarded-Proto: http,https":                     false,
		"X-Forwarded-Proto: http\nX-Forwarded-Proto: https": false,
		"X-Forwarded-Proto: httpsx":                         false,
		`Forwarded: for=192.0.2.1, proto=https`:             false,
		`Forwarded: by="x;proto=https"`:                     false,
		`Forwarded: xproto=https`:                           false,
		`Forwarded: by="\`:                                  false,
	} {
		r := request(http.MethodGet, httpURL, strings.Split(headers, "\n")...)
		_, h := ensure(t, trusting, r)
		assert.Equal(t, secure, strings.Contains(h.Get("Set-Cookie"), "; Secure"), headers)
		_, h = ensure(t, ignoring, r)
		assert.NotContains(t, h.Get("Set-Cookie"), "; Secure", headers)
	}
}

func TestMintingMakesTheResponsePrivate(t *testing.T) {
	for before, after := range map[string]string{
		"public, max-age=60, s-maxage=600": "private",
		`private="X-Other"`:                "private",
		"no-store":                         "private, no-store",
		"public\nNo-Store":                 "private, no-store",
		"public, no-cache, no-transform":   "private, no-cache, no-transform",
		"max-age=0, must-revalidate":       "private, max-age=0, must-revalidate",
	} {
		w := httptest.NewRecorder()
		w.Header()["Cache-Control"] = strings.Split(before, "\n")
		_, err := authortoken.Ensure(w, get())
		require.NoError(t, err)
		assert.Equal(t, []string{after}, w.Header()["Cache-Control"])
	}
}
