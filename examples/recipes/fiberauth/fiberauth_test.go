package fiberauth

import (
	"crypto/tls"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v3"
	"github.com/gofiber/fiber/v3/middleware/cache"
	"github.com/gofiber/fiber/v3/middleware/cors"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func manager(t *testing.T, c authortoken.Config) *authortoken.Manager {
	t.Helper()
	m, err := authortoken.New(c)
	require.NoError(t, err)
	return m
}

type answer struct {
	status  int
	body    string
	header  http.Header
	cookies []*http.Cookie
}

// start serves app over TLS, and returns a function that sends it a request such
// as "GET /p/x", with headers as "Name: value" lines. The answer must have status 200.
func start(t *testing.T, app *fiber.App) func(line string, headers ...string) answer {
	t.Helper()
	return wanting(t, http.StatusOK, listen(t, app))
}

func wanting(t *testing.T, status int, send func(string, ...string) answer) func(string, ...string) answer {
	return func(line string, headers ...string) answer {
		got := send(line, headers...)
		require.Equal(t, status, got.status, got.body)
		return got
	}
}

// listen is start for answers with any status.
func listen(t *testing.T, app *fiber.App) func(line string, headers ...string) answer {
	t.Helper()
	t.Log("Fiber", fiber.Version)
	donor := httptest.NewTLSServer(nil) // of a certificate and a client
	ln := tls.NewListener(httptest.NewUnstartedServer(nil).Listener, donor.TLS)
	go func() { _ = app.Listener(ln, fiber.ListenConfig{DisableStartupMessage: true}) }()
	t.Cleanup(func() {
		donor.Close()
		assert.NoError(t, app.Shutdown())
	})
	return func(line string, headers ...string) answer {
		method, path, _ := strings.Cut(line, " ")
		r, err := http.NewRequestWithContext(t.Context(), method, "https://"+ln.Addr().String()+path, nil)
		require.NoError(t, err)
		for _, header := range headers {
			name, value, _ := strings.Cut(header, ": ")
			r.Header.Add(name, value)
		}
		r.Host = r.Header.Get("Host")
		resp, err := donor.Client().Do(r)
		require.NoError(t, err)
		defer resp.Body.Close()
		body, err := io.ReadAll(resp.Body)
		require.NoError(t, err)
		return answer{resp.StatusCode, string(body), resp.Header, resp.Cookies()}
	}
}

func secret(c fiber.Ctx) error {
	token, _ := authortoken.FromContext(c.Context())
	return c.SendString("is " + token.Secret())
}

func TestCachesGiveEachNewcomerAToken(t *testing.T) {
	public := func(c fiber.Ctx) error {
		c.Set("Cache-Control", "public, max-age=600")
		return c.Next()
	}
	for name, chain := range map[string][]fiber.Handler{
		"stored headers, then public": {cache.New(cache.Config{StoreResponseHeaders: true}), public},
		"default cache, then cors":    {cache.New(), cors.New(cors.Config{AllowOrigins: []string{"https://app.test"}})},
	} {
		t.Run(name, func(t *testing.T) {
			app := fiber.New()
			for _, handler := range chain {
				app.Use(handler)
			}
			app.Get("/p/:pad", Middleware(manager(t, authortoken.Config{})), secret)
			app.Get("/asset", func(c fiber.Ctx) error { return c.SendString(authortoken.NewToken().Hash()) })
			do := start(t, app)
			asset := do("GET /asset").body
			require.Equal(t, asset, do("GET /asset").body, "the cache is at work")

			seen := map[string]bool{}
			for range 3 {
				assert.Equal(t, "is t.abcd", do("GET /p/x", "Cookie: token=t.abcd").body)
				assert.Equal(t, "is ", do("GET /p/x", "Accept: image/png").body)
				got := do("GET /p/x")
				require.Len(t, got.cookies, 1)
				assert.Equal(t, "is "+got.cookies[0].Value, got.body)
				assert.True(t, got.cookies[0].Secure)
				assert.Equal(t, []string{"private, no-cache"}, got.header["Cache-Control"])
				seen[got.body] = true
			}
			assert.Len(t, seen, 3)
		})
	}
}

func TestOneTokenForEachRequest(t *testing.T) {
	m, app := manager(t, authortoken.Config{}), fiber.New()
	app.Get("/", Middleware(m), Middleware(m), func(c fiber.Ctx) error {
		token, err := Ensure(m, c)
		assert.NoError(t, err)
		return c.SendString(token.Secret())
	})
	got := start(t, app)("GET /")
	require.Len(t, got.cookies, 1)
	assert.Equal(t, got.cookies[0].Value, got.body)
}

func TestSetAndClearSpareOtherHeaders(t *testing.T) {
	m, app, next := manager(t, authortoken.Config{}), fiber.New(), authortoken.NewToken()
	app.Use(func(c fiber.Ctx) error {
		c.Cookie(&fiber.Cookie{Name: "before", Value: "1", Path: "/a"})
		for _, header := range [][2]string{{"Link", "<a>"}, {"Link", "<b>"}, {"Vary", "Origin"}, {"Vary", "Accept"}, {"Set-Cookie", "before=2; Path=/b"}} {
			c.Response().Header.Add(header[0], header[1])
		}
		err := c.Next()
		c.Cookie(&fiber.Cookie{Name: "after", Value: "3"})
		return err
	}, Middleware(m))
	app.Post("/set", func(c fiber.Ctx) error {
		if err := Set(m, c, next); err != nil {
			return c.SendString(err.Error())
		}
		return nil
	})
	app.Post("/clear", func(c fiber.Ctx) error {
		Clear(m, c)
		return nil
	})
	do := start(t, app)

	for path, value := range map[string]string{"/set": next.Secret(), "/clear": ""} {
		got := do("POST " + path)
		var pairs []string
		for _, c := range got.cookies {
			pairs = append(pairs, c.Name+"="+c.Value)
		}
		require.Equal(t, []string{"before=1", "before=2", "token=", "embed.token=", "token=" + value, "after=3"}, pairs)
		assert.True(t, got.cookies[2].Partitioned)
		assert.Equal(t, []string{"<a>", "<b>"}, got.header["Link"])
		assert.Equal(t, []string{"Origin, Accept, Cookie"}, got.header["Vary"])
	}
	assert.Contains(t, do("POST /set", "Origin: https://other.test").body, authortoken.ErrCrossOrigin.Error())
}

func TestRequestIsAWholeCopy(t *testing.T) {
	m, app, kept := manager(t, authortoken.Config{Path: "/pads/"}), fiber.New(), make(chan *http.Request, 100)
	app.Get("/pads", Middleware(m), secret)
	app.Get("/keep", func(c fiber.Ctx) error {
		_ = c.Cookies("token") // which makes Fiber parse them
		kept <- Request(c)
		return nil
	})
	do := start(t, app)
	assert.Empty(t, do("GET /pads?a=1").cookies, "the library sees that the URL is outside Path")

	var tokens []authortoken.Token
	for i := range cap(kept) {
		tokens = append(tokens, authortoken.NewToken())
		do("GET /keep", `Cookie: g={"a":0}; token=junk; token=`+tokens[i].Secret()+"; token=t.abcd", "X-Twice: a", "X-Twice: b")
	}
	for _, want := range tokens {
		r := <-kept
		got, err := m.FromRequest(r)
		require.NoError(t, err)
		assert.Equal(t, want, got)
		assert.Equal(t, []string{"a", "b"}, r.Header["X-Twice"])
	}
}

func TestHandlerServesTheScriptAndItsRoute(t *testing.T) {
	m, app := manager(t, authortoken.Config{Guests: true, Renew: true}), fiber.New()
	app.Use(cache.New(cache.Config{StoreResponseHeaders: true}))
	app.Get("/authortoken.js", Handler(authortoken.ScriptHandler()))
	app.All("/hello", Handler(m.Middleware(m.HelloHandler())))
	app.All("/layered", Middleware(m), Handler(m.HelloHandler()))
	send := listen(t, app)
	do := wanting(t, http.StatusOK, send)

	script := do("GET /authortoken.js")
	assert.Contains(t, script.body, "export async function keepAuthor")
	assert.Equal(t, []string{"text/javascript; charset=utf-8"}, script.header["Content-Type"])
	assert.Equal(t, http.StatusNotModified, send("GET /authortoken.js", "If-None-Match: "+script.header.Get("ETag")).status)

	first := do("GET /hello?nonce=1&guest=new")
	assert.Regexp(t, `^\{"nonce":"1","maxAge":5184000,"pass":"g\.\w{20}","passFingerprint":"\w{16}"\}`, first.body)
	assert.NotEqual(t, first.body, do("GET /hello?nonce=1&guest=new").body, "no cache keeps a pass")
	require.Len(t, first.cookies, 1)
	token, err := authortoken.ParseToken(first.cookies[0].Value)
	require.NoError(t, err)
	assert.JSONEq(t, `{"nonce":"2","maxAge":5184000,"fingerprint":"`+token.Hash()[:16]+`"}`, do("POST /hello?nonce=2", "Cookie: token="+token.Secret()).body)
	assert.Equal(t, http.StatusForbidden, send("GET /hello?nonce=3", "Origin: https://other.test").status)
	for _, path := range []string{"/hello", "/layered"} {
		assert.Len(t, do("GET "+path+"?nonce=4").cookies, 1, path)
		assert.Empty(t, do("GET "+path+"?nonce=5&write=no").cookies, path)
	}
}

func TestForgedRequestIsRefused(t *testing.T) {
	m, csrf, app := manager(t, authortoken.Config{}), http.NewCrossOriginProtection(), fiber.New()
	app.Post("/forget", func(c fiber.Ctx) error {
		if csrf.Check(Request(c)) != nil {
			return c.SendString("refused")
		}
		Clear(m, c)
		return c.SendString("cleared")
	})
	do := start(t, app)
	for _, forged := range []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Site: same-site", "Origin: https://other.test"} {
		got := do("POST /forget", forged)
		assert.Equal(t, "refused", got.body, forged)
		assert.Empty(t, got.cookies, forged)
	}
	for _, own := range [][]string{{"Sec-Fetch-Site: same-origin"}, {"Origin: https://pad.test", "Host: pad.test"}} {
		assert.Equal(t, "cleared", do("POST /forget", own...).body, own)
	}
}

func TestRequire(t *testing.T) {
	const cookie, guest = "Cookie: token=t.abcd", "Authortoken-Claim: authortoken.g.abcdefghij1234567890"
	m, app := manager(t, authortoken.Config{Renew: true, Guests: true, Logger: slog.New(slog.DiscardHandler)}), fiber.New()
	revoke := func(c fiber.Ctx) error {
		assert.NoError(t, Set(m, c, authortoken.NewToken()))
		return c.Next()
	}
	app.Use(Middleware(m))
	app.Post("/save", Require(m), secret)
	app.Post("/revoked", revoke, Require(m), secret)
	send := listen(t, app)
	passes, isRefused := wanting(t, http.StatusOK, send), wanting(t, http.StatusForbidden, send)

	assert.Equal(t, "is t.abcd", passes("POST /save", cookie).body)
	first := passes("POST /save", guest)
	assert.Regexp(t, `^is t\.[\w-]{20}$`, first.body)
	assert.Equal(t, first.body, passes("POST /save", guest).body)
	assert.Empty(t, first.cookies)
	assert.Equal(t, []string{"Cookie, Authortoken-Claim"}, first.header["Vary"])

	for _, refusal := range []answer{
		isRefused("POST /save"),
		isRefused("POST /save", cookie, guest),
		isRefused("POST /save", cookie, "Origin: https://other.test"),
		isRefused("POST /revoked", cookie),
	} {
		assert.Regexp(t, `^authortoken: .*\n$`, refusal.body)
		assert.Equal(t, "text/plain; charset=utf-8", refusal.header.Get("Content-Type"))
	}
}
