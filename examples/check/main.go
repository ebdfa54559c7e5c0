// Command check visits a pad as a browser would, through its real proxy or CDN, and
// names what would cost visitors their authors. It needs no key and no Config.
//
//	check [-insecure] [-header "Name: value"]... [-hello URL] [-socket URL [-send MESSAGE]... [-author REGEXP]] PAD_URL
//
// It sends about 70 GET requests, and a few POSTs to the hello route. They go only to the
// URLs given, and to where that route redirects on its own origin. It prints no token,
// pass, header value or answer of a socket. It exits with 0 if it found no fault, 1 if it
// did, and 2 on bad usage or if it could not reach the pad.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"regexp"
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
	code := run(ctx, os.Args[1:], os.Stdout, os.Stderr, network{(&net.Dialer{Timeout: patience}).DialContext, time.Second, patience})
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

// anyToken finds tokens and passes in what a server said, which an error may quote.
var anyToken = regexp.MustCompile(plainToken + "|" + sealedToken + `|g\.[0-9A-Za-z]{20}`)

// whySilent leaves out the URL of a failed request, whose query may hold a key.
func (b *browser) whySilent() string {
	if failure, ok := errors.AsType[*url.Error](b.silence); ok {
		return b.redact(failure.Err.Error())
	}
	return b.silence.Error()
}

// report runs the checks, and prints a line for each.
func report(b *browser, out io.Writer) (exitCode int) {
	say := func(name string, v verdict) {
		_, _ = fmt.Fprintf(out, "%-12s %-11s %s\n", name, v.result, anyToken.ReplaceAllString(v.text, "…"))
	}
	b.results = map[string]result{}
	for _, c := range checks {
		v := verdict{cannotTell, fmt.Sprintf("This waits for the %q check to pass.", c.needs)}
		if c.needs == "" || b.results[c.needs] == ok {
			b.oddStatus = ""
			v = c.run(b)
			if b.silence != nil {
				say(c.name, verdict{noAnswer, b.whySilent()})
				return cmp.Or(exitCode, exitTrouble)
			}
			if b.oddStatus != "" {
				v = verdict{cannotTell, "The server answered " + b.oddStatus + "."}
			}
		}
		if b.results[c.name] = v.result; v.result == fault {
			exitCode = exitFault
		}
		say(c.name, v)
	}
	return exitCode
}
