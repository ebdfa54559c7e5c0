package authordb

import (
	"errors"
	"net/http"

	"github.com/authortoken/authortoken"
)

// This file finds who sends a request, in two ways. What acts as the author is strict, and
// refuses a page that claims someone else. What changes who a browser is goes by the cookie
// if one arrived, and else by the page's pass. It must work from a stale page too, and while
// the hello route is down.

// Caller returns the author behind a request from your page, and makes their rows if the
// token is new. If the page has sent its claim, as the script's author.fetch does, Caller
// returns that author or an error: [authortoken.ErrTokenChanged] after a login in another tab.
//
// Without a claim, a guest's page posts its pass in the form field "pass". A cookie wins
// over that, so before you destroy anything, check that the page still shows this author.
func (s *Store) Caller(r *http.Request) (Author, error) {
	token, err := s.callersToken(r)
	if err != nil {
		return Author{}, err
	}
	return s.Join(r.Context(), token)
}

// callersToken is the strict way.
func (s *Store) callersToken(r *http.Request) (authortoken.Token, error) {
	if hasClaimHeader(r) {
		return s.tokens.Resolve(r, "", nil) // which leaves the body to the handler
	}
	return s.tokens.Resolve(r, postedPass(r), nil)
}

// browsersToken is the other way. It returns the zero Token if there is neither cookie nor pass.
func (s *Store) browsersToken(r *http.Request) (authortoken.Token, error) {
	if s.hasCookie(r) {
		return s.tokens.Resolve(withoutClaim(r), "", nil) // unlike FromRequest, that checks the origin
	}
	return s.guestsToken(r)
}

// guestsToken is browsersToken for a request that has no cookie.
func (s *Store) guestsToken(r *http.Request) (authortoken.Token, error) {
	if hasClaimHeader(r) {
		token, err := s.tokens.Resolve(r, "", nil)
		if !errors.Is(err, authortoken.ErrNoToken) { // as it is for a claim that holds no pass
			return token, err
		}
	}
	if pass := postedPass(r); pass != "" {
		return s.tokens.Resolve(withoutClaim(r), pass, nil)
	}
	return authortoken.Token{}, nil
}

func (s *Store) hasCookie(r *http.Request) bool {
	_, err := s.tokens.FromRequest(r)
	return err == nil
}

func hasClaimHeader(r *http.Request) bool { return r.Header.Get(authortoken.ClaimHeader) != "" }

func withoutClaim(r *http.Request) *http.Request {
	r = r.Clone(r.Context())
	r.Header.Del(authortoken.ClaimHeader)
	return r
}

func postedPass(r *http.Request) string { return r.PostFormValue("pass") }
