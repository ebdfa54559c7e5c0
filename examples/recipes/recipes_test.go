package recipes_test

import (
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/gin-gonic/gin"
	"github.com/gofiber/fiber/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes"
	"github.com/authortoken/authortoken/examples/recipes/fiberauth"
)

func manager(t *testing.T) *authortoken.Manager {
	t.Helper()
	m, err := authortoken.New(authortoken.Config{Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	return m
}

type site struct {
	url    string
	client *http.Client
}

func (s site) get(t *testing.T, path, cookie string) (string, http.Header) {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.url+path, nil)
	require.NoError(t, err)
	r.Header.Set("Cookie", cookie)
	resp, err := s.client.Do(r)
	require.NoError(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	require.Equal(t, http.StatusOK, resp.StatusCode)
	return string(body), resp.Header
}

// A handshake opens a socket, sends CLIENT_READY and returns the reply.
type handshake func(t *testing.T, cookie, origin, legacy string) recipes.Reply

// open dials now, and sends CLIENT_READY when the result is called.
func (s site) open(t *testing.T, cookie, origin string) func(legacy string) recipes.Reply {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	conn, _, err := websocket.Dial(ctx, s.url+"/socket/", &websocket.DialOptions{
		HTTPClient: s.client, HTTPHeader: http.Header{"Cookie": {cookie}, "Origin": {origin}},
	})
	require.NoError(t, err)
	return func(legacy string) (reply recipes.Reply) {
		defer conn.CloseNow()
		require.NoError(t, wsjson.Write(ctx, conn, recipes.ClientReady{Token: legacy}))
		require.NoError(t, wsjson.Read(ctx, conn, &reply))
		return reply
	}
}

func (s site) webSocket(t *testing.T, cookie, origin, legacy string) recipes.Reply {
	t.Helper()
	return s.open(t, cookie, origin)(legacy)
}

var crossOrigin = authortoken.ErrCrossOrigin.Error()

// check takes a visitor from page to cookie to socket. A foreign origin must get
// the refusal.
func (s site) check(t *testing.T, shake handshake, refusal string) {
	t.Helper()
	author, header := s.get(t, "/p/x", "")
	require.Len(t, header["Set-Cookie"], 1)
	c, err := http.ParseSetCookie(header.Get("Set-Cookie"))
	require.NoError(t, err)
	token, err := authortoken.ParseToken(c.Value)
	require.NoError(t, err)
	assert.Equal(t, token.Hash(), author)
	assert.True(t, c.HttpOnly)
	assert.Equal(t, strings.HasPrefix(s.url, "https"), c.Secure)
	assert.Equal(t, "private, no-cache", header.Get("Cache-Control"))
	assert.Equal(t, "Cookie", header.Get("Vary"))

	other := authortoken.NewToken()
	cookie := `g={"a":0}; token=junk; token=` + c.Value + "; token=" + other.Secret()
	again, header := s.get(t, "/p/x", cookie)
	assert.Equal(t, author, again)
	assert.Empty(t, header["Set-Cookie"])

	assert.Equal(t, recipes.Reply{Author: author}, shake(t, cookie, s.url, ""), "current client")
	assert.Equal(t, recipes.Reply{Author: author}, shake(t, cookie, s.url, other.Secret()), "old client with a cookie")
	assert.Equal(t, recipes.Reply{Author: other.Hash()}, shake(t, "x=1", s.url, other.Secret()), "old client without one")
	foreign := shake(t, cookie, "https://other.test", "")
	assert.Empty(t, foreign.Author)
	assert.Contains(t, foreign.Error, refusal)
}

func init() { gin.SetMode(gin.TestMode) }

var routers = map[string]func(*authortoken.Manager, http.Handler) http.Handler{
	"ServeMux": recipes.ServeMux, "chi": recipes.Chi, "gin": recipes.Gin, "echo": recipes.Echo,
}

func TestRoutersAndWebSockets(t *testing.T) {
	for routerName, router := range routers {
		for socketName, socket := range map[string]func(*authortoken.Manager) http.Handler{
			"coder": recipes.CoderSocket, "gorilla": recipes.GorillaSocket,
		} {
			t.Run(routerName+"/"+socketName, func(t *testing.T) {
				m := manager(t)
				srv := httptest.NewTLSServer(router(m, socket(m)))
				defer srv.Close()
				s := site{srv.URL, srv.Client()}
				s.check(t, s.webSocket, crossOrigin)
			})
		}
	}
}

// serveFiber borrows a listener, a certificate and a client from httptest.
func serveFiber(t *testing.T, app *fiber.App, scheme string) site {
	t.Helper()
	donor := httptest.NewTLSServer(nil)
	ln := httptest.NewUnstartedServer(nil).Listener
	if scheme == "https" {
		ln = tls.NewListener(ln, donor.TLS)
	}
	go func() { _ = app.Listener(ln, fiber.ListenConfig{DisableStartupMessage: true}) }()
	t.Cleanup(func() {
		donor.Close()
		assert.NoError(t, app.Shutdown())
	})
	return site{scheme + "://" + ln.Addr().String(), donor.Client()}
}

func TestFiber(t *testing.T) {
	for _, scheme := range []string{"http", "https"} {
		s := serveFiber(t, recipes.Fiber(manager(t)), scheme)
		s.check(t, s.webSocket, crossOrigin)
	}
}

func TestFiberTokensOutliveTheirBuffers(t *testing.T) {
	const visitors = 1000
	m, kept := manager(t), make(chan authortoken.Token, visitors)
	app := recipes.Fiber(m)
	app.Get("/keep", fiberauth.Middleware(m), func(c fiber.Ctx) error {
		token, _ := authortoken.FromContext(c.Context())
		kept <- token
		return nil
	})
	s := serveFiber(t, app, "http")

	secrets, hashes := make([]string, visitors), make([]string, visitors)
	waiting := map[int]func(string) recipes.Reply{}
	for i := range visitors {
		// Every other token is too long for a Token to hold by value.
		body := authortoken.NewToken().Secret()[2:]
		secrets[i] = "t." + strings.Repeat(body, 1+i%2*4)
		hashes[i], _ = s.get(t, "/p/x", "token="+secrets[i])
		s.get(t, "/keep", "token="+secrets[i])
		if i < 10 {
			waiting[i] = s.open(t, "token="+secrets[i], s.url)
		}
	}
	for _, secret := range secrets {
		require.Equal(t, secret, (<-kept).Secret())
	}
	for i, ready := range waiting {
		assert.Equal(t, recipes.Reply{Author: hashes[i]}, ready(""))
	}
}
