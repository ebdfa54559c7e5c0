package authortoken_test

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func TestNewRefusesBadFields(t *testing.T) {
	type config = authortoken.Config
	bad := map[string][]config{
		"Prefix": {{Prefix: "a b"}, {Prefix: "a;"}, {Prefix: "a.b"}, {Prefix: "é"}, {Prefix: strings.Repeat("a", 5000)}},
		"Path": {
			{Path: "pads"}, {Path: "/a;b"}, {Path: "/a\r\n"}, {Path: "/a b"}, {Path: "/é"}, {Path: "/a?b"},
			{Path: "/p/{pad}"}, {Path: "/a`"}, {Path: "/a^"}, {Path: "/a|"}, {Path: "/a/../p"}, {Path: "/a/."}, {Path: "/./p"}, {Path: "/a/%2E%2e/p"}, {Path: "/a/.%2e"},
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
		"https://a.example?q", "https://a.example:", "https://a.example:65536", "wss://a.example", "ws://a.example", "https://é.example",
		"tauri://*", "*://a", "tauri://", "Tauri://a", "://a", "file://a", "https://[::1", "https://[a.example]",
		"https://[::1x:80", "https://x::1]", strings.Repeat("a", 65) + "://a",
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
	value := issued(t, m, token(t, secretA))
	clear(c.Keys[0])
	c.TrustedOrigins[0] = "https://other.example"

	tok, err := m.Resolve(get("Cookie: token="+value, "Origin: https://app.example"), "", nil)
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
		_, err = m.Confirm(w, get())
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
	_, err = m.Confirm(w, nil)
	require.ErrorContains(t, err, "request is nil")
	_, err = m.Confirm(nil, get())
	require.ErrorContains(t, err, "ResponseWriter is nil")
	_, err = m.FromRequest(nil)
	require.ErrorIs(t, err, authortoken.ErrNoToken)
	_, err = m.Resolve(nil, "", nil)
	require.ErrorIs(t, err, authortoken.ErrNoToken)
	m.Clear(w, nil)
	assert.Contains(t, log.String(), "request is nil")
	assert.Empty(t, w.Header())
}

func TestOtherFormIsRewrittenAndLeftForARollback(t *testing.T) {
	m := manager(t, also(authortoken.Config{Prefix: "__Host-"}, authortoken.Config{Prefix: "ep_", Path: "/p", Domain: "pad.example"}))
	tok, h := ensure(t, m, get("Cookie: ep_token="+secretA))
	assert.Equal(t, secretA, tok.Secret())
	assert.Equal(t, []string{"__Host-token=" + secretA + live + secureLax}, h["Set-Cookie"])

	w := httptest.NewRecorder()
	m.Clear(w, get())
	assert.Contains(t, w.Header()["Set-Cookie"], "ep_token=; Path=/p; Domain=pad.example; Max-Age=0; HttpOnly"+secureLax)

	// Behind a proxy that hides the scheme, such a name still needs Secure.
	manager(t, also(authortoken.Config{}, authortoken.Config{Prefix: "__Host-"})).Clear(w, request("POST", httpURL))
	assert.Subset(t, w.Header()["Set-Cookie"], []string{"__Host-token=" + dead + secureLax, "__Host-embed.token=" + dead + partitioned})
}

func TestOtherFormHasItsOwnMaxAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		long := authortoken.Config{Keys: [][]byte{key1}, MaxAge: 100 * day}
		m := manager(t, also(authortoken.Config{Keys: [][]byte{key1}, MaxAge: day}, long))
		cookie := "token=" + issued(t, manager(t, long), token(t, secretA))
		time.Sleep(99 * day)
		tok, h := ensure(t, m, get("Cookie: "+cookie))
		assert.Equal(t, secretA, tok.Secret())
		assert.Contains(t, h.Get("Set-Cookie"), "Max-Age=86400")
		time.Sleep(2 * day)
		assertAbsent(t, m, cookie)
	})
}

func TestReadUnprefixedCopies(t *testing.T) {
	tok, h := ensure(t, manager(t, authortoken.Config{Prefix: "ep_", ReadUnprefixed: true}), get(cookieA, "Cookie: ep_token=junk"))
	assert.Equal(t, secretA, tok.Secret())
	assert.Equal(t, http.Header{"Set-Cookie": {"ep_token=" + secretA + live + secureLax}, "Cache-Control": {private}, "Vary": {"Cookie"}}, h)

	assertReads(t, manager(t, authortoken.Config{ReadUnprefixed: true}), secretA, "token="+secretA)
}

func TestAPastedConfigReadsAllThatItDid(t *testing.T) {
	sealedAs := func(name string) string { return name + "=" + sealed(t, key1, name, secretA) }
	for _, path := range []string{"/", "/p"} { // the second gives "token" two scopes
		old := authortoken.Config{Prefix: "ep_", Path: path, Keys: [][]byte{key1}, AcceptPlain: true, ReadUnprefixed: true}
		for _, next := range []authortoken.Config{{Prefix: "__Host-", Keys: [][]byte{key2}}, {Keys: [][]byte{key2}}} {
			m := manager(t, also(next, old))
			for _, name := range []string{"token", "embed.token", "ep_token", "ep_embed.token"} {
				for _, cookie := range []string{name + "=" + secretA, sealedAs(name)} {
					tok, h := ensure(t, m, get("Cookie: "+cookie))
					assert.Equal(t, secretA, tok.Secret(), cookie)
					assert.Regexp(t, "^"+next.Prefix+"token=", h.Get("Set-Cookie"), "it is written again")
				}
			}
			w := httptest.NewRecorder()
			m.Clear(w, get())
			assert.Contains(t, w.Header()["Set-Cookie"], "token=; Path="+path+"; Max-Age=0; HttpOnly"+secureLax)
		}
	}

	m := manager(t, authortoken.Config{Prefix: "c_", AlsoAccept: []authortoken.Config{{Prefix: "a_", ReadUnprefixed: true}, {Prefix: "b_"}}})
	tok, _ := ensure(t, m, get("Cookie: token="+secretB+"; b_token="+secretA))
	assert.Equal(t, secretA, tok.Secret(), "a listed name outranks an implied one")
}

func TestReadUnprefixedWithoutAPrefixCostsNothing(t *testing.T) {
	r := get("Cookie: token=" + sealed(t, key2, "token", secretA))
	cost := func(unprefixed bool) float64 {
		m := manager(t, authortoken.Config{Keys: [][]byte{key1}, ReadUnprefixed: unprefixed})
		return allocs(t, func() { _, _ = m.FromRequest(r) })
	}
	assert.InDelta(t, cost(false), cost(true), 0)
}

func TestNewAcceptsUnusualPaths(t *testing.T) {
	for _, path := range []string{"/.well-known", "/a..b/...", "/%7Bpad%7D", "/~ann/a:b", "/a//b/"} {
		_, err := authortoken.New(authortoken.Config{Path: path})
		assert.NoError(t, err, path)
	}
}
