package authortoken_test

import (
	"bytes"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

const (
	secretA = "t.abcdefghij1234567890"
	secretB = "t.ABCDEFGHIJ0987654321"

	httpURL  = "http://pad.example/p/x"
	httpsURL = "https://pad.example/p/x"

	live = "; Path=/; Max-Age=5184000; HttpOnly"
	dead = "; Path=/; Max-Age=0; HttpOnly"

	lax         = "; SameSite=Lax"
	secureLax   = "; Secure; SameSite=Lax"
	partitioned = "; Secure; SameSite=None; Partitioned"

	crossSite  = "Sec-Fetch-Site: cross-site"
	sameOrigin = "Sec-Fetch-Site: same-origin"
	document   = "Sec-Fetch-Dest: document"
	iframe     = "Sec-Fetch-Dest: iframe"
	fetch      = "Sec-Fetch-Dest: empty"
	cookieA    = "Cookie: token=" + secretA
	embedA     = "Cookie: embed.token=" + secretA
	noCookie   = "Cookie: x=1"
	handshake  = "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ=="

	private = "private, no-cache"
)

var (
	key1 = []byte("0123456789abcdef0123456789abcdef")
	key2 = []byte("fedcba9876543210fedcba9876543210")
)

func manager(t *testing.T, c authortoken.Config) *authortoken.Manager {
	t.Helper()
	m, err := authortoken.New(c)
	require.NoError(t, err)
	return m
}

// logged returns a Manager and its log.
func logged(t *testing.T, c authortoken.Config) (*authortoken.Manager, *bytes.Buffer) {
	t.Helper()
	var log bytes.Buffer
	c.Logger = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	return manager(t, c), &log
}

// defaultLog captures slog's default logger until the test ends.
func defaultLog(t *testing.T) *bytes.Buffer {
	t.Helper()
	old, log := slog.Default(), new(bytes.Buffer)
	t.Cleanup(func() { slog.SetDefault(old) })
	slog.SetDefault(slog.New(slog.NewTextHandler(log, nil)))
	return log
}

func token(t *testing.T, secret string) authortoken.Token {
	t.Helper()
	tok, err := authortoken.ParseToken(secret)
	require.NoError(t, err)
	return tok
}

// request takes headers as "Name: value" lines.
func request(method, url string, headers ...string) *http.Request {
	r := httptest.NewRequest(method, url, nil)
	for _, line := range headers {
		name, value, _ := strings.Cut(line, ": ")
		r.Header.Add(name, value)
	}
	return r
}

func get(headers ...string) *http.Request { return request(http.MethodGet, httpsURL, headers...) }

// ensure returns the token for r and the response's header.
func ensure(t *testing.T, m *authortoken.Manager, r *http.Request) (authortoken.Token, http.Header) {
	t.Helper()
	w := httptest.NewRecorder()
	tok, err := m.Ensure(w, r)
	require.NoError(t, err)
	require.False(t, tok.IsZero())
	return tok, w.Header()
}

// issued returns the value of the cookie that m sets for tok.
func issued(t *testing.T, m *authortoken.Manager, tok authortoken.Token) string {
	t.Helper()
	w := httptest.NewRecorder()
	require.NoError(t, m.Set(w, get(), tok))
	lines := w.Header()["Set-Cookie"]
	c, err := http.ParseSetCookie(lines[len(lines)-1])
	require.NoError(t, err)
	return c.Value
}
