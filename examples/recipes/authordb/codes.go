package authordb

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"net/http"
	"time"
)

const codeLifetime = 5 * time.Minute

// Offer returns a code with which one other browser can become the [Store.Caller],
// for five minutes.
func (s *Store) Offer(r *http.Request) (code string, err error) {
	token, err := s.callersToken(r)
	if err != nil {
		return "", err
	}
	code = rand.Text()
	err = s.transact(r.Context(), func(tx *attempt) error {
		me, err := tx.writer(token)
		if err != nil {
			return err
		}
		if me.Account != "" {
			return ErrHasAccount
		}
		if err := tx.addCode(code, me.ID); err != nil {
			return err
		}
		return tx.dropExpiredCodes()
	})
	if err != nil {
		return "", err
	}
	return code, nil
}

// Redeem makes this browser the author of a code. Anyone can send a code, so ask the
// visitor first. For keep, see [Store.LogIn].
func (s *Store) Redeem(w http.ResponseWriter, r *http.Request, code string, keep bool) error {
	return s.switchAuthor(w, r, keep, func(tx *attempt, old credential) (string, error) {
		author, err := tx.authorOfCode(code, old.browser)
		switch {
		case err != nil && old.revoked():
			return "", ifNoRows(err, ErrRevoked) // the code may be its own, from before it was unlinked
		case err != nil || author == old.author.ID:
			return author, ifNoRows(err, ErrBadCode)
		}
		return author, tx.spendCode(code, old.browser)
	})
}

func hashOf(code string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(code))) }

func (tx *attempt) addCode(code, author string) error {
	return tx.exec(`INSERT INTO codes (hash, author, expires) VALUES ($1, $2, $3)`, hashOf(code), author, time.Now().Add(codeLifetime).Unix())
}

func (tx *attempt) authorOfCode(code, browser string) (author string, err error) {
	err = tx.row(`SELECT author FROM codes WHERE hash = $1 AND expires > $2 AND (browser IS NULL OR browser = $3)`,
		hashOf(code), time.Now().Unix(), browser).Scan(&author)
	return author, err
}

func (tx *attempt) spendCode(code, browser string) error {
	return tx.exec(`UPDATE codes SET browser = $1 WHERE hash = $2`, browser, hashOf(code))
}

func (tx *attempt) dropExpiredCodes() error {
	return tx.exec(`DELETE FROM codes WHERE expires <= $1`, time.Now().Unix())
}

func (tx *attempt) dropCodesOf(author string) error {
	return tx.exec(`DELETE FROM codes WHERE author = $1`, author)
}
