package authordb

import (
	"database/sql"
	"slices"
)

// revokeReplaced revokes what c replaces, and its browser's credentials for other authors.
func (tx *attempt) revokeReplaced(c credential) error {
	return tx.noteRevoked(tx.QueryContext(tx.ctx, `UPDATE credentials SET author = NULL, replaces = NULL
		WHERE author IS NOT NULL AND (hash = $1 OR browser = $2 AND author <> $3)
		RETURNING hash, browser`, c.replaces, c.browser, c.author.ID))
}

// revokeBrowser revokes all of a browser's credentials. None stays live, so it also unlinks
// their rows, which tidyRevoked would otherwise write a second time.
func (tx *attempt) revokeBrowser(browser string) error {
	return tx.noteRevoked(tx.QueryContext(tx.ctx, `UPDATE credentials SET author = NULL, replaces = NULL, browser = hash
		WHERE browser = $1 AND author IS NOT NULL
		RETURNING hash, $1`, browser))
}

// revokeLogins revokes those of a browser's credentials that open an account.
func (tx *attempt) revokeLogins(browser string) error {
	return tx.noteRevoked(tx.QueryContext(tx.ctx, `UPDATE credentials SET author = NULL, replaces = NULL
		WHERE browser = $1 AND (SELECT account FROM authors WHERE id = credentials.author) IS NOT NULL
		RETURNING hash, browser`, browser))
}

// revokeAuthor revokes an author's credentials. It spares an unused one that was issued
// to replace old, as after a double click.
func (tx *attempt) revokeAuthor(author string, old credential) error {
	return tx.noteRevoked(tx.QueryContext(tx.ctx, `UPDATE credentials SET author = NULL, replaces = NULL
		WHERE author = $1 AND NOT (browser = $2 AND COALESCE(replaces, '') = $3)
		RETURNING hash, browser`, author, old.browser, old.hash))
}

func (tx *attempt) noteRevoked(rows *sql.Rows, err error) error {
	revoked, err := collect(rows, err, func(c *credential) error { return rows.Scan(&c.hash, &c.browser) })
	tx.revoked = append(tx.revoked, revoked...)
	return err
}

// tidyRevoked drops what is no longer needed of the credentials that this attempt revoked.
// One visitor can pile up thousands, and other writers may be waiting, so it works by the set.
func (tx *attempt) tidyRevoked() error {
	if len(tx.revoked) == 0 {
		return nil
	}
	var hashes, browsers []string
	for _, c := range tx.revoked {
		hashes = append(hashes, c.hash)
		browsers = append(browsers, c.browser)
	}
	if err := tx.planAfresh(); err != nil {
		return err
	}
	if err := tx.exec(tx.store.dialect.dropPendingMoves, list(hashes)); err != nil {
		return err
	}
	// Unlinking reads all of a browser's rows, so each browser is named once. It cannot wait
	// for Erase, which has no way to find an author's revoked rows.
	slices.Sort(browsers)
	return tx.exec(tx.store.dialect.unlinkBrowsers, list(slices.Compact(browsers)))
}
