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

// The page never sees the token: the browser sends the cookie with the handshake.
const page = `<!doctype html><body><script type="module">
  import {keepAuthor} from '/authortoken.js';
  const author = await keepAuthor('/hello');
  function connect() {
    const socket = new author.WebSocket('/socket');
    socket.onmessage = (event) => (document.body.textContent = event.data);
    socket.onclose = () => setTimeout(connect, 1000);
  }
  connect();
</script>
`

func main() {
	tokens, err := authortoken.New(authortoken.Config{Renew: true, Guests: true, DisableLegacy: true})
	if err != nil {
		log.Fatal(err)
	}
	http.Handle("GET /p/{pad}", tokens.Middleware(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, page)
	})))
	http.Handle("GET /authortoken.js", authortoken.ScriptHandler())
	http.Handle("/hello", tokens.Middleware(tokens.HelloHandler()))
	http.HandleFunc("GET /socket", func(w http.ResponseWriter, r *http.Request) {
		var state authortoken.ConnState
		token, err := tokens.Resolve(r, "", &state)
		if err != nil {
			log.Print(err) // it names the cause, and never holds a token
			http.Error(w, "Forbidden", http.StatusForbidden)
			return
		}
		conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{Subprotocols: []string{authortoken.Subprotocol}})
		if err != nil {
			return
		}
		_ = conn.Write(r.Context(), websocket.MessageText, []byte("You are author "+token.Hash()[:8]))
		<-conn.CloseRead(r.Context()).Done() // a real pad would read edits here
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
