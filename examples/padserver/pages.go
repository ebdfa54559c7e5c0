package main

import (
	"embed"
	"log/slog"
	"net/http"
	"net/url"
	"strings"

	"github.com/authortoken/authortoken/examples/internal/padpage"
)

var (
	//go:embed static
	static embed.FS
	//go:embed pages.html
	pagesHTML string

	pages = padpage.Pages(pagesHTML)
)

// view is what a page shows. It never holds the token.
type view struct {
	Root, Pad, PadURL     string // set by render
	Code, Author, Current string // of a transfer
	Visit                 string // tells one showing of a transfer's question from all others
	Problem               string
}

func padPage(name string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := checkPadID(r.PathValue("pad")); err != nil {
			render(w, r, http.StatusNotFound, "problem", view{Problem: err.Error()})
			return
		}
		render(w, r, http.StatusOK, name, view{})
	})
}

// notFound forgives a slash at the end of a URL.
func notFound(w http.ResponseWriter, r *http.Request) {
	if path, ok := strings.CutSuffix(strings.TrimPrefix(r.URL.EscapedPath(), "/"), "/"); ok {
		w.Header().Set("Location", root(r)+path)
		w.WriteHeader(http.StatusTemporaryRedirect)
		return
	}
	render(w, r, http.StatusNotFound, "problem", view{Problem: "there is no page at this address"})
}

func render(w http.ResponseWriter, r *http.Request, status int, name string, v view) {
	v.Root, v.Pad = root(r), r.PathValue("pad")
	v.PadURL = padURL(r, v.Pad)
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src 'self' data:")
	w.WriteHeader(status)
	if err := pages.ExecuteTemplate(w, name, v); err != nil {
		slog.Warn("page not sent", "error", err)
	}
}

// root is the way from the request's URL to the server's root. All links are
// relative, so that a proxy can host the pad under any path.
func root(r *http.Request) string {
	return "./" + strings.Repeat("../", strings.Count(r.URL.EscapedPath(), "/")-1)
}

func padURL(r *http.Request, pad string) string { return root(r) + "p/" + url.PathEscape(pad) }

func redirectToPad(w http.ResponseWriter, r *http.Request, pad string) {
	w.Header().Set("Location", padURL(r, pad)) // http.Redirect would make it absolute
	w.WriteHeader(http.StatusSeeOther)
}
