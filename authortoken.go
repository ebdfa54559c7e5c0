// Package authortoken gives each anonymous visitor of a pad server a secret
// author token, keeps it in an HttpOnly cookie, and reads it back when the
// page's socket connects.
//
// Wrap the page routes in [Middleware], call [Resolve] when a socket sends its
// first message, and store authors under [Token.Hash]. The package functions
// use the zero [Config]; [New] makes a [Manager] from any other. Do not mix the
// two: each would take the other's cookie for junk, or not see it at all.
//
// A handshake is the HTTP request that opens a socket. An embed is a pad in
// another site's frame, where the visitor has a separate token.
//
// The token is a bearer credential and the visitor's only identity, so it is
//
//   - never lost: nothing that another site or a messy request does replaces it;
//   - never shared: an error always comes with the zero [Token], and a nil
//     error never does;
//   - never leaked to page scripts, logs, error texts, shared caches or
//     another site's socket.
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

	// Path and Domain are the cookie's scope, which must cover the pages and the
	// socket. The default is "/" on the request's host alone. Prefer "/pads" to
	// "/pads/", and wrap no route outside it. To change them, see AlsoAccept.
	Path, Domain string

	// MaxAge is the cookie's lifetime, from a second to 400 days. The default is
	// 60 days.
	MaxAge time.Duration

	// AlwaysSecure treats every request as HTTPS, for a proxy that ends TLS
	// without reporting it.
	AlwaysSecure bool

	// IgnoreForwarded takes no scheme or host from the X-Forwarded-Proto,
	// X-Forwarded-Host, X-Forwarded-Port and Forwarded headers.
	IgnoreForwarded bool

	// TrustedOrigins lists other origins, such as "https://app.example.com" or
	// "tauri://localhost", whose sockets may use the cookie. A site that only
	// frames a pad needs no entry. A page on another site gets no Lax cookie; see
	// "Pages on other origins" in doc/deployment.md.
	TrustedOrigins []string

	// DisableLegacy makes Resolve refuse the token field of the message.
	DisableLegacy bool

	// Guests lets a visitor write where the browser keeps no cookie: Resolve
	// gives their socket a token that lasts only as long as the socket. By
	// default it returns ErrNoToken. See [ConnState.IsGuest].
	Guests bool

	// Renew sends the cookie again on each page load. That makes MaxAge slide,
	// and, outside embeds, turns a cookie that a script wrote into an HttpOnly one.
	Renew bool

	// Keys seal the cookie: the server then accepts only tokens that it issued,
	// and enforces MaxAge itself. Each key is 32 or more random bytes. The first
	// seals and all open; a cookie opened by a later one is sealed again. The
	// default is a plain cookie, which Etherpad can read.
	Keys [][]byte

	// AcceptPlain, with Keys, still accepts unsealed cookies, which it seals, and
	// the token field of the message. It is short for an AlsoAccept entry that
	// differs only in having no Keys.
	AcceptPlain bool

	// AlsoAccept lists other forms of the cookie, which are read too and then
	// written in this form with the same Token. Of each entry only Prefix, Path,
	// Domain, Keys and MaxAge count. An entry with another Path or Domain needs
	// another Prefix. To go from A to B with replicas and rollbacks, deploy "A,
	// also B", then "B, also A", and after MaxAge "B"; see doc/configuration.md.
	AlsoAccept []Config

	// Logger receives warnings. The default is slog.Default(), looked up when
	// used.
	Logger *slog.Logger
}

// form checks the fields that shape the cookie, and returns that form. The
// problems call the Config name.
func (c Config) form(name string, bad *problems) form {
	const day = 24 * time.Hour
	maxAge := cmp.Or(c.MaxAge, 60*day)
	seconds := int(maxAge / time.Second)
	var keys keyring
	for i, key := range c.Keys {
		codec, err := newCodec(key, seconds)
		bad.check(err == nil, fmt.Sprintf("%s.Keys[%d]", name, i), fmt.Sprint(err))
		keys = append(keys, codec)
	}
	f := newForm(c.Prefix, c.Path, c.Domain, seconds, keys)

	hostOnly := strings.HasPrefix(strings.ToLower(c.Prefix), "__host-")
	notInPath := func(c rune) bool { return c <= ' ' || c > '~' || strings.ContainsRune(`;?#"<>\`, c) }
	bad.check(strings.Trim(c.Prefix, base64URL) == "", name+".Prefix", "may hold only A-Za-z0-9_-")
	bad.check(len(c.Prefix) <= maxAttributeLen, name+".Prefix", "must be 1024 bytes at most")
	bad.check(!hostOnly || f.path == "/", name+".Path", `must be "/" with a __Host- Prefix`)
	bad.check(!hostOnly || c.Domain == "", name+".Domain", "must be empty with a __Host- Prefix")
	bad.check(f.path[0] == '/' && len(f.path) <= maxAttributeLen && !strings.ContainsFunc(f.path, notInPath),
		name+".Path", `must be a URL path such as "/pads", percent-encoded, without ";", 1024 bytes at most`)
	bad.check((&http.Cookie{Name: "token", Domain: c.Domain}).Valid() == nil,
		name+".Domain", `must be a host name such as "example.com", without scheme or port`)
	bad.check(time.Second <= maxAge && maxAge <= 400*day, name+".MaxAge", "must be from a second to 400 days, the browsers' cap")
	return f
}

// problems collects what is wrong with a Config.
type problems []error

func (p *problems) check(ok bool, field, problem string) {
	if !ok {
		*p = append(*p, fmt.Errorf("authortoken: %s %s", field, problem))
	}
}

// A Manager issues and reads author tokens under one [Config]. It must be made
// by [New], and is safe for concurrent use.
type Manager struct {
	forms forms
	site  site

	legacy, renew, guests bool

	logger *slog.Logger
	alarms alarms
	warned atomic.Bool // of a legacy token that came without a ConnState
}

// std serves the package functions.
var std, _ = New(Config{})

// New returns a Manager for a copy of c, or an error that names every bad field.
func New(c Config) (*Manager, error) {
	var bad problems
	present := c.form("Config", &bad)
	present.plain = present.plain || c.AcceptPlain
	bad.check(!c.AcceptPlain || present.sealed, "Config.AcceptPlain", "needs Keys")
	m := &Manager{
		forms:  forms{present},
		site:   site{alwaysSecure: c.AlwaysSecure || present.secure, proxy: proxyHeaders(!c.IgnoreForwarded)},
		legacy: !c.DisableLegacy, renew: c.Renew, guests: c.Guests,
		logger: c.Logger,
	}
	if c.ReadUnprefixed && c.Prefix != "" {
		unprefixed := newForm("", c.Path, c.Domain, present.maxAge, present.keys)
		unprefixed.plain = present.plain
		m.forms.add(unprefixed)
	}
	for i, other := range c.AlsoAccept {
		name := fmt.Sprintf("Config.AlsoAccept[%d]", i)
		bad.check(len(other.AlsoAccept) == 0, name+".AlsoAccept", "must be empty; list every form in the outer Config")
		bad.check(m.forms.add(other.form(name, &bad)), name, "has a cookie name that is in use with another Path or Domain; change Prefix too")
	}
	for i, s := range c.TrustedOrigins {
		o, ok := parseOrigin(s)
		bad.check(ok, fmt.Sprintf("Config.TrustedOrigins[%d]", i), `must be like "https://example.com:8443", without path or wildcard`)
		m.site.trusted = append(m.site.trusted, o)
	}
	if len(bad) > 0 {
		return nil, errors.Join(bad...)
	}
	return m, nil
}

// canRead and canWrite turn a caller's slip into an error instead of a panic.
func (m *Manager) canRead(r *http.Request) error {
	switch {
	case m == nil || m.forms == nil:
		return errNoManager
	case r == nil:
		return errNoRequest
	}
	return nil
}

func (m *Manager) canWrite(w http.ResponseWriter, r *http.Request) error {
	if w == nil {
		return errNoResponse
	}
	return m.canRead(r)
}

func (m *Manager) log() *slog.Logger {
	if m == nil || m.logger == nil {
		return slog.Default()
	}
	return m.logger
}
