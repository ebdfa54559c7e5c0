// Command site keeps a private note for each visitor, with no script in its pages.
package main

import (
	"cmp"
	"fmt"
	"html/template"
	"io"
	"log"
	"net/http"
	"os"
	"sync"

	"github.com/authortoken/authortoken"
)

var notes sync.Map // each author's note, by Token.Hash; a real site has a database

func main() {
	tokens, err := authortoken.New(authortoken.Config{
		Prefix: "site_", // the cookie's name is site_token, which no other code uses
		Renew:  true,    // the cookie's 60 days count from the last visit
	})
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", noStore(tokens.Middleware(http.HandlerFunc(page))))
	mux.Handle("GET /note.txt", noStore(tokens.Middleware(http.HandlerFunc(download))))
	mux.Handle("GET /badge.svg", noStore(tokens.Require(http.HandlerFunc(badge))))
	mux.Handle("POST /save", http.MaxBytesHandler(save(tokens), 1<<16))
	mux.Handle("POST /logout", http.NewCrossOriginProtection().Handler(logout(tokens)))
	mux.Handle("GET /bye", message("You have logged out."))
	mux.Handle("GET /refused", message("That did not work. This site needs cookies, or you may have logged out in another tab."))

	addr := cmp.Or(os.Getenv("ADDR"), "localhost:8080")
	log.Printf("Open http://%s/", addr)
	log.Fatal(http.ListenAndServe(addr, mux))
}

// noStore keeps the Back button from showing the last author's page.
func noStore(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

func page(w http.ResponseWriter, r *http.Request) {
	token, ok := authortoken.FromContext(r.Context())
	if !ok {
		http.Redirect(w, r, "/refused", http.StatusSeeOther)
		return
	}
	_ = pages.Execute(w, view{Author: token.Fingerprint(), Text: noteOf(token)})
}

func download(w http.ResponseWriter, r *http.Request) {
	token, ok := authortoken.FromContext(r.Context())
	if !ok {
		http.Redirect(w, r, "/refused", http.StatusSeeOther)
		return
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("Content-Disposition", "attachment; filename=note.txt")
	_, _ = io.WriteString(w, noteOf(token))
}

func badge(w http.ResponseWriter, r *http.Request) {
	token, _ := authortoken.FromContext(r.Context()) // behind Require there always is one
	w.Header().Set("Content-Type", "image/svg+xml")
	_, _ = fmt.Fprintf(w, `<svg xmlns="http://www.w3.org/2000/svg" width="12" height="12" style="background: #%.6s"/>`, token.Fingerprint())
}

func save(tokens *authortoken.Manager) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		token, err := tokens.Confirm(w, r)
		if err != nil || r.PostFormValue("author") != token.Fingerprint() { // the form may be an earlier author's
			http.Redirect(w, r, "/refused", http.StatusSeeOther)
			return
		}
		notes.Store(token.Hash(), r.PostFormValue("note"))
		http.Redirect(w, r, "/", http.StatusSeeOther)
	}
}

func logout(tokens *authortoken.Manager) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		tokens.Clear(w, r)
		http.Redirect(w, r, "/bye", http.StatusSeeOther)
	}
}

func message(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _ = pages.Execute(w, view{Text: text}) }
}

func noteOf(token authortoken.Token) string {
	stored, _ := notes.Load(token.Hash())
	note, _ := stored.(string)
	return note
}

type view struct{ Author, Text string }

// The meta tags, hx-boost and data-turbo matter only once you add htmx or Turbo.
var pages = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en">
<head>
  <title>Note</title>
  <meta name="htmx-config" content='{"historyCacheSize": 0}'>
  <meta name="turbo-cache-control" content="no-cache">
  <meta name="turbo-prefetch" content="false">
</head>
<body>
{{if .Author}}
  <p id="who"><img src="/badge.svg?{{.Author}}" alt=""> You are author {{.Author}}</p>
  <p id="saved">{{.Text}}</p>
  <form method="post" action="/save" autocomplete="off">
    <input type="hidden" name="author" value="{{.Author}}">
    <input id="draft" name="note" value="{{.Text}}" aria-label="Note" maxlength="1000">
    <button id="save">Save</button>
  </form>
  <a id="download" href="/note.txt" hx-boost="false" data-turbo="false">Download</a>
  <form method="post" action="/logout"><button id="logout">Log out</button></form>
{{else}}
  <p id="message">{{.Text}}</p>
  <a id="home" href="/">Go to your note</a>
{{end}}
</body>
</html>`))
