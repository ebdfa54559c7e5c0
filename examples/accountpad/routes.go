package main

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"log/slog"
	"net/http"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/padpage"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

var (
	//go:embed static
	static embed.FS
	//go:embed page.html
	pageHTML string

	pageTemplate = padpage.Pages(pageHTML)
)

func newServer(ctx context.Context, db *sql.DB) (http.Handler, error) {
	tokens, err := authortoken.New(authortoken.Config{Renew: true, Guests: true, DisableLegacy: true})
	if err != nil {
		return nil, err
	}
	host := newPad(db)
	store, err := authordb.New(ctx, db, tokens, host)
	if err != nil {
		return nil, err
	}
	if err := store.CreateMissing(ctx, schema); err != nil {
		return nil, err
	}

	mux := http.NewServeMux()
	mux.Handle("GET /{$}", store.AfterConsent(http.HandlerFunc(page)))
	mux.Handle("GET /authortoken.js", authortoken.ScriptHandler())
	mux.Handle("/hello", store.AfterConsent(tokens.HelloHandler()))
	mux.Handle("GET /socket", host.socket(tokens, store))
	mux.Handle("GET /static/", padpage.Static(static))
	mux.HandleFunc("GET /padserver/static/connection.js", padpage.ServeOldClient)

	s := steps{tokens, store}
	post(mux, "/consent", s.asShown(store.Consent))
	post(mux, "/login", s.asShown(s.logIn))
	post(mux, "/logout", s.asShown(store.LogOut))
	post(mux, "/redeem", s.asShown(s.redeem))
	post(mux, "/erase", s.erase)
	post(mux, "/offer", s.offer) // Offer refuses a stale claim by itself, and also reads the form field "pass"
	return mux, nil
}

func page(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src data:; frame-ancestors 'none'")
	_ = pageTemplate.Execute(w, nil) // it fails only if the visitor has gone
}

const anotherAuthor = "You have become another author, so nothing was erased or changed."

// forVisitors says what a visitor can do about an error. The first that fits counts.
var forVisitors = []struct {
	kind   error
	advice string
}{
	{errStalePage, anotherAuthor},
	{authordb.ErrNoCookie, "That could not last without a cookie. Choose “Remember me” first, and allow cookies."},
	{authordb.ErrRevoked, "You were logged out. Reload the page."},
	{authordb.ErrBadCode, "That code is wrong, has expired or was used."},
	{authordb.ErrHasAccount, "Log in on the other device instead."},
	{authordb.ErrBadAccount, "That name is empty, too long, or not plain text."},
	{authordb.ErrNoAuthor, "There is no such author."},

	{authortoken.ErrTokenChanged, anotherAuthor},
	{authortoken.ErrNoToken, "The server could not tell who you are. Reload the page."},
	{authortoken.ErrInvalidToken, "The server could not tell who you are. Reload the page."},
	{authortoken.ErrCrossOrigin, "Another site asked for this, so nothing was changed."},
}

// post adds a route that changes something, and that other sites therefore may not call.
func post(mux *http.ServeMux, path string, handle step) {
	mux.Handle("POST "+path, http.NewCrossOriginProtection().Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// A closed tab must not stop an erasure, nor a locked database hold the request for ever.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), databaseTimeout)
		defer cancel()
		w.Header().Set("Cache-Control", "no-store")
		err := handle(w, r.WithContext(ctx))
		if err == nil {
			return
		}
		for _, known := range forVisitors {
			if errors.Is(err, known.kind) {
				http.Error(w, known.advice, http.StatusBadRequest)
				return
			}
		}
		slog.Error("request failed", "path", path, "error", err)
		http.Error(w, "That did not work. Try again soon.", http.StatusServiceUnavailable)
	})))
}
