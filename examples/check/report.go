package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/url"
	"regexp"
)

// A namedCheck's function returns what it saw if all is well, and otherwise a [fault] or a [cannotTell].
// Any other error means that a request got no answer that can be judged, and ends the run.
type namedCheck struct {
	name  string
	needs string // a check that must pass first, since a cache, say, would mislead all the rest
	run   func(*browser) (string, error)
}

var checks = []namedCheck{
	{"first visit", "", firstVisit},
	{"attributes", "first visit", attributes},
	{"scope", "first visit", scope},
	{"cache", "first visit", cache},
	{"return visit", "cache", returnVisit},
	{"other sites", "cache", otherSites},
	{"embed", "other sites", embed},
	{"socket", "", socket},
	{"author", "", author},
	{"hello", "return visit", hello},
	{"claim", "hello", claim},
}

// A fault says what would cost visitors their authors, and how to mend it.
type fault string

func (f fault) Error() string { return string(f) }

func faultf(format string, args ...any) error { return fault(fmt.Sprintf(format, args...)) }

// A cannotTell says why a check found neither a fault nor that all is well.
type cannotTell string

func (c cannotTell) Error() string { return string(c) }

// A result is the report's word for how a check ended.
type result string

const (
	resultOK         result = "ok"
	resultFault      result = "FAULT"
	resultCannotTell result = "cannot tell"
	resultNoAnswer   result = "no answer"
)

func resultOf(err error) result {
	switch {
	case err == nil:
		return resultOK
	case errors.As(err, new(fault)):
		return resultFault
	case errors.As(err, new(cannotTell)):
		return resultCannotTell
	}
	return resultNoAnswer
}

// anyToken finds tokens and passes in what a server said, which an error may quote.
var anyToken = regexp.MustCompile(plainToken + "|" + sealedToken + `|g\.[0-9A-Za-z]{20}`)

// report runs the checks, and prints a line for each.
func report(b *browser, out io.Writer) (exitCode int) {
	b.results = map[string]result{}
	for _, c := range checks {
		text, err := c.runIfReady(b)
		if err != nil {
			text = b.explain(err)
		}
		result := resultOf(err)
		b.results[c.name] = result
		_, _ = fmt.Fprintf(out, "%-12s %-11s %s\n", c.name, result, anyToken.ReplaceAllString(text, "…"))

		switch result {
		case resultFault:
			exitCode = exitFault
		case resultNoAnswer:
			return cmp.Or(exitCode, exitTrouble)
		}
	}
	return exitCode
}

func (c namedCheck) runIfReady(b *browser) (string, error) {
	if c.needs != "" && b.results[c.needs] != resultOK {
		return "", waitsFor(c.needs)
	}
	return c.run(b)
}

func waitsFor(name string) error {
	return cannotTell(fmt.Sprintf("This waits for the %q check to pass.", name))
}

// explain leaves out the URL of a failed request, whose query may hold a key.
func (o *options) explain(err error) string {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return o.redact(failure.Err.Error())
	}
	return err.Error()
}
