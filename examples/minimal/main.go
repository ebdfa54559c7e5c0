// Command minimal tells each visitor which author they are.
package main

import (
	"cmp"
	"io"
	"log"
	"net"
	"net/http"
	"os"

	"github.com/authortoken/authortoken"
	"github.com/coder/websocket"
)

// The page handles no token: the browser sends the cookie with the handshake.
const page = `<!doctype html><body><script>
  const socket = new WebSocket('/socket');
  socket.onmessage = (event) => (document.body.textContent = event.data);
</script>
`

func main() {
	tokens, err := authortoken.New(authortoken.Config{
		Renew:         true, // a visitor who keeps coming back keeps their token
		Guests:        true, // a browser that keeps no cookie can still write
		DisableLegacy: true, // a token that a page sends in a message is refused
	})
	if err != nil {
		log.Fatal(err)
	}
	http.Handle("GET /p/{pad}", tokens.Middleware(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, page)
	})))
	http.HandleFunc("GET /socket", func(w http.ResponseWriter, r *http.Request) {
		var state authortoken.ConnState // remembers this socket's author
		token, err := tokens.Resolve(r, "", &state)
		if err != nil {
			log.Print(err) // it names the cause, and never holds a token
			http.Error(w, "Forbidden", http.StatusForbidden)
			return
		}
		if conn, err := websocket.Accept(w, r, nil); err == nil {
			_ = conn.Write(r.Context(), websocket.MessageText, []byte("You are author "+token.Hash()[:8]))
			_ = conn.Close(websocket.StatusNormalClosure, "")
		}
	})
	http.Handle("GET /{$}", http.RedirectHandler("/p/notes", http.StatusSeeOther))

	addr := cmp.Or(os.Getenv("ADDR"), "localhost:8080")
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("Open http://%s/p/notes", addr)
	log.Fatal(http.Serve(listener, nil))
}
