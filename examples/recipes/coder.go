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
		// Resolve checks the origin, and knows about proxies and TrustedOrigins.
		conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
		if err != nil {
			return
		}
		defer conn.CloseNow()
		var state authortoken.ConnState
		for err == nil {
			var msg ClientReady
			if err = wsjson.Read(r.Context(), conn, &msg); err == nil {
				err = wsjson.Write(r.Context(), conn, reply(tokens.Resolve(r, msg.Token, &state)))
			}
		}
	})
}
