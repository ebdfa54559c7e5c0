// Command replica serves a Store over HTTP. The tests build it inside a released commit, so it
// uses only what the first release has. Its arguments are a driver's name and a data source.
package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"

	_ "github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

func main() { log.Fatal(run(os.Args[1], os.Args[2])) }

func run(driver, source string) error {
	db, err := sql.Open(driver, source)
	if err != nil {
		return err
	}
	tokens, err := authortoken.New(authortoken.Config{Guests: true})
	if err != nil {
		return err
	}
	store, err := authordb.New(context.Background(), db, tokens, host{})
	if err != nil {
		return err
	}

	handle("/author", func(w http.ResponseWriter, r *http.Request) error {
		me, err := store.Caller(r)
		if err == nil {
			_, err = io.WriteString(w, me.ID)
		}
		return err
	})
	handle("/login/{account}", func(w http.ResponseWriter, r *http.Request) error {
		return store.LogIn(w, r, r.PathValue("account"), true)
	})
	handle("/logout", store.LogOut)
	handle("/erase/{author}", func(_ http.ResponseWriter, r *http.Request) error {
		return store.Erase(r.Context(), r.PathValue("author"))
	})

	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	fmt.Println("serving on", ln.Addr())
	return http.Serve(ln, nil)
}

func handle(pattern string, f func(http.ResponseWriter, *http.Request) error) {
	http.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		err := f(w, r)
		if errors.Is(err, authordb.ErrRevoked) {
			w.WriteHeader(http.StatusGone)
		} else if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	})
}

type host struct{}

func (host) MoveContent(ctx context.Context, tx *sql.Tx, from, to string) error {
	_, err := tx.ExecContext(ctx, `UPDATE lines SET author = $1 WHERE author = $2`, to, from)
	return err
}

func (host) EraseContent(ctx context.Context, tx *sql.Tx, author string) error {
	_, err := tx.ExecContext(ctx, `DELETE FROM lines WHERE author = $1`, author)
	return err
}

func (host) CloseSockets([]string) {}
