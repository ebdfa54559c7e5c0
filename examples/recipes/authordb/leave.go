package authordb

import (
	"context"
	"net/http"

	"github.com/authortoken/authortoken"
)

// This file takes access away. A visitor who asks for that may close the tab at once,
// so these calls outlive their request, for up to 30 seconds.

func outlive(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), patience)
}

// LogOut revokes all of this browser's credentials at once, and clears its cookie. It goes by
// the cookie, whomever the page claims. A guest's page sends its claim or its pass, as for
// [Store.Caller]. An anonymous author with no other device is gone for good. LogOut goes on
// if the request is cancelled.
func (s *Store) LogOut(w http.ResponseWriter, r *http.Request) error {
	if err := s.checkSet(w, r); err != nil {
		return err
	}
	token, err := s.browsersToken(r)
	if err != nil {
		return err
	}
	if !token.IsZero() {
		if err := s.revokeBrowserOf(r.Context(), token); err != nil {
			return err
		}
	}
	s.tokens.Clear(w, r)
	return nil
}

func (s *Store) revokeBrowserOf(ctx context.Context, token authortoken.Token) error {
	ctx, cancel := outlive(ctx)
	defer cancel()
	return s.transact(ctx, func(tx *attempt) error {
		old, err := tx.use(token)
		if err != nil {
			return err
		}
		// A late answer of Renew can bring back a revoked token, and the account must still
		// close. But a thief may have that token too, so it costs no one an anonymous author.
		if old.revoked() {
			return tx.revokeLogins(old.browser)
		}
		return tx.revokeBrowser(old.browser)
	})
}

// Recover revokes an author's credentials and codes at once, and gives this browser a new
// token for them. A token cannot tell thief from victim, so demand other proof. If the
// cookie does not arrive, the thief is out all the same, so let that proof be used again.
// Recover goes on if the request is cancelled. For keep, see [Store.LogIn].
func (s *Store) Recover(w http.ResponseWriter, r *http.Request, author string, keep bool) error {
	token, err := s.tokens.FromRequest(r)
	if err != nil {
		token, _ = s.guestsToken(r) // a victim may have nothing, and needs nothing
	}
	ctx, cancel := outlive(r.Context())
	defer cancel()
	return s.step(w, r.WithContext(ctx), token, func(tx *attempt, old credential) error {
		if old.hash != "" {
			old.browser = hashOf("recovery " + old.hash) // the thief may count as the old browser
		}
		if err := tx.lockOut(author, old); err != nil {
			return err
		}
		return tx.moveOn(old, author, keep)
	})
}

// Erase deletes an author with their content and their account's link, and revokes
// their credentials and codes. In their own browser, call [Store.LogOut] next.
// It goes on if ctx is cancelled. An author who has only read has no row, and is
// [ErrNoAuthor], so take the ID from [Store.Caller].
//
// All of that is one transaction. After an error or a crash, the author is either erased
// or untouched, and then still has a token with which to ask again.
//
// On SQLite, a file of up to 4 MiB is then rewritten by VACUUM, which may change a rowid that
// is no INTEGER PRIMARY KEY. A larger file may keep stray copies of erased rows until you run
// VACUUM yourself. erasure.md says what may remain.
func (s *Store) Erase(ctx context.Context, author string) error {
	ctx, cancel := outlive(ctx)
	defer cancel()
	err := s.transactWaiting(ctx, erasureLockWait, func(tx *attempt) error {
		if err := tx.lockOut(author, credential{}); err != nil {
			return err
		}
		if err := tx.deleteAuthor(author); err != nil {
			return err
		}
		return tx.oweScrub()
	})
	if err != nil {
		return err
	}
	if s.scrubber != nil {
		s.scrubber.scrubOrRetry(ctx)
	}
	return nil
}

// lockOut ends every way of being the author, but for a login. For old, see revokeAuthor.
func (tx *attempt) lockOut(author string, old credential) error {
	if err := tx.checkAuthor(author); err != nil {
		return err
	}
	if err := tx.finishMovesTo(author); err != nil {
		return err
	}
	if err := tx.dropCodesOf(author); err != nil {
		return err
	}
	return tx.revokeAuthor(author, old)
}
