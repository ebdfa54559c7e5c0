package authordb

import (
	"cmp"
	"database/sql"
	"errors"

	"github.com/authortoken/authortoken"
)

// Here is one browser's login, as rows of the table credentials. The visitor has written
// as the anonymous author X, with a token whose hash is h1. A browser is named after its
// first hash.
//
//	hash  author  browser  replaces
//	h1    X       h1       -
//
// LogIn issues a token for the account's author, ANN. Its answer may never arrive, so h1
// still works. A double click issues a twin.
//
//	h1    X       h1       -
//	h2    ANN     h1       h1
//	h3    ANN     h1       h1
//
// A request comes with h2, which shows that it has arrived. That first use revokes what h2
// replaces, and whatever else made this browser another author than ANN. The twin stays,
// as its answer may come last and take h2's place in the cookie.
//
//	h1    -       h1       -
//	h2    ANN     h1       -
//	h3    ANN     h1       h1
//
// LogOut comes with h2, and finds the twin by its browser. Ann's phone is another browser,
// and stays logged in. With no live credential left, nothing needs to link these rows.
//
//	h1    -       h1       -
//	h2    -       h2       -
//	h3    -       h3       -
type credential struct {
	hash, browser, replaces string
	author                  Author
}

func (c credential) revoked() bool { return c.author.ID == "" }

const selectCredential = `SELECT c.hash, c.browser, COALESCE(c.replaces, ''), COALESCE(a.id, ''), COALESCE(a.account, '')
	FROM credentials c LEFT JOIN authors a ON a.id = c.author WHERE c.hash = $1`

func scanCredential(row *sql.Row) (c credential, err error) {
	err = row.Scan(&c.hash, &c.browser, &c.replaces, &c.author.ID, &c.author.Account)
	return c, err
}

// use returns a token's credential, which is made if the token is unknown.
func (tx *attempt) use(token authortoken.Token) (credential, error) {
	hash := token.Hash()
	c, err := scanCredential(tx.row(selectCredential, hash))
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return tx.enrol(hash)
	case err == nil && c.replaces != "":
		return c, tx.firstUse(c)
	}
	return c, err
}

// enrol makes the rows of an unknown token.
func (tx *attempt) enrol(hash string) (credential, error) {
	c := credential{hash: hash, browser: hash, author: newcomer(hash)}
	if err := tx.addAuthor(c.author); err != nil {
		return c, err
	}
	return c, tx.exec(`INSERT INTO credentials (hash, author, browser) VALUES ($1, $2, $1)`, hash, c.author.ID)
}

// issue links a new token to the author, to replace old. That may be the zero credential.
func (tx *attempt) issue(old credential, author string) error {
	tx.issued = authortoken.NewToken()
	hash := tx.issued.Hash()
	return tx.exec(`INSERT INTO credentials (hash, author, browser, replaces) VALUES ($1, $2, $3, NULLIF($4, ''))`,
		hash, author, cmp.Or(old.browser, hash), old.hash)
}

// firstUse notes that an issued token has arrived, so its browser stops being anyone else.
func (tx *attempt) firstUse(c credential) error {
	if err := tx.finishMove(c); err != nil {
		return err
	}
	if err := tx.revokeReplaced(c); err != nil {
		return err
	}
	return tx.exec(`UPDATE credentials SET replaces = NULL WHERE hash = $1`, c.hash)
}

// checkRepeat answers a request with a revoked credential, which is issued nothing. It is no
// error if the browser has become the author (or any, for "") since: that is a late second click.
func (tx *attempt) checkRepeat(old credential, author string) error {
	err := tx.row(`SELECT author FROM credentials WHERE browser = $1 AND author = COALESCE(NULLIF($2, ''), author)`, old.browser, author).Scan(&author)
	return ifNoRows(err, ErrRevoked)
}
