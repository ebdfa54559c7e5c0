package main

import (
	"net/http"

	"github.com/authortoken/authortoken"
)

// forget drops the visitor's identity, and any code that could bring it back. The pad or
// the hello route then mints a new one. It has no Require, so that it works while that route is down.
func (s *server) forget(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	if token, err := s.tokens.FromRequest(r); err == nil {
		if isMeantForAnother(r, token) {
			http.Error(w, "You have become another author, so nothing was changed.", http.StatusConflict)
			return
		}
		s.transfers.withdraw(token)
	}
	s.tokens.Clear(w, r)
	if r.Header.Get(authortoken.ClaimHeader) != "" {
		w.WriteHeader(http.StatusNoContent) // author.fetch would follow a redirect with the old claim
		return
	}
	redirectToPad(w, r, r.PathValue("pad"))
}

// isMeantForAnother reports whether a form would drop another author than the one that it
// showed. Another tab can change the cookie while the visitor reads the question.
func isMeantForAnother(r *http.Request, current authortoken.Token) bool {
	shown := r.PostFormValue("author")
	return r.PostForm.Has("author") && shown != authorID(current)
}
