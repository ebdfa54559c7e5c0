package authordb

import (
	"context"
	"errors"
	"log/slog"
	"net/http"

	"github.com/authortoken/authortoken"
)

// Require takes the place of the Manager's. It also answers 403 for a revoked token or
// pass, with the text of [ErrRevoked], and 503 if the database cannot tell. It makes no
// row for a new token.
//
// The token may be revoked while next runs, so store content through [Store.Write], and
// serve a stream in the context of [Store.Watch].
func (s *Store) Require(next http.Handler) http.Handler {
	return s.tokens.Require(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		token, _ := authortoken.FromContext(r.Context())
		if err := s.checkLive(r.Context(), token); err != nil {
			refuse(w, r, err)
			return
		}
		next.ServeHTTP(w, r)
	}))
}

// Middleware takes the place of the Manager's. It also replaces a revoked token with a
// fresh one, and answers 503 if the database cannot tell.
//
// Some requests may set no cookie: one that has [authortoken.ClaimHeader], a socket's
// handshake, a prefetch, and another site's subresource. If their token or pass is
// revoked, Middleware answers 403, and leaves the replacing to a later request.
func (s *Store) Middleware(next http.Handler) http.Handler {
	return s.stopRevoked(s.tokens.Middleware(next))
}

// AfterConsent is [Store.Middleware] for a server that sets no cookie before
// [Store.Consent]. The cookie is the record of consent.
func (s *Store) AfterConsent(next http.Handler) http.Handler {
	wrapped := s.tokens.Middleware(next)
	return s.stopRevoked(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.hasCookie(r) || hasClaimHeader(r) { // for the header, Middleware only confirms
			wrapped.ServeHTTP(w, r)
			return
		}
		w.Header().Add("Cache-Control", "private, no-cache") // or a cache would keep Renew from those who agreed
		next.ServeHTTP(w, r)
	}))
}

// stopRevoked calls next unless the request has a revoked credential that cannot be replaced.
func (s *Store) stopRevoked(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := s.checkOrReplace(w, r); err != nil {
			refuse(w, r, err)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// checkOrReplace checks the cookie whatever the page claims, since a handler may read it.
func (s *Store) checkOrReplace(w http.ResponseWriter, r *http.Request) error {
	token, err := s.tokens.FromRequest(r)
	if err != nil {
		return s.checkClaimed(r)
	}
	err = s.checkLive(r.Context(), token)
	if !errors.Is(err, ErrRevoked) || hasClaimHeader(r) {
		return err
	}
	if s.tokens.Set(w, r, authortoken.NewToken()) != nil {
		return ErrRevoked
	}
	return nil
}

// checkClaimed checks the token that the Manager's Require would confirm, such as a guest's.
func (s *Store) checkClaimed(r *http.Request) error {
	token, err := s.tokens.Resolve(r, "", nil)
	if err != nil {
		return nil // the request is no one's, so there is nothing to check
	}
	return s.checkLive(r.Context(), token)
}

// checkLive returns ErrRevoked, the database's error, or nil.
func (s *Store) checkLive(ctx context.Context, token authortoken.Token) error {
	_, err := s.authorOf(ctx, token, false)
	return err
}

// refuse answers a request for which checkLive has failed.
func refuse(w http.ResponseWriter, r *http.Request, err error) {
	w.Header().Set("Cache-Control", "no-store")
	if errors.Is(err, ErrRevoked) {
		http.Error(w, ErrRevoked.Error(), http.StatusForbidden)
		return
	}
	slog.ErrorContext(r.Context(), "authordb: cannot check a token", "error", err)
	http.Error(w, "The pad is not available. Try again soon.", http.StatusServiceUnavailable)
}
