package recipes

import (
	"embed"
	"fmt"
	"html"
	"html/template"
	"io"
	"net/http"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"github.com/authortoken/authortoken"
)

//go:embed htmx.html htmx.js
var htmxFiles embed.FS

var htmxPage = template.Must(template.ParseFS(htmxFiles, "htmx.html"))

const maxHtmxBody = 1 << 20

// Htmx serves a page that the server renders and that guests can use, with a form, an upload, a
// socket and an event stream. It calls save for all that an author writes. The page is htmx.html
// and htmx.js, and loads htmx 2's htmx.min.js and the socket extension's ws.min.js from /static/,
// which you serve. htmx.md has the steps.
func Htmx(tokens *authortoken.Manager, save func(author authortoken.Token, text string)) http.Handler {
	s := htmxServer{tokens, save}
	mux := http.NewServeMux()
	mux.Handle("GET /htmx.js", http.FileServerFS(htmxFiles))
	mux.Handle("GET /authortoken.js", authortoken.ScriptHandler())
	mux.Handle("/hello", tokens.Middleware(tokens.HelloHandler()))
	mux.Handle("GET /{$}", htmxWholePage(tokens, http.HandlerFunc(s.page)))
	mux.Handle("POST /lines", tokens.Require(http.HandlerFunc(s.form)))
	mux.Handle("POST /files", tokens.Require(http.HandlerFunc(s.upload)))
	mux.Handle("GET /socket", tokens.Require(http.HandlerFunc(s.socket)))
	mux.Handle("GET /events", tokens.Require(http.HandlerFunc(streamEvents)))
	mux.Handle("POST /logout", http.NewCrossOriginProtection().Handler(http.HandlerFunc(s.logOut)))
	return mux
}

// htmxWholePage wraps a page that the browser may load, and that htmx may fetch for a link or for
// Back. Middleware would answer htmx's stale claim with 200 and no author, so Require gets those
// requests, and its 403 makes the page find out who its visitor is.
func htmxWholePage(tokens *authortoken.Manager, page http.Handler) http.Handler {
	load, fetch := tokens.Middleware(page), tokens.Require(page)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store") // or Back shows the last author's page
		if r.Header.Get(authortoken.ClaimHeader) == "" {
			load.ServeHTTP(w, r)
		} else {
			fetch.ServeHTTP(w, r)
		}
	})
}

type htmxServer struct {
	tokens *authortoken.Manager
	save   func(authortoken.Token, string)
}

func (s htmxServer) page(w http.ResponseWriter, r *http.Request) {
	_ = htmxPage.Execute(w, struct{ Claim string }{s.tokens.Claim(w, r)})
}

func (s htmxServer) logOut(w http.ResponseWriter, r *http.Request) {
	s.tokens.Clear(w, r)
	w.WriteHeader(http.StatusOK)
}

func (s htmxServer) form(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxHtmxBody)
	text := r.PostFormValue("text")
	if text == "" {
		http.Error(w, "The form has no text, or is too large.", http.StatusBadRequest)
		return
	}
	_, _ = io.WriteString(w, s.addLine(r, text))
}

func (s htmxServer) upload(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxHtmxBody)
	file, _, err := r.FormFile("file")
	if err != nil {
		http.Error(w, "The form has no file, or is too large.", http.StatusBadRequest)
		return
	}
	defer file.Close()
	text, err := io.ReadAll(file)
	if err != nil {
		http.Error(w, "The file could not be read.", http.StatusInternalServerError)
		return
	}
	_, _ = io.WriteString(w, s.addLine(r, string(text)))
}

func (s htmxServer) socket(w http.ResponseWriter, r *http.Request) {
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{
		Subprotocols:       []string{authortoken.Subprotocol},
		InsecureSkipVerify: true, // Require has checked the origin, and knows about proxies
	})
	if err != nil {
		return
	}
	defer conn.CloseNow()
	for {
		var form struct{ Text string }
		if wsjson.Read(r.Context(), conn, &form) != nil {
			return
		}
		if conn.Write(r.Context(), websocket.MessageText, []byte(s.addLine(r, form.Text))) != nil {
			return
		}
	}
}

// addLine saves a text as the request's author, and returns the HTML that adds it to the page.
func (s htmxServer) addLine(r *http.Request, text string) string {
	token, _ := authortoken.FromContext(r.Context())
	s.save(token, text)
	return fmt.Sprintf(`<div hx-swap-oob="beforeend:#lines"><p>%s: %s</p></div>`, token.Fingerprint(), html.EscapeString(text))
}

// streamEvents tells the visitor who they are, often enough that no proxy ends the stream.
func streamEvents(w http.ResponseWriter, r *http.Request) {
	token, _ := authortoken.FromContext(r.Context())
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no") // or nginx holds the events back
	for {
		_, _ = fmt.Fprintf(w, "data: You are %s\n\n", token.Fingerprint())
		if http.NewResponseController(w).Flush() != nil {
			return
		}
		select {
		case <-r.Context().Done():
			return
		case <-time.After(20 * time.Second):
		}
	}
}
