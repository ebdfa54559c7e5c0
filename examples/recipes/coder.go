package recipes

import (
	"net/http"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"github.com/authortoken/authortoken"
)

// CoderSocket serves a socket with coder/websocket.
func CoderSocket(tokens *authortoken.Manager) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{
			Subprotocols:       []string{authortoken.Subprotocol},
			InsecureSkipVerify: true, // Resolve checks the origin, and knows about proxies and TrustedOrigins
		})
		if err != nil {
			return
		}
		defer conn.CloseNow()
		var state authortoken.ConnState
		for {
			var msg ClientReady
			if wsjson.Read(r.Context(), conn, &msg) != nil {
				return
			}
			token, refusal := tokens.Resolve(r, msg.Token, &state)
			if wsjson.Write(r.Context(), conn, reply(token, refusal)) != nil || refusal != nil {
				return
			}
		}
	})
}
