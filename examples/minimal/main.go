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
		Prefix:        "pad_", // the cookie's name is pad_token, which no other code uses
		Renew:         true,   // the cookie's 60 days count from the last visit
		Guests:        true,   // a browser that keeps no cookie gets in too
		DisableLegacy: true,   // no page can choose its own token
	})
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", http.RedirectHandler("/p/notes", http.StatusSeeOther))
	mux.Handle("GET /p/{pad}", noStore(tokens.Middleware(http.HandlerFunc(page))))
	mux.Handle("GET /authortoken.js", authortoken.ScriptHandler())
	mux.Handle("/hello", tokens.Middleware(tokens.HelloHandler()))
	mux.Handle("GET /socket", socket(tokens))
	mux.Handle("POST /save", tokens.Require(http.HandlerFunc(save)))
	mux.Handle("POST /logout", http.NewCrossOriginProtection().Handler(logout(tokens)))

	addr := cmp.Or(os.Getenv("ADDR"), "localhost:8080")
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("Open http://%s/p/notes", addr)
	log.Fatal(http.Serve(listener, mux))
}

// noStore keeps the Back button from showing the last author's page.
func noStore(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

func socket(tokens *authortoken.Manager) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		token, err := tokens.Resolve(r, "", new(authortoken.ConnState)) // the state of this one socket
		if err != nil {
			log.Print(err) // it names the cause, and never holds a token
			http.Error(w, "Forbidden", http.StatusForbidden)
			return
		}
		conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{
			Subprotocols:       []string{authortoken.Subprotocol},
			InsecureSkipVerify: true, // Resolve has checked the origin, and knows about proxies
		})
		if err != nil {
			return
		}
		_ = conn.Write(r.Context(), websocket.MessageText, []byte("You are author "+token.Hash()[:8]))
		<-conn.CloseRead(r.Context()).Done() // a real pad would read edits here
	}
}

func save(w http.ResponseWriter, r *http.Request) {
	token, _ := authortoken.FromContext(r.Context()) // behind Require there always is one
	_, _ = io.WriteString(w, "Saved as author "+token.Hash()[:8])
}

func logout(tokens *authortoken.Manager) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		tokens.Clear(w, r)
		w.WriteHeader(http.StatusNoContent)
	}
}

func page(w http.ResponseWriter, _ *http.Request) {
	_, _ = io.WriteString(w, `<!doctype html>
<title>Pad</title>
<p id="who"></p>
<input id="draft" aria-label="Text" autocomplete="off">
<button id="save">Save</button>
<button id="logout">Log out</button>
<script type="module">
  import {keepAuthor} from '/authortoken.js';

  const author = await keepAuthor('/hello', {
    onChange() {
      author.close(); // the old page runs on until the new one arrives, and must send nothing more
      location.reload();
    },
  });

  function connect() {
    const socket = new author.WebSocket('/socket');
    socket.onmessage = (event) => (who.textContent = event.data);
    socket.onclose = () => setTimeout(connect, 1000);
  }
  connect();

  save.onclick = async () => {
    const response = await author.fetch('/save', {method: 'POST', body: draft.value}).catch(() => undefined);
    who.textContent = response?.ok ? await response.text() : 'That may not have been saved.';
  };

  logout.onclick = () => author.change(async () => {
    const response = await author.fetch('/logout', {method: 'POST'}).catch(() => undefined);
    if (response?.ok) {
      author.dropPass(); // a guest has a pass in place of the cookie; do not await this here
    } else {
      who.textContent = 'The logout may have failed.';
    }
  });
</script>`)
}
