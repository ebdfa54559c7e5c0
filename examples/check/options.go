package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/authortoken/authortoken"
)

const usage = `usage: check [-insecure] [-header "Name: value"]... [-hello URL] [-socket URL [-send MESSAGE]... [-author REGEXP]] PAD_URL
for example: check -hello https://pad.example.com/hello -socket wss://pad.example.com/socket -author 'You are author (\w+)' https://pad.example.com/p/test`

// options are what the command line says.
type options struct {
	page, socket, hello *url.URL
	insecure            bool
	messages            []string
	author              *regexp.Regexp
	headers             http.Header
	secrets             []string // which must not be printed
}

// parseOptions reports false, and says why, if args are no good.
func parseOptions(args []string, stderr io.Writer) (o options, ok bool) {
	var headers []string
	flags := flag.NewFlagSet("check", flag.ContinueOnError)
	flags.BoolVar(&o.insecure, "insecure", false, "accept any TLS certificate")
	socket := flags.String("socket", "", "check the WebSocket at this `URL` too")
	hello := flags.String("hello", "", "check the script's hello route at this `URL` too, and claims on the socket")
	author := flags.String("author", "", "the group of this `regexp` finds the author in a socket's answers")
	flags.Func("send", "send this text `message` on each socket, with the claim in place of "+claimMark+"; repeatable", appendTo(&o.messages))
	flags.Func("header", "send this `header` with each request, as for a login; repeatable", appendTo(&headers))
	flags.SetOutput(stderr)
	flags.Usage = func() {
		_, _ = fmt.Fprintln(stderr, usage)
		flags.PrintDefaults()
	}
	if flags.Parse(args) != nil {
		return options{}, false
	}
	if err := errors.Join(o.setURLs(flags.Args(), *socket, *hello), o.setAuthor(*author), o.setHeaders(headers)); err != nil {
		_, _ = fmt.Fprintln(stderr, "check:", err)
		flags.Usage()
		return options{}, false
	}
	return o, true
}

// appendTo collects a repeatable flag. It never fails, because package flag would print the value.
func appendTo(values *[]string) func(string) error {
	return func(value string) error {
		*values = append(*values, value)
		return nil
	}
}

func (o *options) setURLs(pages []string, socket, hello string) error {
	if len(pages) == 1 {
		o.page = parseURL(pages[0])
	}
	o.socket = parseURL(socket)
	o.hello = parseURL(hello)
	if o.page == nil || socket != "" && o.socket == nil || hello != "" && o.hello == nil {
		return errors.New("give one whole URL, such as https://…, after the flags")
	}
	for _, u := range []*url.URL{o.page, o.socket, o.hello} {
		if u == nil {
			continue
		}
		if u.User == nil && u.Host == o.page.Host {
			u.User = o.page.User // a browser remembers the login
		}
		password, _ := u.User.Password()
		o.secrets = append(o.secrets, password)
	}
	return nil
}

// parseURL returns a web or socket URL with the scheme http or https, or else nil.
func parseURL(s string) *url.URL {
	u, err := url.Parse(s)
	if err != nil || u.Hostname() == "" {
		return nil
	}
	u.Scheme = strings.Replace(u.Scheme, "ws", "http", 1)
	if u.Scheme != "http" && u.Scheme != "https" {
		return nil
	}
	return u
}

func (o *options) setAuthor(pattern string) error {
	if o.socket == nil && (pattern != "" || len(o.messages) > 0) {
		return errors.New("-send and -author need -socket")
	}
	if pattern == "" {
		return nil
	}
	author, err := regexp.Compile(pattern)
	if err != nil {
		return fmt.Errorf("-author: %w", err)
	}
	if author.NumSubexp() == 0 {
		return errors.New("-author needs a group in parentheses, around the author")
	}
	o.author = author
	return nil
}

func (o *options) setHeaders(lines []string) error {
	o.headers = http.Header{}
	var cookies []string
	for i, line := range lines {
		name, value, found := strings.Cut(line, ":")
		switch {
		case !found || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value):
			return fmt.Errorf(`-header number %d is not of the form "Name: value"`, i+1)
		case strings.EqualFold(name, "Host"):
			return errors.New("-header cannot set Host; put the host in the URL")
		case strings.EqualFold(name, authortoken.ClaimHeader):
			// It was copied from a browser. With it, the server would give no newcomer a token.
		case strings.EqualFold(name, "Cookie"):
			cookies = append(cookies, strings.Split(value, ";")...)
		default:
			o.headers.Add(name, strings.TrimSpace(value))
			o.secrets = append(o.secrets, strings.Fields(value)...)
		}
	}

	// Package http would drop or quote some values that browsers send as they are.
	var kept []string
	for _, pair := range cookies {
		name, value, _ := strings.Cut(strings.TrimSpace(pair), "=")
		o.secrets = append(o.secrets, value)
		// A header that was copied from a browser has its token too, and no newcomer does.
		if name != "" && !isOurs(&http.Cookie{Name: name, Value: value}) {
			kept = append(kept, strings.TrimSpace(pair))
		}
	}
	if len(kept) > 0 {
		o.headers.Set("Cookie", strings.Join(kept, "; "))
	}
	return nil
}

// redact takes the secrets out of a text that quotes the server, which may echo them.
func (o *options) redact(text string) string {
	const shortest = 4 // a shorter one, such as the 1 of "consent=1", would only garble the text
	longestFirst := func(a, b string) int { return len(b) - len(a) }
	for _, secret := range slices.SortedFunc(slices.Values(o.secrets), longestFirst) {
		if len(secret) >= shortest {
			text = strings.NewReplacer(secret, "…", url.QueryEscape(secret), "…").Replace(text)
		}
	}
	return text
}
