package main

import "net/http"

// forget drops the visitor's identity. The pad that it redirects to mints a new
// one.
func (s *server) forget(w http.ResponseWriter, r *http.Request) {
	s.tokens.Clear(w, r)
	redirectToPad(w, r, r.PathValue("pad"))
}
