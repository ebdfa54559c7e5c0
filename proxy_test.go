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

func TestSecurePrefixImpliesHTTPS(t *testing.T) {
	tok, h := ensure(t, manager(t, authortoken.Config{Prefix: "__Host-"}), request("GET", "http://127.0.0.1:9001/p/x", crossSite, iframe))
	assert.Equal(t, []string{"__Host-embed.token=" + tok.Secret() + live + partitioned}, h["Set-Cookie"])
}
