package authordb

import (
	"cmp"
	"net/http"

	"github.com/authortoken/authortoken"
)

// This file changes who a browser is. Have the page send these requests through the script's change.

// Consent gives a visitor a cookie. A guest whose page sends its claim or its pass, as for
// [Store.Caller], stays the same author, with a token that no script has seen.
func (s *Store) Consent(w http.ResponseWriter, r *http.Request) error {
	if s.hasCookie(r) {
		return nil // they have agreed already
	}
	guest, err := s.guestsToken(r)
	if err != nil {
		return err
	}
	if guest.IsZero() {
		return s.tokens.Set(w, r, authortoken.NewToken())
	}
	return s.step(w, r, guest, func(tx *attempt, old credential) error {
		if old.revoked() {
			return tx.checkRepeat(old, "")
		}
		return tx.issue(old, old.author.ID)
	})
}

// LogIn makes this browser the author of an account whose password you have checked.
// With keep, the account gets all that the browser's anonymous author wrote, on any
// device. Set it only if the visitor asked, since on a shared computer that author may be
// someone else.
//
// LogIn goes by the cookie, whomever the page claims. A guest gets [ErrNoCookie], since
// their login could not last, and must call [Store.Consent] first.
func (s *Store) LogIn(w http.ResponseWriter, r *http.Request, account string, keep bool) error {
	if !isName(account) {
		return ErrBadAccount
	}
	return s.switchAuthor(w, r, keep, func(tx *attempt, _ credential) (string, error) { return tx.authorOfAccount(account) })
}

// switchAuthor makes a browser that has a cookie the author whom choose returns.
func (s *Store) switchAuthor(w http.ResponseWriter, r *http.Request, keep bool, choose func(*attempt, credential) (string, error)) error {
	token, err := s.tokens.FromRequest(r)
	if err != nil {
		return cmp.Or(s.checkSet(w, r), ErrNoCookie) // another site's POST has no cookie either
	}
	return s.step(w, r, token, func(tx *attempt, old credential) error {
		author, err := choose(tx, old)
		switch {
		case err != nil:
			return err
		case old.revoked():
			return tx.checkRepeat(old, author)
		case old.author.ID == author:
			return nil // a late answer of Renew could put a revoked token in place of a new one
		}
		return tx.moveOn(old, author, keep)
	})
}

// step runs f on the credential that the browser came with, if any. Once that is
// committed, it sets the token that f may have issued.
func (s *Store) step(w http.ResponseWriter, r *http.Request, token authortoken.Token, f func(*attempt, credential) error) error {
	if err := s.checkSet(w, r); err != nil {
		return err
	}
	var issued authortoken.Token
	err := s.transact(r.Context(), func(tx *attempt) (err error) {
		var old credential
		if !token.IsZero() {
			old, err = tx.use(token)
		}
		if err == nil {
			err = f(tx, old)
		}
		issued = tx.issued
		return err
	})
	if err != nil || issued.IsZero() {
		return err
	}
	return s.tokens.Set(w, r, issued)
}

// checkSet returns the error that Set would, so that a refused request changes nothing.
func (s *Store) checkSet(w http.ResponseWriter, r *http.Request) error {
	return s.tokens.Set(rehearsal{w}, r, authortoken.NewToken())
}

// A rehearsal is a response whose header goes nowhere.
type rehearsal struct{ http.ResponseWriter }

func (rehearsal) Header() http.Header { return http.Header{} }
