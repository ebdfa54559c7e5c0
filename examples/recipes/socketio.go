package recipes

import (
	"github.com/zishang520/socket.io/servers/socket/v3"

	"github.com/authortoken/authortoken"
)

// SocketIO returns a socket.io server; mount its ServeHandler(nil). By default
// it checks no Origin on polling, so there only Resolve keeps other sites from
// the cookie. On WebSockets it wants Origin to equal Host: list any
// TrustedOrigins in its CORS option too.
func SocketIO(tokens *authortoken.Manager) (*socket.Server, error) {
	server := socket.NewServer(nil, nil)
	return server, server.On("connection", func(args ...any) {
		client := args[0].(*socket.Socket)
		handshake := client.Request().Request() // the first request, on either transport
		var state authortoken.ConnState
		_ = client.On("message", func(args ...any) {
			if len(args) == 0 {
				return
			}
			if msg, _ := args[0].(map[string]any); msg["type"] == "CLIENT_READY" {
				legacy, _ := msg["token"].(string)
				_ = client.Emit("message", reply(tokens.Resolve(handshake, legacy, &state)))
			}
		})
	})
}
