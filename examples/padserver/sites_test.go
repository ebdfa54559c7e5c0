package main

import (
	"fmt"
	"html"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/browser"
)

const (
	secretA = "t.abcdefghij1234567890"
	secretB = "t.ABCDEFGHIJ0987654321"
)

var testKeys = [][]byte{[]byte("0123456789abcdef0123456789abcdef")}

func manager(t *testing.T, c authortoken.Config) *authortoken.Manager {
	t.Helper()
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	m, err := authortoken.New(c)
	require.NoError(t, err)
	return m
}

func token(t *testing.T, secret string) authortoken.Token {
	t.Helper()
	tok, err := authortoken.ParseToken(secret)
	require.NoError(t, err)
	return tok
}

// serve runs h on loopback until the test ends, and returns its URL under the
// given scheme and host name.
func serve(t *testing.T, scheme, host string, h http.Handler) string {
	t.Helper()
	srv := httptest.NewUnstartedServer(h)
	srv.Config.ErrorLog = log.New(io.Discard, "", 0) // browsers drop spare TLS handshakes
	if scheme == "https" {
		srv.StartTLS()
	} else {
		srv.Start()
	}
	t.Cleanup(func() {
		srv.CloseClientConnections()
		srv.Close()
	})
	return strings.Replace(srv.URL, "127.0.0.1", host, 1)
}

// echo serves the HTML in its query, without the middleware.
var echo = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/html")
	_, _ = io.WriteString(w, "<!doctype html><body>"+r.FormValue("html"))
})

// sites is the example pad with a second site beside it.
type sites struct{ pad, other string }

// newSites adds to the pad the routes that only tests need.
func newSites(t *testing.T, scheme, host string, c authortoken.Config) sites {
	t.Helper()
	m, b := manager(t, c), token(t, secretB)
	mux := http.NewServeMux()
	mux.Handle("/", newServer(m))
	mux.Handle("/echo", echo)
	mux.Handle("/wrapped", m.Middleware(echo))
	mux.Handle("/post", m.Middleware(http.RedirectHandler("/p/x", http.StatusSeeOther)))
	mux.Handle("POST /set", m.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := m.Set(w, r, b); err != nil {
			t.Error(err)
		}
		redirectToPad(w, r, "x")
	})))
	mux.HandleFunc("/plant", func(w http.ResponseWriter, r *http.Request) { w.Header().Set("Set-Cookie", r.FormValue("cookie")) })
	return sites{serve(t, scheme, host, mux), serve(t, scheme, browser.OtherHost, echo)}
}

func httpsSites(t *testing.T, c authortoken.Config) sites {
	t.Helper()
	return newSites(t, "https", browser.PadHost, c)
}

// withHTML returns the address of a page of site whose format takes a URL.
func withHTML(site, format, target string) string {
	return site + "/echo?html=" + url.QueryEscape(fmt.Sprintf(format, html.EscapeString(target)))
}

const (
	linkTo = `<a href="%s">go</a>`
	frame  = `<iframe src="%s"></iframe>`
	postTo = `<form method="post" action="%s"><button>go</button></form>`
)

func (s sites) own() string              { return s.pad + "/p/x" }
func (s sites) embed() string            { return s.framed(s.own()) }
func (s sites) framed(url string) string { return withHTML(s.other, frame, url) }

// verdict waits for the socket's answer: an author ID or the page's complaint.
func verdict(tab browser.Tab) string {
	return tab.Await(`window.clientVars?.userId ?? document.getElementById('problem').textContent`)
}

// author returns the author that the socket reports.
func author(t *testing.T, tab browser.Tab) string {
	t.Helper()
	id := verdict(tab)
	require.Regexp(t, `^a\.[0-9a-f]{16}$`, id)
	return id
}
