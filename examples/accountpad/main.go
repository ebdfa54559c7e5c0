// Command accountpad shows package authordb in a whole server: one pad that waits for
// consent, and has accounts. It asks for no password, so keep it on your own computer.
package main

import (
	"context"
	"database/sql"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"strings"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite"
)

func main() {
	addr := flag.String("addr", "127.0.0.1:9002", "the address to listen on")
	source := flag.String("db", "pad.db", "an SQLite file, or a postgres:// URL")
	flag.Parse()
	log.Fatal(run(*addr, *source))
}

func run(addr, source string) error {
	driver := "pgx"
	if !strings.HasPrefix(source, "postgres://") && !strings.HasPrefix(source, "postgresql://") {
		driver, source = "sqlite", "file:"+source+"?_txlock=immediate&_pragma=busy_timeout(5000)&_pragma=journal_mode(wal)&_pragma=foreign_keys(on)"
	}
	db, err := sql.Open(driver, source)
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
