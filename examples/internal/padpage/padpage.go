// Package padpage is the part of the page that both example pads share. Start reading at
// static/connect.js, which starts the library's script.
package padpage

import (
	"embed"
	"errors"
	"html/template"
	"io/fs"
	"net/http"
	"strings"
	"time"

	"github.com/coder/websocket"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples"
)

//go:embed static parts.html
var files embed.FS

// Pages parses a pad's templates, which may use those of parts.html.
func Pages(html string) *template.Template {
	return template.Must(template.Must(template.ParseFS(files, "parts.html")).New("").Parse(html))
}

// Static serves /static/ from a pad's own files and these, as one folder.
func Static(own fs.FS) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		from := own
		if _, err := fs.Stat(own, strings.Trim(r.URL.Path, "/")); err != nil {
			from = files
		}
		http.FileServerFS(from).ServeHTTP(w, r)
	})
}

// TriesAgain reports whether a socket that Resolve refused should only be closed. The
// script then learns who the visitor is now, and the page opens another.
func TriesAgain(conn *websocket.Conn, refusal error) bool {
	return conn.Subprotocol() == authortoken.Subprotocol && !errors.Is(refusal, authortoken.ErrCrossOrigin)
}

// ServeOldClient serves the file that pages from before the script import.
func ServeOldClient(w http.ResponseWriter, r *http.Request) {
	http.ServeContent(w, r, "connection.js", time.Time{}, strings.NewReader(examples.ConnectionJS)) //nolint:staticcheck // those pages still need it
}
