// Command minimal keeps each visitor one author, on a socket and in requests.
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

func main() {
	tokens, err := authortoken.New(authortoken.Config{
		Prefix:         "pad_", // the cookie's name is pad_token, which no other code uses
		ReadUnprefixed: true,   // keeps the authors of step 1; a new server leaves it out
		Renew:          true,   // the cookie's 60 days count from the last visit
		Guests:         true,   // a browser that keeps no cookie gets in too
		DisableLegacy:  true,   // no page can choose its own token
	})
	if err != nil {
		log.Fatal(err)
	}
	http.Handle("GET /{$}", http.RedirectHandler("/p/notes", http.StatusSeeOther))
	http.Handle("GET /p/{pad}", tokens.Middleware(http.HandlerFunc(page)))
	http.Handle("GET /authortoken.js", authortoken.ScriptHandler())
	http.Handle("/hello", tokens.Middleware(tokens.HelloHandler()))
	http.Handle("GET /socket", socket(tokens))
	http.Handle("POST /save", tokens.Require(http.HandlerFunc(save)))

	addr := cmp.Or(os.Getenv("ADDR"), "localhost:8080")
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("Open http://%s/p/notes", addr)
	log.Fatal(http.Serve(listener, nil))
}

func socket(tokens *authortoken.Manager) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		token, err := tokens.Resolve(r, "", new(authortoken.ConnState)) // the state of this one socket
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
		<-conn.CloseRead(r.Context()).Done()
	}
}

func save(w http.ResponseWriter, r *http.Request) {
	token, _ := authortoken.FromContext(r.Context()) // behind Require there always is one
	_, _ = io.WriteString(w, "Saved as author "+token.Hash()[:8])
}

func page(w http.ResponseWriter, _ *http.Request) {
	_, _ = io.WriteString(w, `<!doctype html><p id="who"></p><button id="save">Save</button><script type="module">
  import {keepAuthor} from '/authortoken.js';
  const author = await keepAuthor('/hello');
  function connect() {
    const socket = new author.WebSocket('/socket');
    socket.onmessage = (event) => (who.textContent = event.data);
    socket.onclose = () => setTimeout(connect, 1000);
  }
  connect();
  save.onclick = async () => {
    const response = await author.fetch('/save', {method: 'POST'});
    who.textContent = await response.text();
  };
</script>`)
}
