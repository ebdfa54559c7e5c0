package authordb

import (
	"errors"
	"log/slog"
	"net/http"

	"github.com/authortoken/authortoken"
)

// Middleware takes the place of the Manager's. It also replaces a revoked token with a
// fresh one, and answers 503 if the database cannot tell.
func (s *Store) Middleware(next http.Handler) http.Handler {
	next = s.tokens.Middleware(next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if token, err := s.tokens.FromRequest(r); err == nil {
			_, err := s.authorOf(r.Context(), token, false)
			if errors.Is(err, ErrRevoked) {
				_ = s.tokens.Set(w, r, authortoken.NewToken()) // where it refuses, a later request will do it
			} else if err != nil {
				slog.ErrorContext(r.Context(), "authordb: cannot check a token", "error", err)
				w.Header().Set("Cache-Control", "no-store")
				http.Error(w, "The pad is not available. Try again soon.", http.StatusServiceUnavailable)
				return
			}
		}
		next.ServeHTTP(w, r)
	})
}

// AfterConsent is [Store.Middleware] for a server that sets no cookie before
// [Store.Consent]. The cookie is the record of consent.
func (s *Store) AfterConsent(next http.Handler) http.Handler {
	wrapped := s.Middleware(next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, err := s.tokens.FromRequest(r); err == nil {
			wrapped.ServeHTTP(w, r)
			return
		}
		w.Header().Add("Cache-Control", "private, no-cache") // or a cache would keep Renew from those who agreed
		next.ServeHTTP(w, r)
	})
}
