package recipes

import (
	"net/http"

	"github.com/gorilla/websocket"

	"github.com/authortoken/authortoken"
)

// GorillaSocket serves a socket with gorilla/websocket.
func GorillaSocket(tokens *authortoken.Manager) http.Handler {
	// Resolve checks the origin, and knows about proxies and TrustedOrigins.
	upgrader := websocket.Upgrader{CheckOrigin: func(*http.Request) bool { return true }}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn, err := upgrader.Upgrade(w, r, nil)
		if err != nil {
			return
		}
		defer conn.Close()
		conn.SetReadLimit(4096)
		var state authortoken.ConnState
		for err == nil {
			var msg ClientReady
			if err = conn.ReadJSON(&msg); err == nil {
				err = conn.WriteJSON(reply(tokens.Resolve(r, msg.Token, &state)))
			}
		}
	})
}
