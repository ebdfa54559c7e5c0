package authortoken_test

import (
	"net"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func TestHandshakeOrigins(t *testing.T) {
	m := manager(t, authortoken.Config{TrustedOrigins: []string{"HTTPS://App.Example:443", "http://[::1]:3000", "tauri://localhost", "capacitor://localhost"}})
	for _, c := range []struct {
		own     bool
		host    string
		headers []string
	}{
		{true, "pad.example", nil},
		{true, "pad.example", []string{"Origin: https://pad.example"}},
		{true, "PAD.example:443", []string{"Origin: https://pad.EXAMPLE"}},
		{true, "pad.example", []string{"Origin: http://pad.example:80"}},
		{true, "my_pad:9001", []string{"Origin: http://my_pad:9001"}},
		{true, "[::1]:9001", []string{"Origin: http://[::1]:9001"}},
		{true, "[::1]", []string{"Origin: http://[::1]"}},
		{true, "backend", []string{"Origin: https://pad.example", sameOrigin}},
		{true, "backend", []string{"Sec-Fetch-Site: none"}},
		{true, "backend", []string{"Origin: https://pad.example", "X-Forwarded-Host: pad.example, inner"}},
		{true, "backend", []string{"Origin: https://pad.example:8443", `Forwarded: for=x;host="pad.example:8443"`}},
		{true, "pad.example", []string{"Origin: https://app.example", crossSite}},
		{true, "pad.example", []string{"Origin: http://[::1]:3000"}},
		{true, "pad.example", []string{"Origin: https://pad.example:8443", "X-Forwarded-Port: 8443"}},
		{true, "pad.example", []string{"Origin: https://pad.example", "X-Forwarded-Port: 8080"}},
		{true, "backend:1", []string{"Origin: https://pad.example:8443", "X-Forwarded-Host: pad.example", "X-Forwarded-Port: 8443, 80"}},
		{true, "pad.example", []string{"Origin: http://pad.example/"}},
		{true, "pad.example", []string{"Origin: https://app.example/"}},
		{true, "pad.example", []string{"Origin: tauri://localhost", crossSite}},
		{true, "pad.example", []string{"Origin: capacitor://localhost"}},
		{true, "pad.example", []string{"Origin: wss://pad.example"}},
		{true, "pad.example:443", []string{"Origin: WSS://pad.example/"}},
		{true, "pad.example", []string{"Origin: ws://pad.example:80"}},
		{true, "pad.example:9001", []string{"Origin: ws://pad.example:9001"}},
		{true, "pad.example", []string{"Origin: wss://app.example"}},
		{true, "pad.example:0", []string{"Origin: http://pad.example:00"}},
		{true, "pad.example", []string{"Origin: HTTPS://app.example"}},

		{false, "pad.example", []string{"Origin: https://pad.example:9443", "X-Forwarded-Port: 8443"}},
		{false, "pad.example", []string{"Origin: https://other.example:8443", "X-Forwarded-Port: 8443"}},
		{false, "pad.example:9001", []string{"Origin: https://pad.example:8443", "X-Forwarded-Port: 8443"}},
		{false, "pad.example", []string{"Origin: /"}},
		{false, "pad.example", []string{"Origin: wss://other.example"}},
		{false, "pad.example", []string{"Origin: wss://pad.example:8443"}},
		{false, "pad.example", []string{"Origin: ws://app.example"}},
		{false, "pad.example", []string{"Origin: wsx://pad.example"}},
		{false, "pad.example", []string{"Origin: file://"}},
		{false, "pad.example", []string{"Origin: http://pad.example:0"}},
		{false, "pad.example", []string{"Origin: tauri://localhost:1"}},
		{false, "pad.example", []string{"Origin: ionic://localhost"}},
		{false, "pad.example", []string{"Origin: http://localhost"}},
		{false, "pad.example", []string{"Origin: tauri://pad.example"}},
		{false, "pad.example", []string{"Origin: null"}},
		{false, "pad.example", []string{"Origin: pad.example"}},
		{false, "pad.example", []string{"Origin: https://pad.example:8443"}},
		{false, "pad.example", []string{"Origin: http://pad.example:443"}},
		{false, "pad.example:9001", []string{"Origin: http://pad.example"}},
		{false, "pad.example", []string{"Origin: https://www.pad.example"}},
		{false, "pad.example", []string{"Origin: https://pad.example.other.example"}},
		{false, "pad.example", []string{"Origin: https://pad.example@other.example"}},
		{false, "kit.example", []string{"Origin: https://\u212ait.example"}},
		{false, "pad.example", []string{"Origin: https://pad.example", "Sec-Fetch-Site: same-site"}},
		{false, "pad.example", []string{crossSite}},
		{false, "pad.example", []string{"Origin: http://app.example"}},
		{false, "pad.example", []string{"Origin: http://app.example:443"}},
		{false, "backend", []string{"Origin: https://inner", "X-Forwarded-Host: pad.example, inner"}},
		{false, "", []string{"Origin: https://"}},
	} {
		r := get(append(c.headers, cookieA)...)
		r.Host = c.host
		tok, err := m.Resolve(r, "", nil)
		if c.own {
			require.NoError(t, err, "%+v", c)
			assert.Equal(t, secretA, tok.Secret())
		} else {
			require.ErrorIs(t, err, authortoken.ErrCrossOrigin, "%+v", c)
			assert.True(t, tok.IsZero())
		}
	}

	r := get(cookieA, "Origin: https://front.example", "X-Forwarded-Host: front.example", "Forwarded: host=front.example")
	_, err := manager(t, authortoken.Config{IgnoreForwarded: true}).Resolve(r, "", nil)
	require.ErrorIs(t, err, authortoken.ErrCrossOrigin)
	assert.Regexp(t, `https://front\.example .* pad\.example.*TrustedOrigins`, err.Error())

	r = get(cookieA, "Origin: https://pad.example:8443", "X-Forwarded-Port: 8443")
	_, err = manager(t, authortoken.Config{IgnoreForwarded: true}).Resolve(r, "", nil)
	require.ErrorIs(t, err, authortoken.ErrCrossOrigin)

	r = get("Origin: https://"+strings.Repeat("a", 100_000), "X-Forwarded-Host: a\nb")
	_, err = m.Resolve(r, "", nil)
	require.ErrorContains(t, err, "from an unknown origin may not use the cookie of an unknown host")
}

func FuzzOrigin(f *testing.F) {
	for _, s := range []string{"https://a.example", "HTTP://A.example:80", "http://[::1]:9001", "null", "tauri://localhost", "https://a@b", "http://a:", "httpſ://a", "http://[::1%25e]"} {
		f.Add(s)
	}
	plain := manager(f, authortoken.Config{})
	ordinary := regexp.MustCompile(`^https?://[a-z0-9.-]{1,200}(:[0-9]{1,4})?$`)
	f.Fuzz(func(t *testing.T, s string) {
		trusting, err := authortoken.New(authortoken.Config{TrustedOrigins: []string{s}})
		if err != nil {
			require.NotRegexp(t, ordinary, s)
			return
		}
		admits := func(m *authortoken.Manager, host, origin string) bool {
			r := get(cookieA, "Origin: "+origin)
			r.Host = host
			_, err := m.Resolve(r, "", nil)
			return err == nil
		}
		u, err := url.Parse(s)
		require.NoError(t, err)
		require.Equal(t, url.URL{Scheme: u.Scheme, Host: u.Host}, *u)
		require.True(t, admits(trusting, "", s))

		port, isWeb := map[string]int{"http": 80, "https": 443}[u.Scheme]
		require.Equal(t, isWeb, admits(plain, u.Host, s), "an app is never at the server's host")
		if !isWeb || len(u.Hostname()) > 250 { // with a port, that would be too long
			return
		}
		if u.Port() != "" {
			port, err = strconv.Atoi(u.Port())
			require.NoError(t, err)
		}
		at := func(port int) string { return net.JoinHostPort(strings.ToUpper(u.Hostname()), strconv.Itoa(port)) }
		require.True(t, admits(plain, at(port), s))
		require.False(t, admits(plain, at(port^1), s))
		require.True(t, admits(trusting, "", u.Scheme+"://"+at(port)))
		require.False(t, admits(trusting, "", u.Scheme+"://"+at(port^1)))
	})
}
