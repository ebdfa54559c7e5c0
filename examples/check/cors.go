package main

import (
	"cmp"
	"net/http"
)

// This file judges the hello route's CORS headers, as a browser does for a fetch with
// credentials. See https://fetch.spec.whatwg.org/#cors-check.

const (
	allowOrigin      = "Access-Control-Allow-Origin"
	allowCredentials = "Access-Control-Allow-Credentials"

	leaveCORSToTheRoute = " HelloHandler sends the CORS headers for TrustedOrigins, so have the gateway or proxy add none on that route."
)

// scriptOrigin is that of the page which fetches the hello route. A static page sets no
// cookie, and so cannot be the URL that is checked; -header gives its origin instead.
func (b *browser) scriptOrigin() string { return cmp.Or(b.headers.Get("Origin"), b.origin()) }

func (b *browser) helloIsElsewhere() bool { return b.scriptOrigin() != originOf(b.hello) }

// judgeCORS returns nil if the page may read a response of the route. If the headers are
// wrong and not merely doubled, it returns otherwise.
func (b *browser) judgeCORS(h http.Header, otherwise fault) error {
	if !b.helloIsElsewhere() {
		return nil
	}
	for _, name := range []string{allowOrigin, allowCredentials} {
		if isDoubled(h, name) {
			return fault("The route's " + name + " is doubled, so a browser keeps the answer from the page." + leaveCORSToTheRoute)
		}
	}
	if h.Get(allowOrigin) != b.scriptOrigin() || h.Get(allowCredentials) != "true" {
		return otherwise
	}
	return nil
}

// isDoubled also finds two values that a proxy has joined in one line.
func isDoubled(h http.Header, name string) bool { return len(items(h, name)) > 1 }

// gatewayAllowsOrigin reports whether something in front of the route adds its own header,
// since HelloHandler sends one at most, and only in answer to an Origin.
func (b *browser) gatewayAllowsOrigin(q question, h http.Header) bool {
	return isDoubled(h, allowOrigin) || !b.sendsOrigin(q) && h.Get(allowOrigin) != ""
}

func (b *browser) sendsOrigin(q question) bool { return b.helloIsElsewhere() || q.inFrame }
