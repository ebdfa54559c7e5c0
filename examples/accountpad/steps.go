package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"unicode"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// A step answers a form that changes something, or returns why it has not.
type step func(http.ResponseWriter, *http.Request) error

// steps has those that need more than one call of the Store.
type steps struct {
	tokens *authortoken.Manager
	store  *authordb.Store
}

var errStalePage = errors.New("the page shows another author than the request has")

func keep(r *http.Request) bool { return r.PostFormValue("keep") != "" }

func (s steps) logIn(w http.ResponseWriter, r *http.Request) error {
	account, err := s.accountNamed(r.Context(), r.PostFormValue("account"))
	if err != nil {
		return err
	}
	// Check the password here.
	return s.store.LogIn(w, r, account, keep(r))
}

// accountNamed tidies a typed name, so that "annie " is "annie", and a blank one is "".
// An account that is stored under an untidy name stays reachable by exactly that name.
func (s steps) accountNamed(ctx context.Context, typed string) (string, error) {
	_, err := s.store.ByAccount(ctx, typed)
	if !errors.Is(err, authordb.ErrNoAuthor) {
		return typed, err
	}
	if strings.TrimFunc(typed, isInvisible) == "" {
		return "", nil
	}
	words := strings.Fields(strings.TrimFunc(typed, isPadding))
	return strings.Join(words, " "), nil
}

// isPadding reports whether c means nothing at the edge of a name. Other invisible
// characters can, as those that tell one flag from another.
func isPadding(c rune) bool {
	return unicode.IsSpace(c) || strings.ContainsRune("\u200b\u200e\u200f\u2060\ufeff", c)
}

func isInvisible(c rune) bool {
	const blankBraille = '\u2800'
	return c == blankBraille || unicode.In(c, unicode.Z, unicode.Cc, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point)
}

func (s steps) offer(w http.ResponseWriter, r *http.Request) error {
	code, err := s.store.Offer(r)
	if err == nil {
		_, _ = io.WriteString(w, "Type this on the other device within five minutes: "+code)
	}
	return err
}

func (s steps) redeem(w http.ResponseWriter, r *http.Request) error {
	code := strings.ToUpper(strings.TrimSpace(r.PostFormValue("code")))
	return s.store.Redeem(w, r, code, keep(r))
}

// erase is stricter than asShown: its form must name the author.
func (s steps) erase(w http.ResponseWriter, r *http.Request) error {
	me, err := s.browsersAuthor(r)
	if err != nil {
		return err
	}
	if me.ID != r.PostFormValue("author") {
		return errStalePage
	}
	if err := s.store.Erase(r.Context(), me.ID); err != nil {
		return fmt.Errorf("erasing %s: %w", me.ID, err)
	}
	return s.store.LogOut(w, r)
}

// asShown refuses a form that names another author than the browser's. Another tab can
// change the cookie while a dialog is open, and an anonymous author who is left is gone for good.
func (s steps) asShown(next step) step {
	return func(w http.ResponseWriter, r *http.Request) error {
		shown := r.PostFormValue("author")
		if shown == "" {
			return next(w, r)
		}
		me, err := s.browsersAuthor(r)
		switch {
		case errors.Is(err, authordb.ErrRevoked), errors.Is(err, authortoken.ErrNoToken), errors.Is(err, authortoken.ErrInvalidToken):
			return next(w, r) // there is no author to lose
		case err != nil:
			return err
		case me.ID != shown:
			return errStalePage
		}
		return next(w, r)
	}
}

// browsersAuthor goes by the cookie if there is one, as a login and a logout do. Leaving
// must work while the hello route is down, when the page's claim may be out of date. With
// no cookie they take a pass from the claim, or else from the form.
func (s steps) browsersAuthor(r *http.Request) (authordb.Author, error) {
	if token, err := s.tokens.FromRequest(r); err == nil {
		return s.store.Join(r.Context(), token)
	}
	me, err := s.store.Caller(r)
	if errors.Is(err, authortoken.ErrNoToken) && r.PostFormValue("pass") != "" {
		r = r.Clone(r.Context())
		r.Header.Del(authortoken.ClaimHeader)
		return s.store.Caller(r)
	}
	return me, err
}
