package recipes

import (
	"net/http"

	"github.com/authortoken/authortoken"
)

// Static serves a page that cannot set the cookie itself, and so fetches /hello before
// it connects. If the page is on another origin, pass that as pageOrigin and list it in
// TrustedOrigins too.
//
// Deprecated: Use [ServeMux] and the library's script, which work for a static page as
// for any other.
func Static(tokens *authortoken.Manager, socket http.Handler, pageOrigin string) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/hello", tokens.Middleware(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if pageOrigin != "" {
			w.Header().Set("Access-Control-Allow-Origin", pageOrigin)
			w.Header().Set("Access-Control-Allow-Credentials", "true")
		}
		w.WriteHeader(http.StatusNoContent)
	})))
	mux.Handle("/socket", socket)
	mux.Handle("/socket/", socket) // where socket.io connects
	return mux
}
