package main

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"

	rig "github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/proxy"
	"github.com/authortoken/authortoken/examples/recipes"
)

// nginxSocket gives the socket a location of its own, which inherits no header.
func nginxSocket(lines string) proxy.Edit {
	return nginx(`location /socket { proxy_pass http://127.0.0.1:9001; proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade; ` + lines + "}")
}

const passHost = "proxy_set_header Host $http_host;"

func TestSocketWithAnotherConfig(t *testing.T) {
	t.Parallel()
	for _, pair := range [][2]config{{{Keys: key1}, {Keys: key2}}, {{Keys: key1}, {}}, {{}, {Keys: key1}}, {{}, {Prefix: "ep_"}}} {
		for _, guests := range []bool{true, false} {
			pair[0].Guests, pair[1].Guests = guests, guests
			good, bad := pad(t, pair[0]), pad(t, pair[1])
			for _, sockets := range []http.Handler{bad, inTurn(good, bad), inTurn(bad, good), inTurn(bad, good, good, good, good)} {
				o := checkPad(t, rig.Serve(t, "https", host, split(good, sockets)))
				assert.Equal(t, exitFault, o.code, o.output)
				if guests || o.faults[0] != "socket" {
					o.assertFaults(t, "author", "Keys and Prefix on every replica")
				}
			}
		}
	}
}

func TestBrokenReplicaBehindStickySessions(t *testing.T) {
	t.Parallel()
	good := pad(t, config{Guests: true, Keys: key1})
	bad := split(good, pad(t, config{Guests: true, Keys: key2}))
	names := []string{"a", "b", "c", "d"}
	servers := "balance roundrobin\ncookie SRV insert indirect\nhttp-send-name-header Replica\n"
	for _, name := range names {
		servers += fmt.Sprintf("server %s 127.0.0.1:9001 cookie %[1]s\n", name)
	}
	for _, broken := range names {
		byName := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Replica") == broken {
				bad.ServeHTTP(w, r)
			} else {
				good.ServeHTTP(w, r)
			}
		})
		checkPad(t, behind(t, "haproxy", byName, proxy.Edit{Old: "server pad 127.0.0.1:9001", New: servers})).assertFaults(t, "author", "on every replica")
	}
}

// The socket is refused only while TrustedOrigins lacks the page.
func TestHiddenHostWithATrustedPage(t *testing.T) {
	t.Parallel()
	mux := http.NewServeMux()
	base := behind(t, "nginx", mux, nginxSocket(""))
	mux.Handle("/", pad(t, config{Guests: true, TrustedOrigins: []string{base}}))
	checkPad(t, base).assertSound(t)
}

func TestSocketThatSaysTheWrongThing(t *testing.T) {
	t.Parallel()
	for answer, advice := range map[string]string{"author=everyone": "Two visitors are one author", "hush": "If -send and -author are right"} {
		base := rig.Serve(t, "https", host, split(pad(t, config{}), http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if conn, err := websocket.Accept(w, r, nil); err == nil {
				defer conn.CloseNow()
				_ = conn.Write(r.Context(), websocket.MessageText, []byte(answer))
				_, _, _ = conn.Read(r.Context()) // it stays open
			}
		})))
		checkAtPace(t, 200*time.Millisecond, "-insecure", "-socket", base+"/socket", "-author", `author=(\w+)`, base+"/p/x").assertFaults(t, "author", advice)
	}
}

func TestCookieThatExpiresMeanwhileIsNoFault(t *testing.T) {
	t.Parallel()
	tokens := manager(t, config{Guests: true, Keys: key1, MaxAge: time.Second})
	base := rig.Serve(t, "https", host, recipes.ServeMux(tokens, recipes.CoderSocket(tokens)))
	o := check(t, "-insecure", "-socket", base+"/socket/", "-send", "{}", "-send", "{}", "-author", `"author":"(\w+)"`, base+"/p/x")
	assert.Regexp(t, "author +cannot tell +The cookie expired", o.output)
}
