package recipes_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
	"github.com/authortoken/authortoken/examples/recipes"
)

func TestSocketIO(t *testing.T) {
	node := need.Program(t, "node")
	need.NodeModule(t, "socket.io-client")
	m := manager(t)
	server, err := recipes.SocketIO(m)
	require.NoError(t, err)
	srv := httptest.NewServer(recipes.ServeMux(m, server.ServeHandler(nil)))
	defer srv.Close()
	defer server.Close(nil)

	for _, transports := range [][]string{{"polling"}, {"websocket"}, {"polling", "websocket"}} {
		t.Run(strings.Join(transports, " then "), func(t *testing.T) {
			refusal := crossOrigin
			if transports[0] == "websocket" {
				refusal = "websocket error" // the server refuses before Resolve can
			}
			site{srv.URL, srv.Client()}.check(t, func(t *testing.T, cookie, origin, legacy string) recipes.Reply {
				args, err := json.Marshal(struct {
					URL        string            `json:"url"`
					Transports []string          `json:"transports"`
					Headers    map[string]string `json:"headers"`
					Token      string            `json:"token"`
				}{srv.URL, transports, map[string]string{"Cookie": cookie, "Origin": origin}, legacy})
				require.NoError(t, err)
				ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
				defer cancel()
				client := exec.CommandContext(ctx, node, "testdata/client.mjs", string(args))
				client.Stderr = t.Output()
				out, err := client.Output()
				require.NoError(t, err)
				var got struct {
					recipes.Reply
					Transport string
				}
				require.NoError(t, json.Unmarshal(out, &got))
				if got.Author != "" {
					assert.Equal(t, transports[len(transports)-1], got.Transport)
				}
				return got.Reply
			}, refusal)
		})
	}
}

func TestSocketIOWithATrustedPage(t *testing.T) {
	need.NodeModule(t, "socket.io-client")
	tab, host := browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t), browser.Host("pad")
	files := http.NewServeMux()
	files.Handle("/echo", browser.Echo)
	files.Handle("/socket.io.esm.min.js", http.FileServer(http.Dir(need.NodeModule(t, "socket.io-client")+"/dist")))
	mux := http.NewServeMux()
	pad, app, stranger := browser.Serve(t, "https", "pad."+host, mux), browser.Serve(t, "https", "app."+host, files), browser.Serve(t, "https", "www."+host, files)

	m, err := authortoken.New(authortoken.Config{TrustedOrigins: []string{app}})
	require.NoError(t, err)
	server, err := recipes.SocketIO(m, pad, app)
	require.NoError(t, err)
	defer server.Close(nil)
	mux.Handle("/", m.Middleware(files))
	mux.Handle("/socket/", server.ServeHandler(nil))

	ask := func(page, transport string) string {
		return tab.Open(page + "/echo").Eval(fmt.Sprintf(`import('/socket.io.esm.min.js').then(({io}) => new Promise((answer) => {
			const socket = io(%q, {path: '/socket/', transports: [%q], withCredentials: true, reconnection: false});
			socket.on('connect_error', () => answer('refused'));
			socket.on('message', (reply) => (answer(reply.author ?? 'refused'), socket.close()));
			socket.emit('message', {type: 'CLIENT_READY'});
		}))`, pad, transport))
	}
	author := ask(pad, "polling")
	require.Len(t, author, 64)
	for _, transport := range []string{"polling", "websocket"} {
		assert.Equal(t, author, ask(pad, transport), transport)
		assert.Equal(t, author, ask(app, transport), transport)
		assert.Equal(t, "refused", ask(stranger, transport), transport)
	}
}
