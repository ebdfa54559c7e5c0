package authortoken_test

import (
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func TestErrorsPutTheCauseFirstAndThenUsableAdvice(t *testing.T) {
	m := manager(t, authortoken.Config{TrustedOrigins: []string{"https://app.example", "https://pad.example"}, DisableLegacy: true})
	resolve := func(message string, headers ...string) error {
		_, err := m.Resolve(get(headers...), message, nil)
		return err
	}
	nullPost := request("POST", httpURL, "Origin: null")
	_, noMint := m.Ensure(httptest.NewRecorder(), nullPost)
	_, foreignPost := m.Ensure(httptest.NewRecorder(), request("POST", httpURL, "Origin: http://other.example"))
	_, foreignNullPost := m.Ensure(httptest.NewRecorder(), request("POST", httpsURL, "Origin: null", crossSite, document))
	_, untrusted := authortoken.Resolve(get("Origin: https://app.example", sameOrigin), "", nil) // as behind a proxy that hides the host
	noHandshake := func(message string) error {
		_, err := m.Resolve(nil, message, nil)
		return err
	}
	const sandbox = "sandboxed frame or a no-referrer policy"
	for _, c := range []struct {
		err, kind     error
		cause, advice string
	}{
		{resolve("", "Origin: null"), authortoken.ErrCrossOrigin, sandbox, "allow-same-origin"},
		{m.Set(httptest.NewRecorder(), nullPost, authortoken.NewToken()), authortoken.ErrCrossOrigin, sandbox, "Referrer-Policy"},
		{noMint, authortoken.ErrNoToken, sandbox, "Referrer-Policy"},
		{resolve("", "Origin: https://other.example"), authortoken.ErrCrossOrigin, "other.example may not use the cookie of pad.example", "TrustedOrigins"},
		{foreignPost, authortoken.ErrNoToken, "another site's request", "with GET"},
		{foreignNullPost, authortoken.ErrNoToken, "another site's request", "with GET"},
		{m.Set(httptest.NewRecorder(), get("Sec-Purpose: prefetch"), authortoken.NewToken()), authortoken.ErrCrossOrigin, "prefetch", "POST"},
		{resolve("", "Origin: file://"), authortoken.ErrCrossOrigin, "unknown origin", "not from a file"},
		{resolve("", "Origin: file://pad.example"), authortoken.ErrCrossOrigin, "unknown origin", "not from a file"},
		{resolve("", crossSite), authortoken.ErrCrossOrigin, "unknown origin", "HTTPS"},
		{untrusted, authortoken.ErrNoToken, `no "token" cookie`, "wrapped in Middleware"},
		{resolve("", "Origin: https://app.example"), authortoken.ErrNoToken, `no "token" cookie`, `credentials: "include"`},
		{resolve("", "Origin: https://pad.example"), authortoken.ErrNoToken, `no "token" cookie`, "wrapped in Middleware"},
		{resolve("", "Cookie: embed.token=junk"), authortoken.ErrInvalidToken, `"embed.token" cookie`, "reload"},
		{resolve("junk"), authortoken.ErrInvalidToken, "in the message", "stop sending"},
		{resolve(passA), authortoken.ErrInvalidToken, "needs Config.Guests", "GuestPass"},
		{resolve(secretA), authortoken.ErrNoToken, "DisableLegacy", "allow cookies"},
		{noHandshake(""), authortoken.ErrNoToken, "handshake is nil", "pass it to Resolve"},
		{noHandshake(secretA), authortoken.ErrNoToken, "handshake is nil", "pass it to Resolve"},
		{noHandshake(claimGuest), authortoken.ErrNoToken, "handshake is nil", "pass it to Resolve"},
	} {
		require.ErrorIs(t, c.err, c.kind)
		cause, advice, _ := strings.Cut(c.err.Error(), ";")
		assert.LessOrEqual(t, len(cause), 123, "a WebSocket close reason holds no more: %s", cause)
		assert.Contains(t, cause, c.cause)
		assert.Contains(t, advice, c.advice)
		assert.Equal(t, c.advice == "TrustedOrigins", strings.Contains(advice, "TrustedOrigins"))
	}
}
