// Package authors sketches an author's life on a server that keeps a table of them.
// Routes that change state must be POSTs behind http.CrossOriginProtection.
//
// Deprecated: Use package authordb. A Table cannot revoke a token, so after a login,
// a logout, a recovery or a double click this code can share an author or lose one.
package authors

import (
	"crypto/rand"
	"net/http"
	"time"

	"github.com/authortoken/authortoken"
)

// A Server holds what the functions share. Its Manager needs Config.Guests.
type Server struct {
	Tokens *authortoken.Manager
	Table  Table
	Codes  Codes
}

// A Table maps each Token.Hash to an author's ID.
type Table interface {
	Find(hash string) (author string) // makes a new author for an unknown hash
	Link(hash, author string)         // adds a row
	Move(old, next string)            // links next to old's author; drops old when next is first used
	Drop(author string)               // drops all of the author's rows
}

// Codes is a store that all replicas share.
type Codes interface {
	Put(code, secret string, lifetime time.Duration)
	Take(code string) (secret string) // works once, and then gives ""
}

// Join answers a socket's first message, in which the page offers its pass or "".
func (s *Server) Join(handshake *http.Request, offered string, state *authortoken.ConnState) (author, pass string, err error) {
	token, err := s.Tokens.Resolve(handshake, offered, state)
	if err != nil {
		return "", "", err
	}
	return s.Table.Find(token.Hash()), state.GuestPass(), nil
}

// Caller returns the author behind a POST, such as an import. It may be a guest.
func (s *Server) Caller(r *http.Request) (author string, err error) {
	token, err := s.Tokens.Resolve(r, r.PostFormValue("pass"), nil)
	if err != nil {
		return "", err
	}
	return s.Table.Find(token.Hash()), nil
}

// AfterConsent takes the place of Middleware. The cookie is the record of consent.
func (s *Server) AfterConsent(page http.Handler) http.Handler {
	wrapped := s.Tokens.Middleware(page)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, err := s.Tokens.FromRequest(r); err == nil {
			wrapped.ServeHTTP(w, r)
		} else {
			page.ServeHTTP(w, r)
		}
	})
}

// Consent turns a guest into a lasting author.
func (s *Server) Consent(w http.ResponseWriter, r *http.Request) error {
	if _, err := s.Tokens.FromRequest(r); err == nil {
		return nil // they have agreed already, and other devices may share their token
	}
	guest, err := s.Tokens.Resolve(r, r.PostFormValue("pass"), nil)
	if err != nil {
		return err
	}
	next := authortoken.NewToken()
	if err := s.Tokens.Set(w, r, next); err != nil {
		return err
	}
	s.Table.Move(guest.Hash(), next.Hash())
	return nil
}

// LogIn makes this browser the author of an account whose password you have checked.
func (s *Server) LogIn(w http.ResponseWriter, r *http.Request, author string) error {
	next := authortoken.NewToken()
	if err := s.Tokens.Set(w, r, next); err != nil {
		return err
	}
	s.Table.Link(next.Hash(), author)
	return nil
}

// Offer runs on the old device, and returns a code to show there.
func (s *Server) Offer(r *http.Request) (code string, err error) {
	token, err := s.Tokens.FromRequest(r)
	if err != nil {
		return "", err
	}
	code = rand.Text()
	s.Codes.Put(code, token.Secret(), 5*time.Minute)
	return code, nil
}

// Redeem runs on the new device.
func (s *Server) Redeem(w http.ResponseWriter, r *http.Request, code string) error {
	token, err := authortoken.ParseToken(s.Codes.Take(code))
	if err != nil {
		return err // the code has expired, or was used
	}
	return s.Tokens.Set(w, r, token)
}

// Erase parts an author from every browser, and takes this browser's token away.
func (s *Server) Erase(w http.ResponseWriter, r *http.Request, author string) {
	s.Table.Drop(author)
	s.Tokens.Clear(w, r)
}

// Recover runs in the victim's browser, once they have proved who they are.
func (s *Server) Recover(w http.ResponseWriter, r *http.Request, author string) error {
	next := authortoken.NewToken()
	if err := s.Tokens.Set(w, r, next); err != nil {
		return err
	}
	s.Table.Drop(author)
	s.Table.Link(next.Hash(), author)
	return nil
}
