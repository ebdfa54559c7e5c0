package authortoken

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// Test for these with [errors.Is]. The errors returned add the cause and the
// fix, and never hold a token or a pass.
var (
	// ErrNoToken means that the request offers no token that counts.
	ErrNoToken = errors.New("authortoken: no token")
	// ErrInvalidToken means that what was offered does not have a token's form.
	ErrInvalidToken = errors.New("authortoken: invalid token")
	// ErrCrossOrigin means that the request may not use or change the cookie.
	ErrCrossOrigin = errors.New("authortoken: cross-origin request")
	// ErrTokenChanged means that one socket offered two different tokens, or that
	// a request's cookie is not the one that its page claims.
	ErrTokenChanged = errors.New("authortoken: token changed")
)

// Each text puts the cause first and the advice after a semicolon, because the
// reason for closing a WebSocket holds only 123 bytes.
var (
	errNoManager   = errors.New("authortoken: the Manager must come from a successful call to New")
	errNoRequest   = fmt.Errorf("%w: the request is nil", ErrNoToken)
	errNoHandshake = fmt.Errorf("%w: the handshake is nil, so no cookie can be read; keep the request that opened the socket, and pass it to Resolve", ErrNoToken)
	errNoResponse  = errors.New("authortoken: the ResponseWriter is nil")

	errNotAToken     = fmt.Errorf("%w: %s", ErrInvalidToken, tokenSyntax)
	errZeroToken     = fmt.Errorf("%w: cannot set the zero Token; use NewToken or Clear", ErrInvalidToken)
	errCrossSitePost = fmt.Errorf("%w: the embed cookie does not count on another site's POST; answer with a 303 to the pad", ErrNoToken)
	errForeignMint   = fmt.Errorf("%w, and none is minted for another site's request, an asset, a handshake or OPTIONS; load the page with GET", ErrNoToken)
	errOutsidePath   = fmt.Errorf("%w, and none is minted for a URL that lacks the last slash of Config.Path; redirect to the URL with it", ErrNoToken)
	errForeignChange = fmt.Errorf("%w: the cookie is not changed for another site's request, an asset, a handshake or OPTIONS; do it on a page of this site", ErrCrossOrigin)
	errPrefetch      = fmt.Errorf("%w: the cookie is not changed for a prefetch, which the visitor did not ask for; use a POST", ErrCrossOrigin)

	errOtherAuthor  = fmt.Errorf("%w: this socket already belongs to another author; open a new one", ErrTokenChanged)
	errBadMessage   = fmt.Errorf("%w in the message: %s; stop sending the field", ErrInvalidToken, tokenSyntax)
	errBadPass      = fmt.Errorf(`%w in the message: a pass is "g." and 20 of 0-9A-Za-z, and needs Config.Guests; send only what GuestPass returned`, ErrInvalidToken)
	errLegacyOff    = fmt.Errorf("%w: Config.DisableLegacy refuses the message's token; allow cookies and reload the page", ErrNoToken)
	errLegacySealed = fmt.Errorf("%w: Config.Keys without AcceptPlain refuses the message's token; allow cookies and reload the page", ErrNoToken)

	// One of these is an ordinary race, which the page's next try wins. The advice is for a run of them.
	errOtherCookie       = fmt.Errorf("%w: the cookie is not the one that the page claims, as after a login or logout; if this goes on, the hello route gets another cookie than this route", ErrTokenChanged)
	errCookieLostOnHello = fmt.Errorf("%w: the request has a cookie, but the hello route got none; if this goes on, have the proxy pass the cookie on to that route, and keep it within Config.Path", ErrTokenChanged)
	errCookieLostHere    = fmt.Errorf("%w: the hello route got a cookie, but this request has none; if this goes on, have the proxy pass the cookie on to this route, and keep it within Config.Path", ErrNoToken)
	errHelloDown         = fmt.Errorf("%w: the request has no cookie, and the hello route has not answered the page; if this goes on, check the URL that keepAuthor is given", ErrNoToken)
	errNoCookieOrPass    = fmt.Errorf("%w: neither the hello route nor this request got a cookie; wrap the hello route in Middleware, and set Config.Guests for browsers that keep none", ErrNoToken)

	errSuperseded  = fmt.Errorf("%w: the response replaces or clears the request's cookie, as when it is revoked; reload the page", ErrTokenChanged)
	errRelayedForm = fmt.Errorf("%w: the embed cookie does not count on a form that a service worker relays; %s", ErrCrossOrigin, onlyGETs)

	errNotAClaim = fmt.Errorf("%w: the %s header holds no claim; send only what the script's claim() returns", ErrInvalidToken, ClaimHeader)
	errBadClaim  = fmt.Errorf(`%w: what starts with "authortoken." is not a claim that this release knows; send only what the script's claim() returns`, ErrInvalidToken)
	errBadQuery  = errors.New("authortoken: the hello route's query is malformed or over 2048 bytes, or its nonce is not up to 64 of A-Za-z0-9_-; leave the query to the script")
)

const (
	tokenSyntax = `want "t." and padded base64url, 256 bytes at most`

	// No TrustedOrigins entry can admit this origin.
	nullOrigin = "the Origin is null, from a sandboxed frame or a no-referrer policy; " +
		"add allow-same-origin to the sandbox, or use Referrer-Policy: same-origin"

	onlyGETs = "start the worker's fetch listener with: if (event.request.method !== 'GET') return;"

	loadPage   = "allow cookies, and load a page that is wrapped in Middleware first"
	fetchFirst = `a page on another site gets no Lax cookie, so first fetch a wrapped route over HTTPS with credentials: "include"`
)

// whyNoToken explains why a request from a page that may use the cookie has no token.
func (m *Manager) whyNoToken(r *http.Request, offered offer) error {
	if !offered.token.IsZero() {
		if m.disableLegacy {
			return errLegacyOff
		}
		return errLegacySealed
	}
	if m.isTrusted(r) && !m.isSameOrigin(r, originOf(r)) {
		return m.whyNoCookie(r, fetchFirst)
	}
	return m.whyNoCookie(r, loadPage)
}

// whyNoCookie explains why read found no token in r. The advice is for a request
// that has none of the cookies.
func (m *Manager) whyNoCookie(r *http.Request, advice string) error {
	for _, c := range m.cookies {
		for range cookieValues(r.Header["Cookie"], c.name) {
			if len(c.keys) > 0 {
				return fmt.Errorf("%w: the %q cookie is expired or not sealed with one of Config.Keys; reload the page", ErrNoToken, c.name)
			}
			return fmt.Errorf("%w in the %q cookie: %s; reload the page", ErrInvalidToken, c.name, tokenSyntax)
		}
	}
	return fmt.Errorf("%w: the request has no %q cookie; %s", ErrNoToken, m.own.name, advice)
}

// whyCookieIsMissing returns err, unless r has a sealed cookie that does not open. That
// is then the likelier cause.
func (m *Manager) whyCookieIsMissing(r *http.Request, err error) error {
	for _, c := range m.cookies {
		if c.isUnopened(r.Header["Cookie"]) {
			return fmt.Errorf("%w: no key opens the sealed %q cookie; give this route and the hello route the same Config.Keys on every replica", ErrNoToken, c.name)
		}
	}
	return err
}

// whyNoWrite returns err, or the same kind of error with a likelier cause.
func whyNoWrite(r *http.Request, err error) error {
	// Without Sec-Fetch-Site, it was the Origin that made r foreign.
	if originOf(r) == "null" && header(r, "Sec-Fetch-Site") == "" {
		return fmt.Errorf("%w: %s", errors.Unwrap(err), nullOrigin)
	}
	return err
}

// whyCrossOrigin explains a refused request. It quotes only what parses, so that
// a header cannot flood or forge a log.
func (m *Manager) whyCrossOrigin(r *http.Request) error {
	origin := originOf(r)
	if origin == "null" {
		return fmt.Errorf("%w: %s", ErrCrossOrigin, nullOrigin)
	}
	if origin == "" { // it was Sec-Fetch-Site that told
		return fmt.Errorf("%w: another origin's link or subresource may not use the cookie of %s; "+
			"if other sites link to this route, as to a download, wrap it in Middleware and not in Require", ErrCrossOrigin, m.hostForLog(r))
	}
	if canonicalOrigin(origin) == "" { // New would refuse to trust it
		return fmt.Errorf("%w: a request from an unknown origin may not use the cookie of %s; "+
			"send it from a page that is served over HTTP or HTTPS, not from a file", ErrCrossOrigin, m.hostForLog(r))
	}
	return fmt.Errorf("%w: a request from %s may not use the cookie of %s; if that page is yours, "+
		"have the proxy pass the Host header on, or add the page to Config.TrustedOrigins", ErrCrossOrigin, origin, m.hostForLog(r))
}

// The rest of this file warns of what returns no error: old clients, and settings that cost
// visitors their tokens.

func (m *Manager) log() *slog.Logger {
	if m == nil || m.logger == nil {
		return slog.Default()
	}
	return m.logger
}

// warnOfLegacy warns once for each socket, or once in all for calls without one.
func (m *Manager) warnOfLegacy(t Token, conn *ConnState) {
	warned := &m.warnedOfLegacy
	if conn != nil {
		warned = &conn.warnedOfLegacy
	}
	if !warned.Swap(true) {
		m.log().Warn("authortoken: a client sent its token in a message, not in the cookie; update the client",
			"cookie", m.own.name, "fingerprint", t.String())
	}
}

// warnIfRelayedForm warns of a hole that only the worker can close. A site's own forms set
// it off, so its developer hears of it before another site makes use of it.
func (m *Manager) warnIfRelayedForm(r *http.Request) {
	if isRelayedForm(r) {
		m.relayedFormLog.warn(m.log(), "authortoken: a service worker relays forms, so another site's form can pass for your own; "+onlyGETs)
	}
}

// countNewGuest warns of a run of new guests. One request cannot tell a browser
// without cookies from a route that loses them, but a run can.
func (m *Manager) countNewGuest() {
	const suspicious = 20
	if n := m.guestsInARow.Add(1); n >= suspicious {
		m.guestsLog.warn(m.log(), "authortoken: many new guests in a row, and no socket or request with a cookie; run the checker in examples/check. "+
			"This is harmless if pages wait for consent, or are only shown in embeds", slog.Int64("guests", n))
	}
}

// endRunOfGuests notes that a cookie has got through.
func (m *Manager) endRunOfGuests() {
	if m.guestsInARow.Load() > 0 { // reading first spares most calls a write to shared memory
		m.guestsInARow.Store(0)
	}
}

// mentionsToken reports whether r may have one of the library's cookies. Every name
// ends in "token", so this one scan spares a newcomer several.
func mentionsToken(r *http.Request) bool {
	return slices.ContainsFunc(r.Header["Cookie"], func(line string) bool { return strings.Contains(line, "token") })
}

// warnIfNameIsTaken warns if a write is about to hit a cookie that other code has set.
func (m *Manager) warnIfNameIsTaken(r *http.Request, writes []write) {
	for _, w := range writes {
		if !w.cookie.partitioned && w.cookie.isForeign(r.Header["Cookie"]) {
			m.takenNameLog.warn(m.log(), "authortoken: replacing a cookie that holds no author token; "+
				"if other code uses that name, set Config.Prefix", slog.String("cookie", w.cookie.name))
		}
	}
}

// isForeign reports whether c's name holds no token, and its first value is not even a
// damaged or expired one.
func (c *cookie) isForeign(lines []string) bool {
	for value := range cookieValues(lines, c.name) {
		if strings.HasPrefix(value, "t.") || looksSealed(value, math.MaxInt32) {
			return false
		}
		t, _ := c.find(lines)
		return t.IsZero()
	}
	return false
}

// warnIfUnopened warns if r has a cookie that looks sealed and unexpired, but does
// not open. The event says how that is about to cost a visitor their token.
func (m *Manager) warnIfUnopened(r *http.Request, event string) {
	lines := r.Header["Cookie"]
	for _, c := range m.cookies {
		if !c.isUnopened(lines) {
			continue
		}
		if len(c.keys) == 0 {
			m.noKeyLog.warn(m.log(), "authortoken: "+event+", as Config.Keys is empty; set it or Config.AlsoAccept, "+
				"and do not call the package functions beside a Manager", slog.String("cookie", c.name))
		} else {
			m.wrongKeyLog.warn(m.log(), "authortoken: "+event+" that no key opens; add its key to Config.Keys",
				slog.String("cookie", c.name))
		}
	}
}

// isUnopened reports whether one of c's values looks sealed and unexpired,
// while none holds a token.
func (c *cookie) isUnopened(lines []string) bool {
	seen := 0
	for value := range cookieValues(lines, c.name) {
		seen++
		if seen <= maxSealedTries && looksSealed(value, c.maxAge) {
			t, _ := c.find(lines)
			return t.IsZero()
		}
	}
	return false
}

// warnIfOutsideDomain warns if the browser will refuse the cookie for its Domain.
func (m *Manager) warnIfOutsideDomain(r *http.Request) {
	if m.own.domain == "" {
		return
	}
	for _, host := range m.hosts(r) {
		if name, _ := splitHost(host); strings.HasSuffix("."+name, "."+strings.ToLower(m.own.domain)) {
			return
		}
	}
	m.badDomainLog.warn(m.log(), "authortoken: the request's host is outside Config.Domain, so the browser will refuse the cookie; "+
		"correct it, or have the proxy pass the Host header on", slog.String("domain", m.own.domain), slog.String("host", m.hostForLog(r)))
}

// A throttle lets one warning through in a minute.
type throttle struct{ last atomic.Pointer[time.Time] }

func (t *throttle) warn(log *slog.Logger, message string, attrs ...slog.Attr) {
	last := t.last.Load()
	if last != nil && time.Since(*last) < time.Minute {
		return
	}
	now := time.Now()
	if t.last.CompareAndSwap(last, &now) { // of racing calls, one wins
		log.LogAttrs(context.Background(), slog.LevelWarn, message, attrs...)
	}
}
