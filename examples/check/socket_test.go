package main

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	rig "github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
	"github.com/authortoken/authortoken/examples/internal/rig/proxy"
	"github.com/authortoken/authortoken/examples/recipes"
)

// asInManual runs the manual's command that stands under the comment, or the README's, against base.
func asInManual(t *testing.T, comment, base string) outcome {
	t.Helper()
	manual, err := os.ReadFile("../../doc/deployment.md")
	require.NoError(t, err)
	readme, err := os.ReadFile("../../README.md")
	require.NoError(t, err)
	command := regexp.MustCompile(`(?s)` + comment + `go -C examples run ./check (.*?[^\\])\n`).FindSubmatch(append(manual, readme...))
	require.NotNil(t, command)
	out, err := exec.Command(need.Program(t, "sh"), "-c", `printf '%s\n' -insecure `+string(command[1])).Output()
	require.NoError(t, err)
	args := strings.ReplaceAll(strings.TrimSpace(string(out)), "pad.example.com", strings.TrimPrefix(base, "https://"))
	return check(t, strings.Split(args, "\n")...)
}

// nginxSocket gives the socket a location of its own, which inherits no header.
func nginxSocket(lines string) proxy.Edit {
	return nginx(`location /socket { proxy_pass http://127.0.0.1:9001; proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade; ` + lines + "}")
}

const passHost = "proxy_set_header Host $http_host;"

func TestExamplePad(t *testing.T) {
	t.Parallel()
	const comment = "# the example pad\n"
	upstream := need.Start(t, exec.Command(need.Build(t, "../padserver"), "-addr", "127.0.0.1:0"), `Open (\S+)/`)
	for name := range proxy.All {
		asInManual(t, comment, inFrontOf(t, name, upstream)).assertSound(t)
	}
	asInManual(t, comment, inFrontOf(t, "nginx", upstream, nginxSocket(passHost))).assertSound(t)

	const guests, anySite = `visitors are guests. Have the proxy pass the cookie "token"`, "any site can write as the visitor. Have the proxy pass Origin"
	for name, c := range map[string]struct {
		proxy  string
		edit   proxy.Edit
		advice string
	}{
		"nginx drops the cookie":   {"nginx", nginxSocket(passHost + `proxy_set_header Cookie "";`), guests},
		"HAProxy drops the cookie": {"haproxy", haproxy("http-request del-header Cookie if { path /socket }"), guests},
		"Apache drops the cookie":  {"apache", apache("<Location /socket>\nRequestHeader unset Cookie\n</Location>"), guests},
		"only the own cookie":      {"nginx", nginxSocket(passHost + `proxy_set_header Cookie "token=$cookie_token";`), `"embed.token" on to the socket`},
		"Host is not inherited":    {"nginx", nginxSocket(""), "start with Host"},
		"Host loses its port":      {"nginx", proxy.Edit{Old: passHost, New: "proxy_set_header Host $host;"}, "start with Host"},
		"nginx strips Origin":      {"nginx", nginx(`proxy_set_header Origin "";`), anySite},
		"Caddy strips Origin":      {"caddy", proxy.Edit{Old: "handle_path /etherpad/* {", New: "request_header -Origin\nhandle_path /etherpad/* {"}, anySite},
		"Origin becomes the pad's": {"haproxy", haproxy("http-request set-header Origin https://%[hdr(Host)]"), anySite},
		"Origin becomes upstream":  {"nginx", nginx("proxy_set_header Origin http://$proxy_host;"), "Origin and Cookie on unchanged"},
	} {
		t.Run(name, func(t *testing.T) {
			asInManual(t, comment, inFrontOf(t, c.proxy, upstream, c.edit)).assertFaults(t, "author", c.advice)
		})
	}
}

func TestReadmesProgram(t *testing.T) {
	t.Parallel()
	const comment = `\$ `
	cmd, upstream := exec.Command(need.Build(t, "../minimal")), need.Address(t).String()
	cmd.Env = append(os.Environ(), "ADDR="+upstream)
	need.Start(t, cmd, "Open ")
	for name := range proxy.All {
		asInManual(t, comment, inFrontOf(t, name, upstream)).assertSound(t)
	}
	asInManual(t, comment, inFrontOf(t, "nginx", upstream, nginxSocket(passHost+`proxy_set_header Cookie "";`))).assertFaults(t, "author", "guests")
	asInManual(t, comment, inFrontOf(t, "nginx", upstream, nginxSocket(""))).assertFaults(t, "socket", "pass Host")
	asInManual(t, comment, inFrontOf(t, "nginx", upstream, nginx(`proxy_set_header Origin "";`))).assertFaults(t, "author", "pass Origin")
}

func TestSocketIORecipe(t *testing.T) {
	t.Parallel()
	const comment = "# the socket.io recipe\n"
	tokens := manager(t, config{Guests: true})
	server, err := recipes.SocketIO(tokens)
	require.NoError(t, err)
	defer server.Close(nil)
	site := recipes.ServeMux(tokens, server.ServeHandler(nil))
	asInManual(t, comment, behind(t, "nginx", site)).assertSound(t)
	asInManual(t, comment, behind(t, "haproxy", site, haproxy("http-request del-header Cookie if { path /socket/ }"))).assertFaults(t, "author", "guests")
}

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
	handlers := []http.Handler{good, good, good, split(good, pad(t, config{Guests: true, Keys: key2}))}
	for first := range handlers {
		servers := "balance roundrobin\ncookie SRV insert indirect\n"
		for i := range handlers {
			upstream := strings.TrimPrefix(rig.Serve(t, "http", "127.0.0.1", handlers[(first+i)%len(handlers)]), "http://")
			servers += fmt.Sprintf("server s%d %s cookie s%[1]d\n", i, upstream)
		}
		checkPad(t, behind(t, "haproxy", good, proxy.Edit{Old: "server pad 127.0.0.1:9001", New: servers})).assertFaults(t, "author", "on every replica")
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
