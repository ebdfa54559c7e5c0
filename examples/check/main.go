// Command check visits a pad as a browser would, through its real proxy or CDN, and
// names what would cost visitors their authors. It needs no key and no Config.
//
//	check [-insecure] [-header "Name: value"]... [-hello URL] [-socket URL [-send MESSAGE]... [-author REGEXP]] PAD_URL
//
// It sends about 70 GET requests, and a few POSTs to the hello route. They go only to the
// URLs given, and to where that route redirects on its own origin. It prints no token,
// pass, header value or answer of a socket. It exits with 0 if it found no fault, 1 if it
// did, and 2 on bad usage or if it could not reach the pad. README.md is its guide.
package main

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"os"
	"time"
)

const (
	exitSound = iota
	exitFault
	exitTrouble
)

func main() {
	const patience = 15 * time.Second
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	dialer := &net.Dialer{Timeout: patience}
	code := run(ctx, os.Args[1:], os.Stdout, os.Stderr, network{dial: dialer.DialContext, tls: new(tls.Config), second: time.Second, patience: patience})
	cancel()
	os.Exit(code)
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer, n network) (exitCode int) {
	o, ok := parseOptions(args, stderr)
	if !ok {
		return exitTrouble
	}
	return report(&browser{options: o, ctx: ctx, client: n.client(o.insecure), second: n.second}, stdout)
}
