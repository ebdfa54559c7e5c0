package recipes

import (
	"net/http"

	"github.com/go-chi/chi/v5"

	"github.com/authortoken/authortoken"
)

// Chi takes the middleware as it is.
func Chi(tokens *authortoken.Manager, socket http.Handler) http.Handler {
	router := chi.NewRouter()
	router.With(tokens.Middleware).Get("/p/{pad}", writeAuthor)
	router.With(tokens.Require).Post("/p/{pad}/save", writeAuthor)
	router.Handle("/authortoken.js", authortoken.ScriptHandler())
	router.With(tokens.Middleware).Handle("/hello", tokens.HelloHandler())
	router.Handle("/socket", socket)
	router.Handle("/socket/", socket) // where socket.io connects
	return router
}
