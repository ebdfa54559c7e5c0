// Command yjs puts authortoken in front of the official Yjs server, which knows no authors.
// The commands that start it are in ../README.md.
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
	mux.Handle("POST /forget", http.NewCrossOriginProtection().Handler(http.HandlerFunc(tokens.Clear)))
	mux.Handle("GET /socket/{room}", relay(tokens, upstream))
	return mux, nil
}

// relay passes a socket on to the Yjs server, once it is known whose it is. The cookie and a
// guest's claim are credentials, for which that server has no use.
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
			p.Out.Header.Set("X-Author", token.Hash())
			p.Out.Header.Del("Cookie")
			if p.Out.Header.Get("Sec-WebSocket-Protocol") != "" {
				p.Out.Header.Set("Sec-WebSocket-Protocol", authortoken.Subprotocol) // without the claim
			}
		}}
		proxy.ServeHTTP(w, r)
	}
}

func file(app fs.FS, name string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Add("Cache-Control", "no-cache") // each build has the same names
		http.ServeFileFS(w, r, app, name)
	}
}
