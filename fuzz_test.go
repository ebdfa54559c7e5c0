package authortoken

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// isToken restates the token rule with encoding/base64.
func isToken(s string) bool {
	body, ok := strings.CutPrefix(s, "t.")
	raw, err := base64.URLEncoding.DecodeString(body)
	return ok && err == nil && body != "" && len(s) <= 256 && base64.URLEncoding.EncodeToString(raw) == body
}

func FuzzToken(f *testing.F) {
	for _, s := range []string{"", "t.", "t.abcd", "t.YQ==", "t.YR==", "t.YWE=", "t.YWF=", "t.====", "t.ab\r\ncd\r\n", "t." + strings.Repeat("a", 252)} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		tok, err := ParseToken(s)
		require.Equal(t, isToken(s), err == nil)
		require.Equal(t, err != nil, tok.IsZero())
		if err == nil {
			require.Equal(t, s, tok.Secret())
		}
	})
}

func FuzzCookie(f *testing.F) {
	for _, s := range []string{
		"token=t.abcd", `token="t.YWE%3D"`, "token=junk; token=t.abcd", `g={"a":0}; token=t.abcd`, "token =t.abcd ;x", "token=%; =;", `token="`,
	} {
		f.Add(s)
	}
	read := func(line string) Token {
		tok, _ := std.forms[0].find([]string{line}, "token")
		return tok
	}
	f.Fuzz(func(t *testing.T, line string) {
		got := read(line)
		require.True(t, got.IsZero() || isToken(got.Secret()))
		require.False(t, read(line+"; token=t.abcd").IsZero(), "the neighbours hid a token")

		// We trim the space after "=" and net/http does not; it trims CR and LF,
		// which no server lets into a header.
		cookies, err := http.ParseCookie(line)
		if err != nil || strings.Contains(line, "= ") || strings.ContainsAny(line, "\r\n") {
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
	escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	f.Fuzz(func(t *testing.T, line, value string) {
		require.Contains(t, line, forwardedParam(line, "proto"))

		// Neither a quoted value nor a later hop can speak for the first hop.
		hop := `for="` + escape.Replace(value) + `"`
		require.Equal(t, "https", forwardedParam(hop+";proto=https,"+line, "proto"))
		require.Empty(t, forwardedParam(hop+","+line, "proto"))
	})
}

func FuzzOrigin(f *testing.F) {
	for _, s := range []string{"https://a.example", "HTTP://A.example:80", "http://[::1]:9001", "null", "tauri://localhost", "https://a@b", "http://a:", "httpſ://a", "http://[::1%25e]"} {
		f.Add(s)
	}
	ordinary := regexp.MustCompile(`^https?://[a-z0-9.-]{1,200}(:[0-9]{1,4})?$`)
	f.Fuzz(func(t *testing.T, s string) {
		o, ok := parseOrigin(s)
		if !ok {
			require.NotRegexp(t, ordinary, s)
			return
		}
		u, err := url.Parse(s)
		require.NoError(t, err)
		require.Equal(t, url.URL{Scheme: u.Scheme, Host: u.Host}, *u)
		if u.Scheme != "http" && u.Scheme != "https" {
			require.Equal(t, origin{app: s}, o)
			return
		}
		require.Equal(t, strings.ToLower(u.Hostname()), strings.Trim(o.host, "[]"))
		port := map[string]int{"http": 80, "https": 443}[u.Scheme]
		require.EqualValues(t, port, o.schemePort)
		if u.Port() != "" {
			port, err = strconv.Atoi(u.Port())
			require.NoError(t, err)
		}
		require.EqualValues(t, port, o.port)
		require.True(t, o.isAt(u.Host, o.schemePort))
	})
}
