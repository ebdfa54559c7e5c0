package recipes

import (
	"net/http"

	"github.com/gorilla/websocket"

	"github.com/authortoken/authortoken"
)

// GorillaSocket serves a socket with gorilla/websocket.
func GorillaSocket(tokens *authortoken.Manager) http.Handler {
	upgrader := websocket.Upgrader{
		Subprotocols: []string{authortoken.Subprotocol},
		// Resolve checks the origin, and knows about proxies and TrustedOrigins.
		CheckOrigin: func(*http.Request) bool { return true },
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn, err := upgrader.Upgrade(w, r, nil)
		if err != nil {
			return
		}
		defer conn.Close()
		conn.SetReadLimit(4096)
		var state authortoken.ConnState
		for {
			var msg ClientReady
			if conn.ReadJSON(&msg) != nil {
				return
			}
			token, refusal := tokens.Resolve(r, msg.Token, &state)
			if conn.WriteJSON(reply(token, refusal)) != nil || refusal != nil {
				return
			}
		}
	})
}
