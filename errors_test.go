package authortoken_test

import (
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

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
		{resolve("", crossSite), authortoken.ErrCrossOrigin, "link or subresource", "wrap it in Middleware"},
		{untrusted, authortoken.ErrNoToken, `no "token" cookie`, "wrapped in Middleware"},
		{resolve("", "Origin: https://app.example"), authortoken.ErrNoToken, `no "token" cookie`, `credentials: "include"`},
		{resolve("", "Origin: https://pad.example"), authortoken.ErrNoToken, `no "token" cookie`, "wrapped in Middleware"},
		{resolve("", "Cookie: embed.token=junk"), authortoken.ErrInvalidToken, `"embed.token" cookie`, "reload"},
		{resolve("", claiming(secretA)), authortoken.ErrInvalidToken, "header holds no claim", "claim() returns"},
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
		assert.NotContains(t, cause, "socket", "it may be any request")
		assert.Equal(t, c.advice == "TrustedOrigins", strings.Contains(advice, "TrustedOrigins"))
	}
}

func TestSilentLossIsWarnedOfOnceAMinute(t *testing.T) {
	for want, c := range map[string]authortoken.Config{
		"add its key to Config.Keys": {Keys: [][]byte{key2}},
		"Config.Keys is empty":       {},
		"outside Config.Domain":      {Keys: [][]byte{key1}, Renew: true, Domain: "ad.example"},
	} {
		synctest.Test(t, func(t *testing.T) {
			m, log := logged(t, c)
			value := issued(t, sealing(t, key1), token(t, secretA))
			for _, after := range []struct {
				wait     time.Duration
				warnings int
			}{{0, 1}, {0, 1}, {59 * time.Second, 1}, {time.Second, 2}} {
				time.Sleep(after.wait)
				ensure(t, m, get("Cookie: token="+value))
				assert.Equal(t, after.warnings, warnings(log), want)
			}
			assert.Contains(t, log.String(), want)
			assert.NotContains(t, log.String(), value[20:40])
		})
	}
}

func TestGuestWithAnUnopenedCookieIsWarnedOf(t *testing.T) {
	for want, keys := range map[string][][]byte{"add its key to Config.Keys": {key2}, "Config.Keys is empty": nil} {
		for _, name := range []string{"token", "embed.token"} {
			for _, pass := range []string{"", passA} {
				m, log := logged(t, authortoken.Config{Guests: true, Keys: keys})
				value := sealed(t, key1, name, secretA)
				for range 3 {
					var conn authortoken.ConnState
					_, err := m.Resolve(get("Cookie: "+name+"="+value), pass, &conn)
					require.NoError(t, err)
					assert.True(t, conn.IsGuest())
				}
				assert.Equal(t, 1, warnings(log))
				assert.Regexp(t, "level=WARN .*became a guest.*"+want, log.String())
				assert.NotContains(t, log.String(), value[20:40])
			}
		}
	}
}

func TestRunOfNewGuestsIsWarnedOf(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, log := logged(t, authortoken.Config{Guests: true})
		resolve := func(cookie, message string, conn *authortoken.ConnState) {
			_, err := m.Resolve(get(cookie), message, conn)
			require.NoError(t, err)
		}
		runs := func() int { return strings.Count(log.String(), "new guests in a row") }
		guests := func(n int) {
			for range n {
				var conn authortoken.ConnState
				resolve(noCookie, "", &conn)
				resolve(noCookie, "", &conn)
				resolve(noCookie, passA, new(authortoken.ConnState))
			}
		}

		var old authortoken.ConnState
		for _, cookie := range []string{cookieA, embedA} {
			guests(19)
			old = authortoken.ConnState{}
			resolve(cookie, "", &old)
		}
		guests(19)
		assert.Zero(t, runs())

		// None of these shows that a new socket gets its cookie.
		resolve(embedA, "", &old)
		resolve(cookieA, "", nil)
		resolve(noCookie, secretA, new(authortoken.ConnState))
		guests(1)
		assert.Equal(t, 1, runs())
		assert.Regexp(t, "level=WARN .*checker.*harmless.*consent.*embeds.* guests=20", log.String())

		guests(40)
		assert.Equal(t, 1, runs())
		time.Sleep(time.Minute)
		guests(1)
		assert.Equal(t, 2, runs())
	})
}

func TestEachCauseHasItsOwnMinute(t *testing.T) {
	m, log := logged(t, authortoken.Config{Keys: [][]byte{key2}, Domain: "other.example", AlsoAccept: []authortoken.Config{{Prefix: "ep_"}}})
	value := issued(t, sealing(t, key1), token(t, secretA))
	ensure(t, m, get(iframe, "Cookie: embed.token="+value+"; ep_token="+value))
	assert.Equal(t, 3, warnings(log))
}

func TestOrdinaryVisitsCauseNoWarning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, log := logged(t, authortoken.Config{Keys: [][]byte{key2}, Domain: ".Pad.example"})
		unopened := "Cookie: token=" + issued(t, sealing(t, key1), token(t, secretA))
		_, err := m.Ensure(httptest.NewRecorder(), get(unopened, handshake))
		assert.ErrorIs(t, err, authortoken.ErrNoToken, "nothing is replaced")
		ensure(t, m, get(unopened, "Cookie: token="+issued(t, m, token(t, secretB))))

		time.Sleep(61 * day)
		for _, cookie := range []string{unopened, cookieA, "Cookie: token=t.damaged"} {
			ensure(t, m, get(cookie))
		}
		ensure(t, m, request("GET", "https://www.PAD.example:8443/p/x"))
		ensure(t, m, request("GET", "http://backend/p/x", "X-Forwarded-Host: pad.example"))
		assert.Empty(t, log.String())
	})
}

func TestEmbedCookieThatReplacesAnUnopenedOneIsWarnedOf(t *testing.T) {
	m, log := logged(t, authortoken.Config{Keys: [][]byte{key2}})
	_, h := ensure(t, m, get(iframe))
	embed, _, _ := strings.Cut(h.Get("Set-Cookie"), ";")
	ensure(t, m, get("Cookie: "+embed))
	assert.Empty(t, log.String())
	ensure(t, m, get("Cookie: "+embed+"; token="+issued(t, sealing(t, key1), token(t, secretA))))
	assert.Equal(t, 1, warnings(log))
}

func TestUnopenedCookieThatStaysIsNotWarnedOf(t *testing.T) {
	m, log := logged(t, authortoken.Config{Keys: [][]byte{key2}, Renew: true})
	ensure(t, m, get("Cookie: token="+sealed(t, key2, "token", secretA)+"; embed.token="+sealed(t, key1, "embed.token", secretB)))
	ensure(t, m, get(iframe, "Cookie: token="+sealed(t, key1, "token", secretA)+"; embed.token="+sealed(t, key2, "embed.token", secretB)))
	assert.Empty(t, log.String())
}

func TestOnlyAWellShapedValueLooksSealed(t *testing.T) {
	now, mac := strconv.FormatInt(time.Now().Unix(), 10), strings.Repeat("m", 32)
	shape := func(parts ...string) string {
		return base64.URLEncoding.EncodeToString([]byte(strings.Join(parts, "|")))
	}
	for cookies, want := range map[string]int{
		shape(now, "body", mac):                                  1,
		shape(now, "body", mac[1:]):                              0,
		shape(now, "body", mac) + "!":                            0,
		shape(strings.Repeat("9", 30), "body", mac):              0,
		strings.Repeat("x; token=", 8) + shape(now, "body", mac): 0, // it would not have been tried
	} {
		m, log := logged(t, authortoken.Config{})
		ensure(t, m, get("Cookie: token="+cookies))
		assert.Equal(t, want, strings.Count(log.String(), "a sealed cookie"), cookies)
	}
}

func TestNoDomainIsNeverWarnedOf(t *testing.T) {
	m, log := logged(t, authortoken.Config{})
	ensure(t, m, get("X-Forwarded-Host: a.example", "Forwarded: host=b.example"))
	assert.Empty(t, log.String())
}

func TestReplacingAnotherCookieOfTheSameNameIsWarnedOf(t *testing.T) {
	const jwt = "Cookie: token=eyJhbGciOiJIUzI1NiJ9.hush.hush"
	type call func(*authortoken.Manager, http.ResponseWriter, *http.Request)
	ensures := func(m *authortoken.Manager, w http.ResponseWriter, r *http.Request) { _, _ = m.Ensure(w, r) }
	sets := func(m *authortoken.Manager, w http.ResponseWriter, r *http.Request) {
		_ = m.Set(w, r, authortoken.NewToken())
	}
	clears := (*authortoken.Manager).Clear
	plain, prefixed := authortoken.Config{}, authortoken.Config{Prefix: "ep_"}
	for name, c := range map[string]struct {
		config authortoken.Config
		call   call
		r      *http.Request
		want   int
	}{
		"minting":                  {plain, ensures, get(jwt), 1},
		"minting a sealed cookie":  {authortoken.Config{Keys: [][]byte{key1}}, ensures, get(jwt), 1},
		"an opaque value":          {plain, ensures, get("Cookie: token=hush"), 1},
		"copying the embed cookie": {plain, ensures, get(jwt, embedA), 1},
		"copying another name":     {also(plain, prefixed), ensures, get(jwt, "Cookie: ep_token="+secretA), 1},
		"Set":                      {plain, sets, get(jwt), 1},
		"Clear":                    {plain, clears, get(jwt), 1},
		"Clear of another name":    {also(prefixed, plain), clears, get(jwt), 1},
		"a Prefix":                 {prefixed, ensures, get(jwt), 0},
		"a name that is only read": {also(prefixed, plain), ensures, get(jwt), 0},
		"a frame":                  {plain, ensures, get(jwt, iframe), 0},
		"a namesake beside ours":   {plain, sets, get(jwt, cookieA), 0},
		"a damaged embed cookie":   {plain, ensures, get(iframe, "Cookie: embed.token=junk"), 0},
	} {
		m, log := logged(t, c.config)
		for range 2 {
			w := httptest.NewRecorder()
			c.call(m, w, c.r)
			assert.NotEmpty(t, w.Header()["Set-Cookie"], name)
		}
		assert.Equal(t, c.want, warnings(log), name)
		assert.Equal(t, c.want, strings.Count(log.String(), `set Config.Prefix" cookie=token`), name)
		assert.NotContains(t, log.String(), "hush", name)
	}
}

func TestEveryCallWarnsOfARelayedFormOnceAMinute(t *testing.T) {
	const line = "if (event.request.method !== 'GET') return;"
	for name, call := range map[string]func(*authortoken.Manager, http.ResponseWriter, *http.Request){
		"Ensure":      func(m *authortoken.Manager, w http.ResponseWriter, r *http.Request) { _, _ = m.Ensure(w, r) },
		"Confirm":     func(m *authortoken.Manager, w http.ResponseWriter, r *http.Request) { _, _ = m.Confirm(w, r) },
		"Resolve":     func(m *authortoken.Manager, _ http.ResponseWriter, r *http.Request) { _, _ = m.Resolve(r, "", nil) },
		"FromRequest": func(m *authortoken.Manager, _ http.ResponseWriter, r *http.Request) { _, _ = m.FromRequest(r) },
		"Set": func(m *authortoken.Manager, w http.ResponseWriter, r *http.Request) {
			_ = m.Set(w, r, token(t, secretB))
		},
		"Clear":      (*authortoken.Manager).Clear,
		"Middleware": func(m *authortoken.Manager, _ http.ResponseWriter, r *http.Request) { serve(m.Middleware(echoHash), r) },
		"Require":    func(m *authortoken.Manager, _ http.ResponseWriter, r *http.Request) { serve(m.Require(echoHash), r) },
	} {
		m, log := logged(t, authortoken.Config{})
		for _, harmless := range []*http.Request{
			request("POST", httpsURL, cookieA, sameOrigin, document, "Sec-Fetch-Mode: navigate", acceptsPage),
			request("POST", httpsURL, cookieA, sameOrigin, fetch, "Sec-Fetch-Mode: same-origin", "Accept: text/html"),
			request("GET", httpsURL, cookieA, sameOrigin, fetch, "Sec-Fetch-Mode: navigate", acceptsPage),
		} {
			call(m, httptest.NewRecorder(), harmless)
		}
		assert.Empty(t, log.String(), name)

		for _, mode := range []string{"navigate", "same-origin"} {
			call(m, httptest.NewRecorder(), request("POST", httpsURL, cookieA, sameOrigin, fetch, "Sec-Fetch-Mode: "+mode, acceptsPage))
			assert.Equal(t, 1, warnings(log), name)
		}
		assert.Contains(t, log.String(), line, name)
	}
}
