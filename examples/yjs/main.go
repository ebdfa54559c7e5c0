// Command yjs puts authortoken in front of the official Yjs server, which knows no authors.
// The commands that start it are in README.md.
package main

import (
	"flag"
	"fmt"
	"io/fs"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"time"

	"github.com/authortoken/authortoken"
)

func main() {
	addr := flag.String("addr", "127.0.0.1:9003", "the address to listen on")
	upstream := flag.String("yjs", "localhost:1234", "the address of the Yjs server")
	flag.Parse()
	log.Fatal(run(*addr, *upstream))
}

func run(addr, upstream string) error {
	app := os.DirFS("yjs/dist")
	if _, err := fs.Stat(app, "bundle.js"); err != nil {
		return fmt.Errorf("start this in the examples folder, after npm run bundle: %w", err)
	}
	handler, err := newServer(upstream, app)
	if err != nil {
		return err
	}
	ln, err := net.Listen("tcp", addr)
	if err != nil {
		return err
	}
	fmt.Printf("Open http://%s/\n", ln.Addr())
	return (&http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute}).Serve(ln)
}

// newServer serves app, which is the folder that Vite has built.
func newServer(upstream string, app fs.FS) (http.Handler, error) {
	tokens, err := authortoken.New(authortoken.Config{Renew: true, Guests: true, DisableLegacy: true})
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", tokens.Middleware(file(app, "index.html")))
	mux.Handle("GET /bundle.js", file(app, "bundle.js"))
	mux.Handle("GET /authortoken.js", authortoken.ScriptHandler()) // for pages with no build; the bundle has its own copy
	mux.Handle("/hello", tokens.Middleware(tokens.HelloHandler()))
	mux.Handle("POST /forget", http.NewCrossOriginProtection().Handler(forget(tokens)))
	mux.Handle("GET /socket/{room}", relay(tokens, upstream))
	return mux, nil
}

func forget(tokens *authortoken.Manager) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		tokens.Clear(w, r)
		w.WriteHeader(http.StatusOK)
	}
}

// relay passes a socket on to the Yjs server, once it is known whose it is. Unlike Require, Resolve
// with a ConnState lets a client that has neither cookie nor claim in, as a new guest.
func relay(tokens *authortoken.Manager, upstream string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var state authortoken.ConnState
		token, err := tokens.Resolve(r, "", &state)
		if err != nil {
			log.Print(err)
			http.Error(w, "Forbidden", http.StatusForbidden)
			return
		}
		log.Printf("Author %s opens %q", token.Hash()[:8], r.PathValue("room")) // decide here who may edit it
		proxy := httputil.ReverseProxy{Rewrite: func(p *httputil.ProxyRequest) {
			p.Out.URL = &url.URL{Scheme: "http", Host: upstream, Path: "/" + r.PathValue("room")}
			p.Out.Header = handshakeOnly(p.Out.Header)
			p.Out.Header.Set("X-Author", token.Hash())
		}}
		proxy.ServeHTTP(w, r)
	}
}

// handshakeOnly returns what a WebSocket handshake needs of h. The rest may hold credentials, such as
// the cookie or a guest's claim, for which the Yjs server has no use.
func handshakeOnly(h http.Header) http.Header {
	kept := http.Header{}
	for _, name := range []string{"Connection", "Upgrade", "Sec-WebSocket-Key", "Sec-WebSocket-Version", "Sec-WebSocket-Extensions"} {
		for _, value := range h.Values(name) {
			kept.Add(name, value)
		}
	}
	if h.Get("Sec-WebSocket-Protocol") != "" {
		kept.Set("Sec-WebSocket-Protocol", authortoken.Subprotocol) // without the claim
	}
	return kept
}

func file(app fs.FS, name string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Add("Cache-Control", "no-cache") // each build has the same names
		http.ServeFileFS(w, r, app, name)
	}
}
