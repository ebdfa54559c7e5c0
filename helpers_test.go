package authortoken_test

import (
	"bytes"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
	"io"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/securecookie"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

const (
	secretA = "t.abcdefghij1234567890"
	secretB = "t.ABCDEFGHIJ0987654321"
	passA   = "g.abcdefghij1234567890"
	passB   = "g.ABCDEFGHIJ0987654321"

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

	acceptsPage = "Accept: text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"

	private = "private, no-cache"
)

var (
	key1 = []byte("0123456789abcdef0123456789abcdef")
	key2 = []byte("fedcba9876543210fedcba9876543210")
)

func manager(t testing.TB, c authortoken.Config) *authortoken.Manager {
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
	require.NotEmpty(t, lines)
	c, err := http.ParseSetCookie(lines[len(lines)-1])
	require.NoError(t, err)
	return c.Value
}

const day = 24 * time.Hour

func also(c, other authortoken.Config) authortoken.Config {
	c.AlsoAccept = []authortoken.Config{other}
	return c
}

func sealing(t *testing.T, keys ...[]byte) *authortoken.Manager {
	t.Helper()
	return manager(t, authortoken.Config{Keys: keys})
}

// allocs counts f's allocations. The race detector adds its own, so CI runs
// this package without it too.
func allocs(t *testing.T, f func()) float64 {
	t.Helper()
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("allocations are counted only without -race")
	}
	return testing.AllocsPerRun(20, f)
}

func warnings(log *bytes.Buffer) int { return strings.Count(log.String(), "level=WARN") }

// echoHash answers with the Hash of the context's token, or "none".
var echoHash = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	body := "none"
	if tok, ok := authortoken.FromContext(r.Context()); ok {
		body = tok.Hash()
	}
	_, _ = io.WriteString(w, body)
})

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

func assertAbsent(t *testing.T, m *authortoken.Manager, cookie string) {
	t.Helper()
	r := get("Cookie: " + cookie)
	_, err := m.Resolve(r, "", nil)
	require.ErrorIs(t, err, authortoken.ErrNoToken, cookie)
	tok, h := ensure(t, m, r)
	assert.NotEqual(t, secretA, tok.Secret())
	assert.Len(t, h["Set-Cookie"], 1)
}

// written says which cookies a response sets to tok, and checks their whole lines.
func written(t *testing.T, h http.Header, tok authortoken.Token, ownFlags string) string {
	t.Helper()
	var names []string
	for _, line := range h["Set-Cookie"] {
		name := map[string]string{
			"token=" + tok.Secret() + live + ownFlags:          "own",
			"embed.token=" + tok.Secret() + live + partitioned: "embed",
		}[line]
		require.NotEmpty(t, name, line)
		names = append(names, name)
	}
	return strings.Join(names, "+")
}

// newVisitor returns a function that loads a page from m with a cookie jar,
// which expires cookies by the test's clock, and returns the author's Hash.
func newVisitor(t *testing.T) func(m *authortoken.Manager) string {
	t.Helper()
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	return func(m *authortoken.Manager) string {
		w, r := httptest.NewRecorder(), get()
		for _, c := range jar.Cookies(r.URL) {
			r.AddCookie(c)
		}
		m.Middleware(echoHash).ServeHTTP(w, r)
		jar.SetCookies(r.URL, w.Result().Cookies())
		require.Len(t, w.Body.String(), 64)
		return w.Body.String()
	}
}

// isToken restates the token rule with encoding/base64.
func isToken(s string) bool {
	body, ok := strings.CutPrefix(s, "t.")
	raw, err := base64.URLEncoding.DecodeString(body)
	return ok && err == nil && body != "" && len(s) <= 256 && base64.URLEncoding.EncodeToString(raw) == body
}

var longNumber = regexp.MustCompile(`[0-9a-f]{8,}`)

// codec seals and opens values as doc/design.md specifies, without the library.
func codec(t *testing.T, key []byte) *securecookie.SecureCookie {
	t.Helper()
	sub, err := hkdf.Key(sha256.New, key, nil, "authortoken cookie v1", 64)
	require.NoError(t, err)
	return securecookie.New(sub[:32], sub[32:]).SetSerializer(securecookie.NopEncoder{})
}

// sealed returns the value of the cookie called name that holds secret under key.
func sealed(t *testing.T, key []byte, name, secret string) string {
	t.Helper()
	value, err := codec(t, key).Encode(name, []byte("\x01"+secret))
	require.NoError(t, err)
	return value
}

// claiming returns the header line of a claim. Its name is a recorded format.
func claiming(claim string) string { return "Authortoken-Claim: " + claim }

type middleware = func(http.Handler) http.Handler

func nothing(next http.Handler) http.Handler { return next }

// withOwnHeader hides from next what the response holds so far.
func withOwnHeader(next http.Handler) http.Handler {
	return http.TimeoutHandler(next, time.Minute, "")
}

// chain joins middlewares, the outermost first.
func chain(all ...middleware) middleware {
	return func(next http.Handler) http.Handler {
		for _, wrap := range slices.Backward(all) {
			next = wrap(next)
		}
		return next
	}
}

func inFront(f http.HandlerFunc) middleware {
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			f(w, r)
			next.ServeHTTP(w, r)
		})
	}
}

// replacing treats each cookie as a revoked one.
func replacing(m *authortoken.Manager) middleware {
	return inFront(func(w http.ResponseWriter, r *http.Request) { _ = m.Set(w, r, authortoken.NewToken()) })
}

func clearing(m *authortoken.Manager) middleware { return inFront(m.Clear) }
