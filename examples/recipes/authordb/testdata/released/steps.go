package authordb

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/authortoken/authortoken"
)

// This file changes who a browser is. Have the page reconnect every tab afterwards.

const codeLifetime = 5 * time.Minute

// Consent gives a visitor a cookie. A guest whose page posts its pass, as for
// [Store.Caller], stays the same author, with a token that no script has seen.
func (s *Store) Consent(w http.ResponseWriter, r *http.Request) error {
	if _, err := s.tokens.FromRequest(r); err == nil {
		return nil // they have agreed already
	}
	if postedPass(r) == "" {
		return s.tokens.Set(w, r, authortoken.NewToken())
	}
	guest, err := s.callersToken(r)
	if err != nil {
		return err
	}
	return s.step(w, r, guest, func(tx *change, old credential) error {
		if old.revoked() {
			return tx.checkRepeat(old, "")
		}
		return tx.issue(old, old.author.ID)
	})
}

// LogIn makes this browser the author of an account whose password you have checked.
// Set keep only if the visitor asked for what this browser wrote anonymously to go to
// the account, since on a shared computer it may be someone else's.
func (s *Store) LogIn(w http.ResponseWriter, r *http.Request, account string, keep bool) error {
	if account == "" {
		return fmt.Errorf("%w: the account's name is empty", ErrNoAuthor)
	}
	return s.switchAuthor(w, r, keep, func(tx *change, _ credential) (author string, err error) {
		err = tx.row(selectAccount, account).Scan(&author)
		if errors.Is(err, sql.ErrNoRows) {
			return tx.addAuthor(account) // never the browser's, whose token others may have
		}
		return author, err
	})
}

// Offer returns a code with which one other browser can become the [Store.Caller],
// for five minutes.
func (s *Store) Offer(r *http.Request) (code string, err error) {
	token, err := s.callersToken(r)
	if err != nil {
		return "", err
	}
	code = rand.Text()
	err = s.write(r.Context(), func(tx *change) error {
		c, err := tx.use(token)
		switch {
		case err != nil:
			return err
		case c.revoked():
			return ErrRevoked
		case c.author.Account != "":
			return ErrHasAccount
		}
		if err := tx.exec(`DELETE FROM codes WHERE expires <= $1`, time.Now().Unix()); err != nil {
			return err
		}
		return tx.exec(`INSERT INTO codes (hash, author, expires) VALUES ($1, $2, $3)`, hashOf(code), c.author.ID, time.Now().Add(codeLifetime).Unix())
	})
	if err != nil {
		return "", err
	}
	return code, nil
}

// Redeem makes this browser the author of a code. Anyone can send a code, so ask the
// visitor first. For keep, see [Store.LogIn].
func (s *Store) Redeem(w http.ResponseWriter, r *http.Request, code string, keep bool) error {
	return s.switchAuthor(w, r, keep, func(tx *change, old credential) (author string, err error) {
		err = tx.row(`SELECT author FROM codes WHERE hash = $1 AND expires > $2 AND (browser IS NULL OR browser = $3)`,
			hashOf(code), time.Now().Unix(), old.browser).Scan(&author)
		if err != nil || author == old.author.ID {
			return author, ifNoRows(err, ErrBadCode)
		}
		return author, tx.exec(`UPDATE codes SET browser = $1 WHERE hash = $2`, old.browser, hashOf(code))
	})
}

func hashOf(code string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(code))) }

// LogOut revokes all of this browser's credentials at once, and clears its cookie. A
// guest's page posts its pass. An anonymous author with no other device is gone for good.
func (s *Store) LogOut(w http.ResponseWriter, r *http.Request) error {
	if err := s.checkSet(w, r); err != nil {
		return err
	}
	if _, err := s.tokens.FromRequest(r); err == nil || postedPass(r) != "" {
		token, err := s.callersToken(r)
		if err != nil {
			return err
		}
		if err := s.write(r.Context(), func(tx *change) error {
			old, err := tx.use(token)
			if err != nil {
				return err
			}
			// A late answer of Renew can bring back a revoked token, and the account must still
			// close. But a thief may have that token too, so it costs no one an anonymous author.
			if old.revoked() {
				return tx.revoke(`browser = $1 AND (SELECT account FROM authors WHERE id = author) IS NOT NULL`, old.browser)
			}
			return tx.revoke(`browser = $1`, old.browser)
		}); err != nil {
			return err
		}
	}
	s.tokens.Clear(w, r)
	return nil
}

// Erase deletes an author with their content and their account's link, and revokes
// their credentials and codes at once. In their own browser, call [Store.LogOut] next.
func (s *Store) Erase(ctx context.Context, author string) error {
	return s.write(ctx, func(tx *change) error {
		if err := tx.lockOut(author, credential{}); err != nil {
			return err
		}
		if err := s.host.EraseContent(ctx, tx.Tx, author); err != nil {
			return err
		}
		return tx.exec(`DELETE FROM authors WHERE id = $1`, author)
	})
}

// Recover revokes an author's credentials and codes at once, and gives this browser a new
// token for them. A token cannot tell thief from victim, so demand other proof. If the
// cookie does not arrive, the thief is out all the same, so let that proof be used again.
// For keep, see [Store.LogIn].
func (s *Store) Recover(w http.ResponseWriter, r *http.Request, author string, keep bool) error {
	token, _ := s.tokens.FromRequest(r) // a victim may have none
	return s.step(w, r, token, func(tx *change, old credential) error {
		if old.hash != "" {
			old.browser = hashOf("recovery " + old.hash) // the thief may count as the old browser
		}
		if err := tx.lockOut(author, old); err != nil {
			return err
		}
		return s.moveOn(tx, old, author, keep)
	})
}

// switchAuthor makes a browser that has a cookie the author whom choose returns.
func (s *Store) switchAuthor(w http.ResponseWriter, r *http.Request, keep bool, choose func(*change, credential) (string, error)) error {
	token, err := s.tokens.FromRequest(r)
	if err != nil {
		return cmp.Or(s.checkSet(w, r), ErrNoCookie) // another site's POST has no cookie either
	}
	return s.step(w, r, token, func(tx *change, old credential) error {
		author, err := choose(tx, old)
		switch {
		case err != nil:
			return err
		case old.revoked():
			return tx.checkRepeat(old, author)
		case old.author.ID == author:
			return nil // a late answer of Renew could put a revoked token in place of a new one
		}
		return s.moveOn(tx, old, author, keep)
	})
}

// moveOn issues a token for the author, who may also get what old wrote anonymously.
func (s *Store) moveOn(tx *change, old credential, author string, keep bool) error {
	anonymous := !old.revoked() && old.author.Account == ""
	if keep && anonymous && old.author.ID != author {
		if err := s.host.MoveContent(tx.ctx, tx.Tx, old.author.ID, author); err != nil {
			return err
		}
	}
	return tx.issue(old, author)
}

// step runs f on the credential that the browser came with, if any. Once that is
// committed, it sets the token that f may have issued.
func (s *Store) step(w http.ResponseWriter, r *http.Request, token authortoken.Token, f func(*change, credential) error) error {
	if err := s.checkSet(w, r); err != nil {
		return err
	}
	var issued authortoken.Token
	err := s.write(r.Context(), func(tx *change) (err error) {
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
