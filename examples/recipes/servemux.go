package recipes

import (
	"io"
	"net/http"

	"github.com/authortoken/authortoken"
)

// ServeMux routes with the standard library.
func ServeMux(tokens *authortoken.Manager, socket http.Handler) http.Handler {
	page, save := http.HandlerFunc(writeAuthor), http.HandlerFunc(writeAuthor)
	mux := http.NewServeMux()
	mux.Handle("GET /p/{pad}", tokens.Middleware(page))
	mux.Handle("POST /p/{pad}/save", tokens.Require(save))
	mux.Handle("GET /authortoken.js", authortoken.ScriptHandler())
	mux.Handle("/hello", tokens.Middleware(tokens.HelloHandler()))
	mux.Handle("/socket", socket)
	mux.Handle("/socket/", socket) // where socket.io connects
	return mux
}

func writeAuthor(w http.ResponseWriter, r *http.Request) {
	_, _ = io.WriteString(w, author(r.Context()))
}
