package recipes

import (
	"io"
	"net/http"

	"github.com/authortoken/authortoken"
)

// ServeMux routes with the standard library.
func ServeMux(tokens *authortoken.Manager, socket http.Handler) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /p/{pad}", tokens.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, page(r.Context()))
	})))
	mux.Handle("GET /authortoken.js", authortoken.ScriptHandler())
	mux.Handle("/hello", tokens.Middleware(tokens.HelloHandler()))
	mux.Handle("/socket/", socket)
	return mux
}
