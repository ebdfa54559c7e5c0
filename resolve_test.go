package authortoken_test

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func warnings(log *bytes.Buffer) int { return strings.Count(log.String(), "level=WARN") }

func TestResolve(t *testing.T) {
	const foreign, junk = "Origin: https://other.example", "t.hush-hush"
	plain, noLegacy := authortoken.Config{}, authortoken.Config{DisableLegacy: true}
	for name, c := range map[string]struct {
		config        authortoken.Config
		r             *http.Request
		message, want string
		warnings      int
		err           error
	}{
		"cookie":                    {plain, get(cookieA), "", secretA, 0, nil},
		"cookie beats message":      {plain, get(cookieA), secretB, secretA, 0, nil},
		"cookie beats junk":         {plain, get(cookieA), junk, secretA, 0, nil},
		"message":                   {plain, get(), secretB, secretB, 1, nil},
		"message beats junk":        {plain, get("Cookie: token=" + junk), secretB, secretB, 1, nil},
		"neither":                   {plain, get(), "", "", 0, authortoken.ErrNoToken},
		"malformed cookie":          {plain, get("Cookie: token=" + junk), "", "", 0, authortoken.ErrInvalidToken},
		"malformed message":         {plain, get(), junk, "", 0, authortoken.ErrInvalidToken},
		"100 KB message":            {plain, get(), "t." + strings.Repeat("hush", 25_000), "", 0, authortoken.ErrInvalidToken},
		"foreign":                   {plain, get(cookieA, foreign), "", "", 0, authortoken.ErrCrossOrigin},
		"foreign without cookie":    {plain, get(foreign), "", "", 0, authortoken.ErrCrossOrigin},
		"foreign with message":      {plain, get(cookieA, foreign), secretB, secretB, 1, nil},
		"foreign with junk":         {plain, get(cookieA, foreign), junk, "", 0, authortoken.ErrInvalidToken},
		"token in the Origin":       {plain, get(cookieA, "Origin: https://a.example/"+secretA), "", "", 0, authortoken.ErrCrossOrigin},
		"legacy off":                {noLegacy, get(), secretB, "", 0, authortoken.ErrNoToken},
		"legacy off with cookie":    {noLegacy, get(cookieA), secretB, secretA, 0, nil},
		"legacy off, foreign":       {noLegacy, get(cookieA, foreign), secretB, "", 0, authortoken.ErrCrossOrigin},
		"keys refuse a message":     {authortoken.Config{Keys: [][]byte{key1}}, get(), secretB, "", 0, authortoken.ErrNoToken},
		"keys refuse a plain token": {authortoken.Config{Keys: [][]byte{key1}}, get(cookieA), "", "", 0, authortoken.ErrNoToken},
		"keys that accept plain":    {authortoken.Config{Keys: [][]byte{key1}, AcceptPlain: true}, get(), secretB, secretB, 1, nil},
	} {
		t.Run(name, func(t *testing.T) {
			m, log := logged(t, c.config)
			tok, err := m.Resolve(&http.Request{Header: c.r.Header, Host: c.r.Host}, c.message, new(authortoken.ConnState))
			require.ErrorIs(t, err, c.err)
			assert.Equal(t, c.want, tok.Secret())
			assert.Equal(t, c.warnings, warnings(log))
			said := log.String()
			if err != nil {
				said += err.Error()
			}
			for _, secret := range []string{secretA[2:], secretB[2:], "hush"} {
				assert.NotContains(t, said, secret)
			}
		})
	}
}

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

		{false, "pad.example", []string{"Origin: https://pad.example:9443", "X-Forwarded-Port: 8443"}},
		{false, "pad.example", []string{"Origin: https://other.example:8443", "X-Forwarded-Port: 8443"}},
		{false, "pad.example:9001", []string{"Origin: https://pad.example:8443", "X-Forwarded-Port: 8443"}},
		{false, "pad.example", []string{"Origin: /"}},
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

func TestErrorsPutTheCauseFirstAndThenUsableAdvice(t *testing.T) {
	m := manager(t, authortoken.Config{TrustedOrigins: []string{"https://app.example", "https://pad.example"}, DisableLegacy: true})
	resolve := func(message string, headers ...string) error {
		_, err := m.Resolve(get(headers...), message, nil)
		return err
	}
	nullPost := request("POST", httpURL, "Origin: null")
	_, noMint := m.Ensure(httptest.NewRecorder(), nullPost)
	const sandbox = "sandboxed frame or a no-referrer policy"
	for _, c := range []struct {
		err, kind     error
		cause, advice string
	}{
		{resolve("", "Origin: null"), authortoken.ErrCrossOrigin, sandbox, "allow-same-origin"},
		{m.Set(httptest.NewRecorder(), nullPost, authortoken.NewToken()), authortoken.ErrCrossOrigin, sandbox, "Referrer-Policy"},
		{noMint, authortoken.ErrNoToken, sandbox, "Referrer-Policy"},
		{resolve("", "Origin: https://other.example"), authortoken.ErrCrossOrigin, "other.example may not use the cookie of pad.example", "TrustedOrigins"},
		{resolve("", "Origin: https://app.example"), authortoken.ErrNoToken, `no "token" cookie`, `credentials: "include"`},
		{resolve("", "Origin: https://pad.example"), authortoken.ErrNoToken, `no "token" cookie`, "wrapped in Middleware"},
		{resolve("", "Cookie: embed.token=junk"), authortoken.ErrInvalidToken, `"embed.token" cookie`, "reload"},
		{resolve("junk"), authortoken.ErrInvalidToken, "in the message", "stop sending"},
		{resolve(secretA), authortoken.ErrNoToken, "DisableLegacy", "allow cookies"},
	} {
		require.ErrorIs(t, c.err, c.kind)
		cause, advice, _ := strings.Cut(c.err.Error(), ";")
		assert.LessOrEqual(t, len(cause), 123, "a WebSocket close reason holds no more: %s", cause)
		assert.Contains(t, cause, c.cause)
		assert.Contains(t, advice, c.advice)
		assert.Equal(t, c.advice == "TrustedOrigins", strings.Contains(advice, "TrustedOrigins"))
	}
}

func TestOneWarningForEachSocket(t *testing.T) {
	m, log := logged(t, authortoken.Config{})
	for i, conn := range []*authortoken.ConnState{{}, {}, nil} {
		for range 3 {
			_, err := m.Resolve(get(), secretA, conn)
			require.NoError(t, err)
		}
		assert.Equal(t, i+1, warnings(log))
	}
}

func TestDefaultLoggerIsLookedUpWhenUsed(t *testing.T) {
	log := defaultLog(t)
	_, err := authortoken.Resolve(get(), secretA, new(authortoken.ConnState))
	require.NoError(t, err)
	assert.Equal(t, 1, warnings(log))
}

func TestConnStateKeepsItsFirstToken(t *testing.T) {
	m, log := logged(t, authortoken.Config{})
	var conn authortoken.ConnState
	_, err := m.Resolve(get(), "junk", &conn)
	require.Error(t, err, "a failure must not claim the socket")

	var wg sync.WaitGroup
	var winner atomic.Pointer[authortoken.Token]
	for range 50 {
		wg.Go(func() {
			tok, err := m.Resolve(get(), authortoken.NewToken().Secret(), &conn)
			if err == nil {
				assert.Nil(t, winner.Swap(&tok), "two tokens won")
				return
			}
			assert.ErrorIs(t, err, authortoken.ErrTokenChanged)
			assert.True(t, tok.IsZero())
		})
	}
	wg.Wait()

	require.NotNil(t, winner.Load())
	tok, err := m.Resolve(get(), winner.Load().Secret(), &conn)
	require.NoError(t, err)
	assert.Equal(t, *winner.Load(), tok)
	_, err = m.Resolve(get(cookieA), "", &conn)
	require.ErrorIs(t, err, authortoken.ErrTokenChanged)
	assert.Equal(t, 1, warnings(log))
}
