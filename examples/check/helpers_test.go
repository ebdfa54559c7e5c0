package main

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/gorilla/securecookie"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	rig "github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/proxy"
)

const host = "pad.example.co.uk" // which the tests' dialer leads to loopback

type config = authortoken.Config

var key1, key2 = [][]byte{[]byte(strings.Repeat("1", 32))}, [][]byte{[]byte(strings.Repeat("2", 32))}

func manager(t *testing.T, c config) *authortoken.Manager {
	t.Helper()
	c.Logger = slog.New(slog.DiscardHandler)
	tokens, err := authortoken.New(c)
	require.NoError(t, err)
	return tokens
}

// pad serves a page at /p/x and a socket at /socket, among cookies that look like ours.
func pad(t *testing.T, c config) *http.ServeMux {
	t.Helper()
	tokens := manager(t, c)
	neighbours := func(w http.ResponseWriter, _ *http.Request) {
		sealed, err := securecookie.EncodeMulti("csrf_token", rand.Text(), securecookie.CodecsFromPairs(key1[0], key2[0])...)
		assert.NoError(t, err)
		signed, err := securecookie.New(key1[0], nil).SetSerializer(securecookie.JSONEncoder{}).Encode("form_token", rand.Text()+"0123456789")
		assert.NoError(t, err)
		assert.Len(t, signed, 128, "as long as ours")
		for _, line := range []string{"csrf_token=" + sealed + "; SameSite=Strict", "form_token=" + signed, "token=eyJhbGciOiJub25lIn0." + rand.Text() + ".; Path=/api", "session=" + authortoken.NewToken().Secret() + "; Path=/"} {
			w.Header().Add("Set-Cookie", line)
		}
	}
	mux := http.NewServeMux()
	mux.Handle("/p/x", tokens.Middleware(http.HandlerFunc(neighbours)))
	mux.Handle("/p/quiet", tokens.Middleware(rig.Echo))
	mux.Handle("/hello", tokens.Middleware(tokens.HelloHandler()))
	mux.HandleFunc("/p/unwrapped", neighbours)
	mux.HandleFunc("/socket", func(w http.ResponseWriter, r *http.Request) {
		var state authortoken.ConnState
		if token, err := tokens.Resolve(r, "", &state); err != nil {
			w.WriteHeader(http.StatusForbidden)
		} else if conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true, Subprotocols: []string{authortoken.Subprotocol}}); err == nil {
			_ = conn.Write(r.Context(), websocket.MessageText, []byte("hello"))
			_ = conn.Write(r.Context(), websocket.MessageText, []byte("pass="+state.GuestPass()+" author="+token.Hash()))
			_ = conn.Close(websocket.StatusNormalClosure, "")
		}
	})
	mux.HandleFunc("/socket/unchecked", func(w http.ResponseWriter, r *http.Request) {
		if _, err := r.Cookie("session"); err != nil {
			w.WriteHeader(http.StatusForbidden)
		} else if conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true}); err == nil {
			_ = conn.CloseNow()
		}
	})
	return mux
}

// replicas answers with each Config in turn.
func replicas(t *testing.T, configs ...config) http.Handler {
	t.Helper()
	var pads []http.Handler
	for _, c := range configs {
		pads = append(pads, pad(t, c))
	}
	return inTurn(pads...)
}

func inTurn(handlers ...http.Handler) http.Handler {
	var turn atomic.Int32
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { handlers[int(turn.Add(1))%len(handlers)].ServeHTTP(w, r) })
}

// atOnce runs a subtest for each case, all together. They mostly wait, and t.Parallel would
// start only a few.
func atOnce[Case any](t *testing.T, cases map[string]Case, test func(*testing.T, Case)) {
	t.Helper()
	var running sync.WaitGroup
	for name, c := range cases {
		running.Go(func() {
			t.Run(name, func(t *testing.T) { test(t, c) })
		})
	}
	running.Wait()
}

// split gives the socket's route to another handler.
func split(page, socket http.Handler) http.Handler { return withRoute(page, "/socket", socket) }

// withRoute gives one route of a site to another handler.
func withRoute(site http.Handler, pattern string, h http.Handler) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", site)
	mux.Handle(pattern, h)
	return mux
}

// behind returns the URL of h behind one of the manual's proxies.
func behind(t *testing.T, name string, h http.Handler, edits ...proxy.Edit) string {
	t.Helper()
	return inFrontOf(t, name, rig.Serve(t, "http", "127.0.0.1", h), edits...)
}

func inFrontOf(t *testing.T, name, upstream string, edits ...proxy.Edit) string {
	t.Helper()
	return strings.Replace(proxy.All[name](t, proxy.Upstreams{Root: upstream, Second: upstream}, edits...).URL, "127.0.0.1", host, 1)
}

// These add a line to a proxy's block.
func nginx(line string) proxy.Edit {
	return proxy.Edit{Old: "location / {", New: line + "\nlocation / {"}
}
func haproxy(line string) proxy.Edit {
	return proxy.Edit{Old: "default_backend first", New: "default_backend first\n" + line}
}
func apache(line string) proxy.Edit {
	return proxy.Edit{Old: "SSLEngine on", New: "SSLEngine on\n" + line}
}

type outcome struct {
	code            int
	output          string
	faults, unknown []string // the names of the checks; those that need -hello are unknown only with it
}

var reportLine = regexp.MustCompile(`(?m)^(.+?) +(FAULT|cannot tell) `)

// check runs the command on loopback, and holds it to its promises.
func check(t *testing.T, args ...string) outcome {
	t.Helper()
	return checkAtPace(t, time.Second, args...)
}

func checkAtPace(t *testing.T, second time.Duration, args ...string) (o outcome) {
	t.Helper()
	var connections atomic.Int32
	dial := func(ctx context.Context, kind, address string) (net.Conn, error) {
		_, port, _ := net.SplitHostPort(address)
		if !strings.Contains(strings.Join(args, " "), address) {
			t.Errorf("it contacted %s", address)
			return nil, errors.New("not a URL that was given")
		}
		connections.Add(1)
		return new(net.Dialer).DialContext(ctx, kind, "127.0.0.1:"+port)
	}
	var out strings.Builder
	// Each request has its own connection. Full handshakes would take most of the tests' time,
	// and TLS 1.2 resumes a session with no key exchange.
	resuming := &tls.Config{MaxVersion: tls.VersionTLS12, ClientSessionCache: tls.NewLRUClientSessionCache(0)}
	o.code = run(t.Context(), args, &out, &out, network{dial: dial, tls: resuming, second: second, patience: max(15*second, 6*time.Second)})
	o.output = out.String()
	checksScript := slices.Contains(args, "-hello")
	mostConnections := 53
	if checksScript {
		mostConnections = 76
	}
	assert.LessOrEqual(t, int(connections.Load()), mostConnections)
	assert.NotRegexp(t, `[tg]\.\w{20}|hush|[\w-]{60}`, o.output)
	for _, m := range reportLine.FindAllStringSubmatch(o.output, -1) {
		if m[2] == string(resultFault) {
			o.faults = append(o.faults, m[1])
		} else if checksScript || m[1] != "hello" && m[1] != "claim" {
			o.unknown = append(o.unknown, m[1])
		}
	}
	return o
}

// checkPad checks a [pad].
func checkPad(t *testing.T, base string, flags ...string) outcome {
	t.Helper()
	return check(t, append(flags, "-insecure", "-socket", strings.Replace(base, "http", "ws", 1)+"/socket", "-author", `author=(\w+)`, base+"/p/x")...)
}

// assertSound checks that no check failed, and that exactly these could not tell.
func (o outcome) assertSound(t *testing.T, unknown ...string) {
	t.Helper()
	assert.Equal(t, exitSound, o.code, o.output)
	assert.Equal(t, unknown, o.unknown, o.output)
	assert.Equal(t, len(checks), strings.Count(o.output, "\n"), o.output)
}

// assertFaults checks that exactly these checks failed, and that the advice was given.
func (o outcome) assertFaults(t *testing.T, names, advice string) {
	t.Helper()
	assert.Equal(t, exitFault, o.code, o.output)
	assert.Equal(t, names, strings.Join(o.faults, ", "), o.output)
	assert.Contains(t, o.output, advice)
}
