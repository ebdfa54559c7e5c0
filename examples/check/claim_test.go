package main

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	rig "github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
	"github.com/authortoken/authortoken/examples/recipes"
)

// briskPace shortens the watch of a socket that stays open to two seconds.
const briskPace = 400 * time.Millisecond

// A lastingSocket stays open once it has let a visitor in. Its zero fields make a sound
// one, which upgrades, reads the claim from the subprotocols, and closes at a refusal.
type lastingSocket struct {
	tokens         *authortoken.Manager
	waitsForClaim  bool // in the first message
	ignoresClaim   bool
	isMute         bool   // it names no author
	refusalMessage string // or "" for none
	hangsAfter     error  // the kind of refusal that leaves the socket open
}

// errAny matches every refusal in hangsAfter.
var errAny = errors.New("any refusal")

func (s lastingSocket) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true, Subprotocols: []string{authortoken.Subprotocol}})
	if err != nil {
		return
	}
	defer conn.CloseNow()
	var offered []byte
	if s.waitsForClaim {
		_, offered, _ = conn.Read(r.Context()) // after an error, the socket is closed
	}
	if s.ignoresClaim {
		r.Header.Del("Sec-WebSocket-Protocol")
	}

	var state authortoken.ConnState
	token, refusal := s.tokens.Resolve(r, string(offered), &state)
	message := s.refusalMessage
	if refusal == nil && !s.isMute {
		message = "author=" + token.Hash()
	}
	if message != "" {
		_ = conn.Write(r.Context(), websocket.MessageText, []byte(message))
	}
	if refusal == nil || errors.Is(s.hangsAfter, errAny) || errors.Is(refusal, s.hangsAfter) {
		drain(r.Context(), conn)
	}
}

// drain returns when the client closes the socket.
func drain(ctx context.Context, conn *websocket.Conn) {
	for {
		if _, _, err := conn.Read(ctx); err != nil {
			return
		}
	}
}

// resolvingFirst gives refuse the handshakes that Resolve refuses.
func resolvingFirst(s lastingSocket, refuse http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if _, err := s.tokens.Resolve(r, "", new(authortoken.ConnState)); errors.Is(err, authortoken.ErrTokenChanged) {
			refuse(w, r)
			return
		}
		s.ServeHTTP(w, r)
	}
}

// withOnlyCookie passes on the cookie of that name, if there is one, and no other.
func withOnlyCookie(name string, next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		kept := r.CookiesNamed(name)
		r.Header.Del("Cookie")
		for _, c := range kept {
			r.AddCookie(c)
		}
		next.ServeHTTP(w, r)
	}
}

func TestSocketsAreJudgedByWhetherTheyClose(t *testing.T) {
	t.Parallel()
	need.Time(t, "seconds to watch each socket")
	tokens, noGuests := manager(t, config{Guests: true}), manager(t, config{})
	var (
		bare       []string
		named      = []string{"-author", `author=(\w+)`}
		sent       = []string{"-send", claimMark}
		sentNamed  = []string{"-send", claimMark, "-author", `author=(\w+)`}
		sound      = lastingSocket{tokens: tokens}
		waits      = lastingSocket{tokens: tokens, waitsForClaim: true}
		hangs      = lastingSocket{tokens: tokens, hangsAfter: errAny}
		waitsHangs = lastingSocket{tokens: tokens, waitsForClaim: true, hangsAfter: errAny}
		deaf       = lastingSocket{tokens: tokens, ignoresClaim: true}
	)
	socketIO, err := recipes.SocketIO(tokens) // which leaves a refused socket for its client to close
	require.NoError(t, err)
	defer socketIO.Close(nil)
	socketIOFlags := []string{"-socket", "BASE/socket?EIO=4&transport=websocket", "-send", `40{"claim":"$CLAIM"}`}
	neverAnswers := func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }
	const leftOpen = "false claim is left open.* Close the socket"

	type testCase struct {
		socket http.Handler
		flags  []string
		result result
		text   string
	}
	atOnce(t, map[string]testCase{
		"closes":                             {sound, named, resultOK, "a guest stays one author"},
		"closes, no -author":                 {sound, bare, resultOK, "lets a guest in"},
		"closes after a message":             {waits, sentNamed, resultOK, "a guest stays one author"},
		"closes after a message, no -author": {waits, sent, resultOK, "lets a guest in"},
		"closes, and never speaks":           {lastingSocket{tokens: tokens, isMute: true}, bare, resultOK, "lets a guest in"},
		"answers 403, no -author":            {resolvingFirst(sound, rig.Status(http.StatusForbidden)), bare, resultOK, "lets a guest in"},
		"says why and closes":                {lastingSocket{tokens: tokens, refusalMessage: "no"}, named, resultOK, "heeds a claim"},
		"socket.io, no -author":              {socketIO.ServeHandler(nil), socketIOFlags, resultOK, "lets a guest in"},

		"hangs":                             {hangs, named, resultFault, leftOpen},
		"hangs, no -author":                 {hangs, bare, resultFault, leftOpen},
		"hangs after a message":             {waitsHangs, sentNamed, resultFault, leftOpen},
		"hangs after a message, no -author": {waitsHangs, sent, resultFault, leftOpen},
		"hangs if the cookie has changed":   {lastingSocket{tokens: tokens, hangsAfter: authortoken.ErrTokenChanged}, named, resultFault, leftOpen},
		"hangs if the cookie has gone":      {lastingSocket{tokens: tokens, hangsAfter: authortoken.ErrNoToken}, named, resultFault, leftOpen},
		"says why and hangs":                {lastingSocket{tokens: tokens, refusalMessage: "44", hangsAfter: errAny}, named, resultFault, leftOpen},
		"hangs in the handshake":            {resolvingFirst(sound, neverAnswers), named, resultFault, "handshake with a false claim gets no answer"},

		"ignores the claim, no -author":   {deaf, []string{"-send", "hi"}, resultFault, "got in or its page hangs"},
		"loses the cookie, no -author":    {withOnlyCookie("session", sound), bare, resultFault, "true claim is closed.* pass the cookie on"},
		"loses embed cookies, no -author": {withOnlyCookie("token", sound), bare, resultFault, `pass the cookie "embed.token" on to the socket`},
		"refuses guests, no -author":      {lastingSocket{tokens: noGuests}, bare, resultFault, "guest's socket is refused"},

		"waits for a message that never comes": {waits, bare, resultCannotTell, "give that with -send"},
		"ignores the claim, or only greets":    {deaf, bare, resultCannotTell, "If not, this is a fault"},
		"closes every socket":                  {withOnlyCookie("session", lastingSocket{tokens: noGuests}), bare, resultCannotTell, "and one with no claim too"},
	}, func(t *testing.T, c testCase) {
		base := rig.Serve(t, "https", host, split(pad(t, config{Guests: true}), c.socket))
		args := []string{"-insecure", "-hello", base + "/hello", "-socket", base + "/socket"}
		for _, flag := range c.flags {
			args = append(args, strings.ReplaceAll(flag, "BASE", base))
		}
		o := checkAtPace(t, briskPace, append(args, base+"/p/x")...)
		assert.Regexp(t, "\nclaim +"+string(c.result)+" .*"+c.text, o.output)
		if c.result == resultFault {
			o.assertFaults(t, "claim", "")
		} else {
			assert.Equal(t, exitSound, o.code, o.output)
		}
	})
}
