package authordb

import (
	"database/sql"
	"log/slog"
)

// With keep, content moves twice. The first move is part of the step. The old credential
// still works after that, and an open socket may write with it, so a pending move takes
// the rest when the new token is first used.
//
// A pending move counts only while the old credential is live. Otherwise a thief could
// hold one back, and take what the victim writes after Recover.

// moveOn issues a token for the author, who may also get what old wrote anonymously.
func (tx *attempt) moveOn(old credential, author string, keep bool) error {
	if err := tx.issue(old, author); err != nil {
		return err
	}
	anonymous := !old.revoked() && old.author.Account == ""
	if !keep || !anonymous || old.author.ID == author {
		return nil
	}
	if err := tx.exec(`INSERT INTO pending_moves (hash) VALUES ($1)`, tx.issued.Hash()); err != nil {
		return err
	}
	return tx.moveContent(old.author.ID, author)
}

func (tx *attempt) moveContent(from, to string) error {
	tx.contentChanged = true
	return tx.store.host.MoveContent(tx.ctx, tx.Tx, from, to)
}

// finishMove makes the move that waits for c's first use, if there is one.
func (tx *attempt) finishMove(c credential) error {
	rows, err := tx.QueryContext(tx.ctx, `SELECT old.author FROM pending_moves p, credentials old
		WHERE p.hash = $1 AND old.hash = $2 AND old.author IS NOT NULL`, c.hash, c.replaces)
	if err := tx.moveAgain(rows, err, c.author.ID); err != nil {
		return err
	}
	return tx.exec(`DELETE FROM pending_moves WHERE hash = $1`, c.hash)
}

// finishMovesTo makes the moves that wait for an author's unused tokens, which are about
// to be revoked. Many of them may wait for the same move.
func (tx *attempt) finishMovesTo(author string) error {
	if err := tx.planAfresh(); err != nil {
		return err
	}
	rows, err := tx.QueryContext(tx.ctx, `SELECT DISTINCT author FROM credentials WHERE author IS NOT NULL AND hash IN (
		SELECT c.replaces FROM credentials c JOIN pending_moves p ON p.hash = c.hash WHERE c.author = $1)`, author)
	return tx.moveAgain(rows, err, author)
}

// moveAgain moves the content of the authors that a query found.
func (tx *attempt) moveAgain(rows *sql.Rows, err error, to string) error {
	sources, err := collect(rows, err, func(from *string) error { return rows.Scan(from) })
	if err != nil {
		return err
	}
	for _, from := range sources {
		if err := tx.moveOrLeave(from, to); err != nil {
			return err
		}
	}
	return nil
}

// moveOrLeave leaves the content where it is if the Host fails, since the error would
// otherwise lock the visitor out.
func (tx *attempt) moveOrLeave(from, to string) error {
	if err := tx.exec(`SAVEPOINT move_again`); err != nil {
		return err
	}
	err := tx.moveContent(from, to)
	if err != nil && !isConflict(err) {
		slog.ErrorContext(tx.ctx, "authordb: content written during a login was not moved", "from", from, "to", to, "error", err)
		err = tx.exec(`ROLLBACK TO SAVEPOINT move_again`)
	}
	if err != nil {
		return err
	}
	return tx.exec(`RELEASE SAVEPOINT move_again`) // or they would nest, and slow each later write
}
