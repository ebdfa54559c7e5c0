package main

import (
	"crypto/rand"
	"net/http"
	"strings"

	"github.com/authortoken/authortoken"
)

const (
	deadLink      = "this link has expired or was used; make a new one on the other device"
	nothingToMove = "this browser has no cookie from the pad, so there is no author to take along"
	becameAnother = "This browser has become another author, so nothing was changed yet."
	fromElsewhere = "another site asked for this, so nothing was changed"
)

// offerTransfer shows a link that carries the visitor's identity to another
// device. The link holds a code, never the token. A POST makes the code and leads
// to a GET, so that Back and Reload send no form again.
func (s *server) offerTransfer(w http.ResponseWriter, r *http.Request) {
	guardTransfer(w)
	token, err := s.tokens.FromRequest(r)
	if err != nil {
		s.log.Warn("transfer not offered", "error", err)
		render(w, r, http.StatusUnauthorized, "problem", view{Problem: nothingToMove})
		return
	}
	if r.Method != http.MethodPost {
		if code := s.transfers.codeOf(token); code != "" {
			render(w, r, http.StatusOK, "offer", view{Code: code, Author: authorID(token)})
		} else {
			render(w, r, http.StatusOK, "offer again", view{})
		}
		return
	}
	code, ok := s.transfers.offer(token)
	if !ok {
		render(w, r, http.StatusServiceUnavailable, "problem", view{Problem: "too many transfers; try again in five minutes"})
		return
	}
	w.Header().Set("Location", padURL(r, r.PathValue("pad"))+"/transfer")
	render(w, r, http.StatusSeeOther, "offer", view{Code: code, Author: authorID(token)}) // for a client that follows no redirect
}

// confirmTransfer only asks: anyone can send a link, and chat apps open links to
// preview them.
func (s *server) confirmTransfer(w http.ResponseWriter, r *http.Request) {
	s.askToTransfer(w, r, http.StatusOK, "")
}

func (s *server) askToTransfer(w http.ResponseWriter, r *http.Request, status int, problem string) {
	guardTransfer(w)
	w.Header().Set("X-Frame-Options", "DENY") // no site may trick a click out of the visitor
	token := s.transfers.find(typedCode(r))
	if token.IsZero() {
		render(w, r, http.StatusGone, "problem", view{Problem: deadLink})
		return
	}
	v := view{Author: authorID(token), Visit: rand.Text(), Problem: problem}
	if current, ok := s.displacedBy(token, r); ok {
		v.Current = authorID(current)
	}
	render(w, r, status, "confirm", v)
}

func (s *server) redeemTransfer(w http.ResponseWriter, r *http.Request) {
	guardTransfer(w)
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	code, visit := typedCode(r), r.PostFormValue("visit")
	if offered := s.transfers.findFor(code, visit); !offered.IsZero() {
		if current, ok := s.displacedBy(offered, r); ok && isMeantForAnother(r, current) {
			s.askToTransfer(w, r, http.StatusConflict, becameAnother)
			return
		}
	}
	token := s.transfers.spend(code, visit)
	if token.IsZero() {
		render(w, r, http.StatusGone, "problem", view{Problem: deadLink})
		return
	}
	if err := s.tokens.Set(w, r, token); err != nil {
		s.log.Warn("transfer refused", "error", err)
		render(w, r, http.StatusForbidden, "problem", view{Problem: fromElsewhere})
		return
	}
	redirectToPad(w, r, r.PathValue("pad"))
}

// displacedBy returns the token that the browser would lose by taking another.
func (s *server) displacedBy(offered authortoken.Token, r *http.Request) (authortoken.Token, bool) {
	current, err := s.tokens.FromRequest(r)
	return current, err == nil && current != offered
}

// typedCode returns the link's code, which a visitor may have typed in lower case.
func typedCode(r *http.Request) string { return strings.ToUpper(r.PathValue("code")) }

// guardTransfer keeps a code out of caches and of other sites' Referer logs.
func guardTransfer(w http.ResponseWriter) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Referrer-Policy", "same-origin")
}
