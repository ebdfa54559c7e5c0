package main

import "net/http"

// forget drops the visitor's identity, and any code that could bring it back. The
// pad that it redirects to mints a new one.
func (s *server) forget(w http.ResponseWriter, r *http.Request) {
	if token, err := s.tokens.FromRequest(r); err == nil {
		s.transfers.withdraw(token)
	}
	s.tokens.Clear(w, r)
	redirectToPad(w, r, r.PathValue("pad"))
}
