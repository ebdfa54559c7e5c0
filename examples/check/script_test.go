package main

import (
	"crypto/rand"
	"net/http"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
	rig "github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/proxy"
)

func nginxHello(lines string) proxy.Edit {
	return nginx("location /hello { " + passHost + lines + "}")
}

func TestBrokenProxiesForTheScriptAreNamed(t *testing.T) {
	t.Parallel()
	const upstream = "proxy_pass http://127.0.0.1:9001;"
	for name, c := range map[string]struct {
		proxy         string
		edit          proxy.Edit
		fault, advice string
	}{
		"no cookie":            {"haproxy", haproxy("http-request del-header Cookie if { path /hello }"), "hello", "replaces its author"},
		"no Set-Cookie":        {"nginx", nginxHello(upstream + "proxy_hide_header Set-Cookie;"), "hello", "neither renews nor restores"},
		"no query":             {"nginx", nginxHello("proxy_pass http://127.0.0.1:9001/hello?x;"), "hello", "204 No Content, and not HelloHandler's"},
		"no POST":              {"haproxy", haproxy("http-request deny deny_status 405 if METH_POST"), "hello", "A POST got 405 Method Not Allowed, and not HelloHandler's answer. Serve that for every method"},
		"may be cached":        {"nginx", nginxHello(upstream + "expires 1h;"), "hello", "Cache-Control lets a cache"},
		"is cached":            {"nginx", nginxHello(upstream + "proxy_cache pad; proxy_cache_key $uri; proxy_cache_valid 200 1m; proxy_ignore_headers Cache-Control Vary Set-Cookie;"), "hello", "an earlier request's answer"},
		"no subprotocol":       {"haproxy", haproxy("http-request del-header Sec-WebSocket-Protocol"), "claim", "browsers close it"},
		"no claim":             {"haproxy", haproxy(`http-request replace-header Sec-WebSocket-Protocol ([^,]*),.* \1`), "claim", "a false claim got in"},
		"no cookie on a claim": {"haproxy", haproxy("http-request del-header Cookie if { req.hdr(Sec-WebSocket-Protocol) -m found }"), "claim", "a true claim does not open"},
	} {
		t.Run(name, func(t *testing.T) {
			base := behind(t, c.proxy, pad(t, config{Guests: true, Renew: true}), c.edit)
			checkPad(t, base, "-hello", base+"/hello").assertFaults(t, c.fault, c.advice)
		})
	}
}

func TestBrokenHandlersForTheScriptAreNamed(t *testing.T) {
	t.Parallel()
	sound, tokens := pad(t, config{Guests: true}), manager(t, config{Guests: true})
	socket := func(choose func(r *http.Request) string, name func(authortoken.Token, *authortoken.ConnState) string) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true, Subprotocols: []string{choose(r)}})
			if err != nil {
				return
			}
			var state authortoken.ConnState
			if token, err := tokens.Resolve(r, "", &state); err == nil {
				_ = conn.Write(r.Context(), websocket.MessageText, []byte("author="+name(token, &state)))
			}
			_ = conn.Close(websocket.StatusNormalClosure, "")
		}
	}
	ours, none := func(*http.Request) string { return authortoken.Subprotocol }, func(*http.Request) string { return "other" }
	last := func(r *http.Request) string {
		offered := r.Header.Get("Sec-WebSocket-Protocol")
		return strings.TrimSpace(offered[strings.LastIndexByte(offered, ',')+1:])
	}
	byToken := func(token authortoken.Token, _ *authortoken.ConnState) string { return token.Hash() }
	byChance := func(authortoken.Token, *authortoken.ConnState) string { return rand.Text() }
	guestsByChance := func(token authortoken.Token, state *authortoken.ConnState) string {
		if state.IsGuest() {
			return rand.Text()
		}
		return token.Hash()
	}

	for name, c := range map[string]struct {
		socket        http.Handler
		fault, advice string
	}{
		"no subprotocol":            {socket(none, byToken), "claim", "accept authortoken.Subprotocol"},
		"the claim is echoed":       {socket(last, byToken), "claim", "accept authortoken.Subprotocol"},
		"guests get no stable name": {socket(ours, guestsByChance), "claim", "A guest does not stay"},
		"no one gets a stable name": {socket(ours, byChance), "author", "The socket's handler must"},
		"Guests is off there":       {pad(t, config{}), "claim", "Set Guests for the socket's route"},
	} {
		t.Run(name, func(t *testing.T) {
			base := rig.Serve(t, "https", host, split(sound, c.socket))
			checkPad(t, base, "-hello", base+"/hello").assertFaults(t, c.fault, c.advice)
		})
	}

	base := rig.Serve(t, "https", host, sound)
	checkPad(t, base, "-hello", base+"/p/x").assertFaults(t, "hello", "A GET got 200 OK, and not HelloHandler's")
	assert.Regexp(t, "hello +cannot tell .* -hello.\nclaim +cannot tell ", checkPad(t, base).output)
	check(t, "-insecure", "-hello", base+"/hello", base+"/p/x").assertSound(t, "socket", "author", "claim")
	check(t, "-insecure", "-hello", base+"/hello", "-socket", base+"/socket", base+"/p/x").assertSound(t, "author", "claim")
}
