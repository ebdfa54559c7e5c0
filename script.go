package authortoken

import (
	"crypto/sha256"
	_ "embed" // for go:embed
	"fmt"
	"net/http"
	"strings"
	"time"
)

//go:embed authortoken.js
var script string

// ScriptHandler serves authortoken.js, the ES module that keeps a page's sockets with
// the right author; see doc/browser.md. Any origin may import it, and browsers check for
// a new version at each load. Do not wrap it in Middleware.
func ScriptHandler() http.Handler {
	etag := fmt.Sprintf(`"%.12x"`, sha256.Sum256([]byte(script)))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Type", "text/javascript; charset=utf-8")
		h.Set("Cache-Control", "no-cache")
		h.Set("ETag", etag)
		h.Set("Access-Control-Allow-Origin", "*")
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(script))
	})
}
