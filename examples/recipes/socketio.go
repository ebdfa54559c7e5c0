package recipes

import (
	"cmp"

	"github.com/zishang520/socket.io/servers/socket/v3"
	"github.com/zishang520/socket.io/v3/pkg/types"

	"github.com/authortoken/authortoken"
)

// SocketIO returns a socket.io server; mount its ServeHandler(nil). It checks no
// Origin on polling, so there only Resolve keeps other sites from the cookie.
// The page's side is in socketio.js.
//
// If you have TrustedOrigins, pass them and the pad's own origin too: once it has
// a list, socket.io refuses a WebSocket from any origin that is not on it.
func SocketIO(tokens *authortoken.Manager, origins ...string) (*socket.Server, error) {
	options := socket.DefaultServerOptions()
	if len(origins) > 0 {
		options.SetCors(&types.Cors{Origin: origins, Credentials: true})
	}
	server := socket.NewServer(nil, options)
	server.Use(func(client *socket.Socket, next func(*socket.ExtendedError)) {
		if claim := claimOf(client); claim != "" {
			if _, err := tokens.Resolve(client.Request().Request(), claim, nil); err != nil {
				next(socket.NewExtendedError(err.Error(), nil)) // before the page sends what it has queued
				return
			}
		}
		next(nil)
	})
	return server, server.On("connection", func(args ...any) {
		client := args[0].(*socket.Socket)
		handshake := client.Request().Request() // the first request, on either transport
		var state authortoken.ConnState
		_ = client.On("message", func(args ...any) {
			if len(args) == 0 {
				return
			}
			if msg, _ := args[0].(map[string]any); msg["type"] == "CLIENT_READY" {
				offered, _ := msg["token"].(string)
				if token, err := tokens.Resolve(handshake, cmp.Or(claimOf(client), offered), &state); err != nil {
					_ = client.Emit("message", map[string]string{"error": err.Error()})
				} else {
					_ = client.Emit("message", map[string]string{"author": token.Hash()})
				}
			}
		})
	})
}

// claimOf returns "" for a page that does not use the script.
func claimOf(client *socket.Socket) string {
	claim, _ := client.Handshake().Auth["claim"].(string)
	return claim
}
