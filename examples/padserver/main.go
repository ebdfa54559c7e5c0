// Command padserver is a small collaborative pad that knows its authors through
// authortoken. The steps that every server needs are marked "authortoken 1" to
// "authortoken 4", here and in socket.go.
package main

import (
	"flag"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/padpage"
)

const maxFormBytes = 4096

func main() {
	addr := flag.String("addr", "127.0.0.1:9001", "the address to listen on")
	flag.Parse()
	log.Fatal(run(*addr))
}

func run(addr string) error {
	keys, err := parseKeys(os.Getenv("PAD_KEYS"))
	if err != nil {
		return err
	}
	// Unlike the README's Config, this still accepts an old client's token in a message.
	tokens, err := authortoken.New(authortoken.Config{Keys: keys, Renew: true, Guests: true}) // authortoken 1: configure
	if err != nil {
		return err
	}
	ln, err := net.Listen("tcp", addr)
	if err != nil {
		return err
	}
	fmt.Printf("Open http://%s/\n", ln.Addr())
	srv := &http.Server{Handler: newServer(tokens, slog.Default()), ReadTimeout: 10 * time.Second, IdleTimeout: time.Minute}
	return srv.Serve(ln)
}

type server struct {
	tokens    *authortoken.Manager
	log       *slog.Logger // for what visitors should not have to read
	pads      pads
	transfers transfers
}

func newServer(tokens *authortoken.Manager, log *slog.Logger) http.Handler {
	s := &server{tokens: tokens, log: log}
	mux := http.NewServeMux()

	for pattern, page := range map[string]string{"GET /p/{pad}": "pad", "GET /p/{pad}/timeslider": "timeslider"} {
		mux.Handle(pattern, tokens.Middleware(padPage(page))) // authortoken 2: pages set the cookie
	}
	mux.Handle("GET /authortoken.js", authortoken.ScriptHandler()) // authortoken 3: the script, and the route that it asks
	mux.Handle("/hello", tokens.Middleware(tokens.HelloHandler()))
	mux.HandleFunc("GET /socket", s.socket)
	mux.Handle("GET /static/", padpage.Static(static))
	mux.HandleFunc("GET /static/connection.js", padpage.ServeOldClient)
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) { redirectToPad(w, r, "welcome") })
	mux.HandleFunc("/", notFound)

	// Optional: an answer that depends on the author. Both routes refuse other sites.
	mux.Handle("GET /p/{pad}/export", tokens.Require(http.HandlerFunc(s.export)))
	mux.HandleFunc("POST /p/{pad}/export", s.exportByForm)

	// Optional: ways to drop an identity and to take it along.
	csrf := http.NewCrossOriginProtection()
	csrf.SetDenyHandler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		render(w, r, http.StatusForbidden, "problem", view{Problem: fromElsewhere})
	}))
	mux.Handle("POST /p/{pad}/forget", csrf.Handler(http.HandlerFunc(s.forget)))
	mux.Handle("POST /p/{pad}/transfer", csrf.Handler(http.HandlerFunc(s.offerTransfer)))
	mux.HandleFunc("GET /p/{pad}/transfer", s.offerTransfer)
	mux.HandleFunc("GET /p/{pad}/transfer/{code}", s.confirmTransfer)
	mux.HandleFunc("GET /p/{pad}/transfer/{code}/qr", s.drawTransfer)
	mux.Handle("POST /p/{pad}/transfer/{code}", csrf.Handler(http.HandlerFunc(s.redeemTransfer)))
	return mux
}
