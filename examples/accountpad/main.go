// Command accountpad shows package authordb in a whole server: one pad that waits for
// consent, and has accounts. It asks for no password, so keep it on your own computer.
// Replicas may share its database, but it does not relay new lines between them.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite"

	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

func main() {
	addr := flag.String("addr", "127.0.0.1:9002", "the address to listen on")
	source := flag.String("db", "pad.db", "an SQLite file, or a postgres:// URL")
	flag.Parse()
	log.Fatal(run(*addr, *source))
}

func run(addr, source string) error {
	db, err := authordb.Open(source)
	if err != nil {
		return err
	}
	handler, err := newServer(context.Background(), db)
	if err != nil {
		return err
	}
	ln, err := net.Listen("tcp", addr)
	if err != nil {
		return err
	}
	fmt.Printf("Open http://%s/\n", ln.Addr())
	return (&http.Server{Handler: handler, ReadTimeout: 10 * time.Second, IdleTimeout: time.Minute}).Serve(ln)
}
