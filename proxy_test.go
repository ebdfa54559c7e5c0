package authortoken_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
)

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
