// Package authortoken lets a server recognise visitors who never log in. It gives
// each one a secret author token in an HttpOnly cookie, and reads it back when
// their page opens a socket or sends a request.
//
// Wrap a page in [Middleware], and call [Resolve] before you accept its socket:
//
//	http.Handle("GET /p/{pad}", authortoken.Middleware(page))
//	http.HandleFunc("GET /socket", func(w http.ResponseWriter, r *http.Request) {
//		token, err := authortoken.Resolve(r, "", nil)
//		if err != nil {
//			http.Error(w, err.Error(), http.StatusForbidden)
//			return
//		}
//		// Accept the socket, and store what it writes under token.Hash().
//	})
//
// A page is given its author, and all that the page then does only confirms it. So
// wrap a route that saves, uploads or streams in [Require]. Inside a handler, [Ensure]
// gives the visitor an author, and [Confirm] confirms one.
//
// These functions use the zero [Config]; [New] makes a [Manager] from any other.
// Do not mix the two: each would take the other's cookie for junk, or not see it.
//
// A page that stays open needs the browser's half too. That is a script which renews
// the cookie, follows a logout in another tab, and keeps a guest, who is a visitor
// without cookies. Serve it with [ScriptHandler], and its route with
// [Manager.HelloHandler].
//
// A pad is a shared document that anyone with its link can edit. An embed is a pad
// in another site's frame, where the visitor has a separate token. A handshake is
// the HTTP request that opens a socket.
//
// The token is a bearer credential and the visitor's only identity, so it is
//
//   - never lost: on HTTPS, neither another site nor a messy request replaces it;
//   - never shared: an error always comes with the zero [Token], and a nil
//     error never does;
//   - never leaked to page scripts, logs, error texts, shared caches or
//     another site's socket.
//
// The limits of these promises are in doc/security.md.
//
// The package never reads the client's IP address and keeps no visitor's state
// between requests: replicas share nothing but their Config.
package authortoken

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"time"
)

// Config describes the cookie and who may use it. The zero Config is the
// default.
type Config struct {
	// Prefix makes the cookie's name Prefix + "token". It may hold A-Za-z0-9_-.
	// One that starts with "__Host-", "__Secure-" or "__Http-" implies
	// AlwaysSecure; "__Host-" also rules out Path and Domain.
	Prefix string

	// ReadUnprefixed also accepts a cookie named "token" when there is no valid
	// prefixed one, and copies it to the prefixed name. It is short for an
	// AlsoAccept entry that differs only in having no Prefix.
	ReadUnprefixed bool

	// Path and Domain are the cookie's scope, which must cover every route that
	// needs the author. The default is "/" on the request's host alone. Prefer "/pads" to
	// "/pads/", and wrap no route outside it. To change them, see AlsoAccept.
	Path, Domain string

	// MaxAge is the cookie's lifetime, from a second to 400 days. The default is
	// 60 days.
	MaxAge time.Duration

	// AlwaysSecure treats every request as HTTPS, for a proxy that ends TLS
	// and passes on neither the scheme nor the Sec-Fetch-Site header.
	AlwaysSecure bool

	// IgnoreForwarded takes no scheme or host from the X-Forwarded-Proto,
	// X-Forwarded-Host, X-Forwarded-Port and Forwarded headers.
	IgnoreForwarded bool

	// TrustedOrigins lists other origins, such as "https://app.example.com" or
	// "tauri://localhost", whose sockets and requests may use the cookie. A site that only
	// frames a pad needs no entry. A page on another site gets no Lax cookie; see
	// doc/browser.md.
	TrustedOrigins []string

	// DisableLegacy makes Resolve refuse a token that an old client sends in a
	// message. A guest's pass still counts.
	DisableLegacy bool

	// Guests lets a visitor write where the browser keeps no cookie: Resolve
	// gives their socket a token, and their page a pass that brings it back. By
	// default it returns ErrNoToken. See [ConnState.GuestPass].
	Guests bool

	// Renew sends the cookie again on each page load, and when the script renews it
	// at the hello route. That makes MaxAge slide, and, outside embeds, turns a cookie
	// that a script wrote into an HttpOnly one.
	Renew bool

	// Keys seal the cookie: the server then accepts only cookies that it issued,
	// and enforces MaxAge itself. Each key is 32 or more random bytes. The first
	// seals and all open; a cookie opened by a later one is sealed again. The
	// default is a plain cookie, which Etherpad can read.
	Keys [][]byte

	// AcceptPlain, with Keys, still accepts unsealed cookies, which it seals, and
	// the token field of the message. It is short for an AlsoAccept entry that
	// differs only in having no Keys.
	AcceptPlain bool

	// AlsoAccept lists earlier or later Configs. Every cookie that they would read
	// is read too, and then written as this Config says, with the same Token.
	// Their fields that do not describe a cookie, such as Guests, are ignored. An
	// entry with another Path or Domain needs another Prefix. To go from A to B with
	// replicas and rollbacks, deploy "A, also B", then "B, also A", and after MaxAge
	// "B"; see doc/deployment.md.
	AlsoAccept []Config

	// Logger receives warnings, and at debug level why a socket became a guest.
	// The default is slog.Default(), looked up when used.
	Logger *slog.Logger
}

// A Manager issues and reads author tokens under one [Config]. It must be made
// by [New], and is safe for concurrent use.
type Manager struct {
	cookies    []*cookie // all that are read, the preferred first
	own, embed *cookie   // the two of them that are written

	alwaysSecure, ignoreForwarded bool
	trustedOrigins                []string // canonical
	renew, guests, disableLegacy  bool

	logger                                         *slog.Logger
	noKeyLog, wrongKeyLog, badDomainLog, guestsLog throttle
	takenNameLog, refusalLog, relayedFormLog       throttle
	warnedOfLegacy                                 atomic.Bool  // for calls without a ConnState
	guestsInARow                                   atomic.Int64 // new ones, since a cookie last got through
}

// std serves the package functions.
var std, _ = New(Config{})

// New returns a Manager for a copy of c, or an error that names every bad field.
func New(c Config) (*Manager, error) {
	m := &Manager{
		ignoreForwarded: c.IgnoreForwarded,
		renew:           c.Renew,
		guests:          c.Guests,
		disableLegacy:   c.DisableLegacy,
		logger:          c.Logger,
	}
	var bad problems
	bad.checkCookie("Config", c)
	bad.check(!c.AcceptPlain || len(c.Keys) > 0, "Config.AcceptPlain", "needs Keys")
	m.addCookies(c)
	m.own, m.embed = m.cookies[0], m.cookies[1]
	m.alwaysSecure = c.AlwaysSecure || m.own.needsSecure
	m.addUnprefixed(c)

	for i, other := range c.AlsoAccept {
		name := fmt.Sprintf("Config.AlsoAccept[%d]", i)
		bad.check(len(other.AlsoAccept) == 0, name+".AlsoAccept", "must be empty; list every entry in the outer Config")
		bad.checkCookie(name, other)
		bad.check(!m.hasNameInOtherScope(other), name, "has a cookie name that is in use with another Path or Domain; change Prefix too")
		m.addCookies(other)
	}
	// These come last, so that they neither outrank a listed entry nor conflict with it.
	for _, other := range c.AlsoAccept {
		m.addUnprefixed(other)
	}
	for i, s := range c.TrustedOrigins {
		origin := canonicalOrigin(s)
		bad.check(origin != "", fmt.Sprintf("Config.TrustedOrigins[%d]", i), `must be like "https://example.com:8443", without path or wildcard`)
		m.trustedOrigins = append(m.trustedOrigins, origin)
	}
	if len(bad) > 0 {
		return nil, errors.Join(bad...)
	}
	return m, nil
}

func (m *Manager) addUnprefixed(c Config) {
	if c.ReadUnprefixed && c.Prefix != "" { // or its keys would be tried twice
		c.Prefix = ""
		m.addCookies(c)
	}
}

// addCookies makes m read the own cookie and the embed cookie that c describes.
func (m *Manager) addCookies(c Config) {
	for _, next := range newCookies(c) {
		known := m.cookieNamed(next.name)
		if known != nil {
			known.readAlso(next) // one entry reads every encoding of a name, and so keeps the browser's order
		}
		if known == nil || !known.hasScope(next.path, next.domain) { // Set and Clear must delete each scope
			m.cookies = append(m.cookies, next)
		}
	}
}

// hasNameInOtherScope reports whether m reads a cookie that has the name of c's but
// another Path or Domain. No request tells two such cookies apart.
func (m *Manager) hasNameInOtherScope(c Config) bool {
	own := newCookies(c)[0]
	known := m.cookieNamed(own.name)
	return known != nil && !known.hasScope(own.path, own.domain)
}

// cookieNamed returns the first cookie of that name that m reads, or nil.
func (m *Manager) cookieNamed(name string) *cookie {
	for _, c := range m.cookies {
		if c.name == name {
			return c
		}
	}
	return nil
}

// problems collects what is wrong with a Config.
type problems []error

func (p *problems) check(ok bool, field, problem string) {
	if !ok {
		*p = append(*p, fmt.Errorf("authortoken: %s %s", field, problem))
	}
}

// checkCookie checks the fields of c that shape the cookie. The errors call c name.
func (p *problems) checkCookie(name string, c Config) {
	const maxAttributeLen = 1024 // browsers ignore a longer attribute
	path, maxAge := cmp.Or(c.Path, "/"), cmp.Or(c.MaxAge, defaultMaxAge)

	for i, key := range c.Keys {
		_, err := newCodec(key, 0)
		p.check(err == nil, fmt.Sprintf("%s.Keys[%d]", name, i), fmt.Sprint(err))
	}
	p.check(strings.Trim(c.Prefix, base64URL) == "", name+".Prefix", "may hold only A-Za-z0-9_-")
	p.check(len(c.Prefix) <= maxAttributeLen, name+".Prefix", "must be 1024 bytes at most")
	if strings.HasPrefix(strings.ToLower(c.Prefix), "__host-") {
		p.check(path == "/", name+".Path", `must be "/" with a __Host- Prefix`)
		p.check(c.Domain == "", name+".Domain", "must be empty with a __Host- Prefix")
	}
	p.check(isCookiePath(path) && len(path) <= maxAttributeLen, name+".Path",
		`must be a URL path such as "/pads", percent-encoded, without ";", a "{wildcard}" or a "." or ".." segment, 1024 bytes at most`)
	p.check((&http.Cookie{Name: "token", Domain: c.Domain}).Valid() == nil,
		name+".Domain", `must be a host name such as "example.com", without scheme or port`)
	p.check(time.Second <= maxAge && maxAge <= 400*24*time.Hour, name+".MaxAge", "must be from a second to 400 days, the browsers' cap")
}

// isCookiePath reports whether a browser can ask for a URL that starts with path, as it
// is spelled. See https://url.spec.whatwg.org/#path-state.
func isCookiePath(path string) bool {
	isEncodedByBrowsers := func(c rune) bool { return c <= ' ' || c > '~' || strings.ContainsRune("?#\"<>\\^`{|}", c) }
	if path[0] != '/' || strings.Contains(path, ";") || strings.ContainsFunc(path, isEncodedByBrowsers) {
		return false
	}
	for segment := range strings.SplitSeq(strings.ToLower(path), "/") {
		if dots := strings.ReplaceAll(segment, "%2e", "."); dots == "." || dots == ".." {
			return false
		}
	}
	return true
}

// checkCall turns a caller's slip into an error instead of a panic. Every call starts
// here, so this also warns of a request that no call can judge.
func (m *Manager) checkCall(r *http.Request) error {
	if m == nil || m.cookies == nil {
		return errNoManager
	}
	if r == nil {
		return errNoRequest
	}
	m.warnIfRelayedForm(r)
	return nil
}

// checkWrite is checkCall for a call that has a response too.
func (m *Manager) checkWrite(w http.ResponseWriter, r *http.Request) error {
	if w == nil {
		return errNoResponse
	}
	return m.checkCall(r)
}
