// Command check visits a pad as a browser would, through its real proxy or CDN, and
// names what would cost visitors their authors. It needs no key and no Config.
//
//	check [-insecure] [-socket URL] PAD_URL
//
// It sends at most 30 GET requests, only to the URLs given, and prints no token. It
// exits with 0 if it found no fault, 1 if it did, and 2 on bad usage or no answer.
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"regexp"
	"strings"
	"time"
)

const (
	exitSound = iota
	exitFault
	exitTrouble
)

func main() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	code := run(ctx, os.Args[1:], os.Stdout, os.Stderr, new(net.Dialer).DialContext)
	cancel()
	os.Exit(code)
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer, dial dialer) (exitCode int) {
	flags := flag.NewFlagSet("check", flag.ContinueOnError)
	insecure := flags.Bool("insecure", false, "accept any TLS certificate")
	socket := flags.String("socket", "", "check the WebSocket at this `URL` too")
	flags.SetOutput(stderr)
	flags.Usage = func() {
		_, _ = fmt.Fprintln(stderr, "usage: check [-insecure] [-socket URL] PAD_URL\nfor example: check -socket wss://pad.example.com/socket https://pad.example.com/p/test")
		flags.PrintDefaults()
	}
	if flags.Parse(args) != nil {
		return exitTrouble
	}
	b := &browser{ctx: ctx, client: newClient(dial, *insecure), page: parseURL(flags.Arg(0)), socket: parseURL(*socket)}
	if flags.NArg() != 1 || b.page == nil || *socket != "" && b.socket == nil {
		_, _ = fmt.Fprintln(stderr, "check: give one whole URL, such as https://…, after the flags")
		flags.Usage()
		return exitTrouble
	}
	return report(b, stdout)
}

// parseURL returns a web or socket URL with the scheme http or https, or else nil.
func parseURL(s string) *url.URL {
	u, err := url.Parse(s)
	if err != nil || u.Hostname() == "" {
		return nil
	}
	if u.Scheme = strings.Replace(u.Scheme, "ws", "http", 1); u.Scheme != "http" && u.Scheme != "https" {
		return nil
	}
	return u
}

// anyToken finds tokens in what a server said, which an error may quote.
var anyToken = regexp.MustCompile(plainToken + "|" + sealedToken)

// report runs the checks, and prints a line for each.
func report(b *browser, out io.Writer) (exitCode int) {
	say := func(name string, v verdict) {
		line := strings.TrimSpace(fmt.Sprintf("%-12s %-11s %s", name, v.result, v.text))
		_, _ = fmt.Fprintln(out, anyToken.ReplaceAllString(line, "…"))
	}
	results := map[string]result{}
	for _, c := range checks {
		v := verdict{cannotTell, fmt.Sprintf("This waits for the %q check to pass.", c.needs)}
		if c.needs == "" || results[c.needs] == ok {
			b.oddStatus = ""
			v = c.run(b)
			if b.silence != nil {
				say(c.name, verdict{noAnswer, b.silence.Error()})
				return cmp.Or(exitCode, exitTrouble)
			}
			if b.oddStatus != "" {
				v = verdict{cannotTell, "The server answered " + b.oddStatus + "."}
			}
		}
		if results[c.name] = v.result; v.result == fault {
			exitCode = exitFault
		}
		say(c.name, v)
	}
	return exitCode
}
