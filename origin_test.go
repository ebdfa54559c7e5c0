package authortoken_test

import (
	"net"
	"net/http"
	"net/url"
	"regexp"
	"runtime"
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
		`Forwarded: by=a\;proto=https`:                      true,
		`Forwarded: proto="httpsx`:                          false,
		`Forwarded: proto=xhttps"`:                          false,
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

func TestFetchMetadataProvesHTTPS(t *testing.T) {
	secure := func(c authortoken.Config, host string, headers ...string) bool {
		r := request(http.MethodGet, httpURL, headers...)
		r.Host = host
		_, h := ensure(t, manager(t, c), r)
		return strings.Contains(h.Get("Set-Cookie"), "; Secure")
	}
	trusting, ignoring := authortoken.Config{}, authortoken.Config{IgnoreForwarded: true}
	for _, host := range []string{"pad.example", "pad.example:80", "192.0.2.1:9001", "[2001:db8::1]", "notlocalhost", "localhost.example", "127.0.0.1.example"} {
		assert.True(t, secure(trusting, host, sameOrigin), host)
		assert.True(t, secure(trusting, host, sameOrigin, "X-Forwarded-Proto: http"), host)
		assert.True(t, secure(trusting, "127.0.0.1:9001", sameOrigin, "X-Forwarded-Host: "+host), host)
		assert.True(t, secure(ignoring, host, sameOrigin, "X-Forwarded-Host: localhost"), host)
		assert.False(t, secure(trusting, host, "Sec-Fetch-Mode: cors"), "as from Node's fetch to %s", host)
	}
	for _, host := range []string{"localhost", "LocalHost:9001", "localhost.", "pad.localhost:1", "pad.localhost.", "127.0.0.1", "127.8.9.10:80", "[::1]", "[::1]:9001"} {
		assert.False(t, secure(trusting, host, sameOrigin), host)
		assert.False(t, secure(trusting, "backend", sameOrigin, `Forwarded: host="`+host+`"`), host)
		assert.True(t, secure(trusting, host, sameOrigin, "X-Forwarded-Proto: https"), host)
	}

	tok, h := ensure(t, manager(t, trusting), request(http.MethodGet, httpURL, crossSite, iframe))
	assert.Equal(t, "embed", written(t, h, tok, secureLax))
}

func TestSecurePrefixImpliesHTTPS(t *testing.T) {
	tok, h := ensure(t, manager(t, authortoken.Config{Prefix: "__Host-"}), request("GET", "http://127.0.0.1:9001/p/x", crossSite, iframe))
	assert.Equal(t, []string{"__Host-embed.token=" + tok.Secret() + live + partitioned}, h["Set-Cookie"])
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

func TestNoHugeHeaderIsCopied(t *testing.T) {
	m, _ := logged(t, authortoken.Config{Renew: true, Guests: true, Domain: "pad.example", TrustedOrigins: []string{"https://app.example"}})
	handlers := []http.Handler{m.Middleware(m.HelloHandler()), m.Require(echoHash), http.HandlerFunc(m.Clear), authortoken.ScriptHandler()}
	junk := strings.Repeat("\xff", 1<<20)
	for _, start := range []string{"", "ws://", "https://", "host=", "token=t", "authortoken."} {
		value := start + junk
		for name := range strings.FieldsSeq(`Origin Referer Host Forwarded X-Forwarded-Host X-Forwarded-Port X-Forwarded-Proto Cookie
			Authortoken-Claim Sec-WebSocket-Protocol Sec-Fetch-Site Sec-Fetch-Dest Sec-Purpose X-Moz Content-Type Accept Accept-Encoding If-None-Match`) {
			for _, r := range []*http.Request{
				request("POST", helloURL+"nonce=1", "Origin: https://pad.example:8443"),
				request("GET", helloURL+"nonce=1", sameOrigin, fetch, "Sec-Fetch-Mode: same-origin"),
			} {
				r.Header.Set(name, value)
				if name == "Host" {
					r.Host = value
				}
				var before, after runtime.MemStats
				runtime.ReadMemStats(&before)
				for _, h := range handlers {
					serve(h, r)
				}
				runtime.ReadMemStats(&after)
				assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(len(junk)), "%s: %s", name, start)
			}
		}
	}
	_, err := m.Resolve(get(cookieA, "Origin: https://pad.example"+junk), "", nil)
	assert.ErrorIs(t, err, authortoken.ErrCrossOrigin)
}
