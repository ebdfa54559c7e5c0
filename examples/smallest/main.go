// Command smallest tells each visitor which author they are.
package main

import (
	"cmp"
	"io"
	"log"
	"net/http"
	"os"

	"github.com/authortoken/authortoken"
	"github.com/coder/websocket"
)

func main() {
	http.Handle("GET /{$}", http.RedirectHandler("/p/notes", http.StatusSeeOther))
	http.Handle("GET /p/{pad}", authortoken.Middleware(http.HandlerFunc(page))) // sets the cookie
	http.HandleFunc("GET /socket", socket)

	addr := cmp.Or(os.Getenv("ADDR"), "localhost:8080")
	log.Printf("Open http://%s/p/notes", addr)
	log.Fatal(http.ListenAndServe(addr, nil))
}

func socket(w http.ResponseWriter, r *http.Request) {
	token, err := authortoken.Resolve(r, "", nil) // reads it back; "" and nil suit most sockets
	if err != nil {
		http.Error(w, err.Error(), http.StatusForbidden)
		return
	}
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	_ = conn.Write(r.Context(), websocket.MessageText, []byte("You are author "+token.Hash()[:8]))
	<-conn.CloseRead(r.Context()).Done() // a real pad would read edits here
}

func page(w http.ResponseWriter, _ *http.Request) {
	_, _ = io.WriteString(w, `<!doctype html><p id="who"></p><script>
  new WebSocket('/socket').onmessage = (event) => (who.textContent = event.data);
</script>`)
}
