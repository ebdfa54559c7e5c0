// Package authortoken gives each anonymous visitor of a pad server a secret
// author token, keeps it in an HttpOnly cookie, and reads it back when the
// page's socket connects.
//
// Wrap the page routes in [Middleware], call [Resolve] when a socket sends its
// first message, and store authors under [Token.Hash]. The package functions
// use the zero [Config]; [New] makes a [Manager] from any other.
//
// The token is a bearer credential and the visitor's only identity, so it is
//
//   - never lost: nothing that another site or a messy request does replaces it;
//   - never shared: an error always comes with the zero [Token], and a nil
//     error never does;
//   - never leaked to page scripts, logs, error texts, shared caches or
//     another site's socket.
//
// The package never reads the client's IP address and keeps no state between
// requests: replicas share nothing but their Config.
package authortoken

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
	"unique"
)

// Test for these with [errors.Is]. The errors returned add the cause and the
// fix, and never hold a token.
var (
	// ErrNoToken means that the request offers no token that counts.
	ErrNoToken = errors.New("authortoken: no token")
	// ErrInvalidToken means that what was offered does not have a token's form.
	ErrInvalidToken = errors.New("authortoken: invalid token")
	// ErrCrossOrigin means that the request may not use or change the cookie.
	ErrCrossOrigin = errors.New("authortoken: cross-origin request")
	// ErrTokenChanged means that one socket offered two different tokens.
	ErrTokenChanged = errors.New("authortoken: token changed")
)

const (
	base62    = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
	base64URL = base62 + "-_"

	mintedLen   = len("t.") + 20
	maxTokenLen = 256
	headLen     = 24
	tokenForm   = `want "t." and padded base64url, 256 bytes at most`
)

// A Token is a visitor's secret identity. Tokens are comparable, and the zero
// Token is no identity. Printed, logged or marshalled, a Token shows only its
// fingerprint; see [Token.String].
type Token struct {
	// head holds the first bytes by value, so that a Token of ordinary length
	// costs no allocation and none points into a request's buffers. It is XORed
	// with mask because fmt calls no method on a Token in an unexported field,
	// and dumps these fields instead. That stops accidents; it is not encryption.
	head words
	// tail holds the rest of an unusually long token, as a pointer that compares
	// by value. A string would make the Token too big to stay in registers.
	tail unique.Handle[string]
}

// words is headLen bytes. Unlike an array, it is passed in registers.
type words struct{ a, b, c uint64 }

// word returns the 8 bytes of b from index i, padded with zeros.
func word(b []byte, i int) (w uint64) {
	if len(b) >= i+8 {
		return binary.LittleEndian.Uint64(b[i:])
	}
	for j := len(b) - 1; j >= i; j-- {
		w = w<<8 | uint64(b[j])
	}
	return w
}

var mask = func() words {
	b := make([]byte, headLen)
	rand.Read(b)
	return words{word(b, 0), word(b, 8), word(b, 16)}
}()

func makeToken(b []byte) Token {
	t := Token{head: words{word(b, 0) ^ mask.a, word(b, 8) ^ mask.b, word(b, 16) ^ mask.c}}
	if len(b) > headLen {
		t.tail = unique.Make(string(b[headLen:]))
	}
	return t
}

// NewToken returns a fresh token in Etherpad's form: "t." and 20 random
// characters of 0-9A-Za-z, which is 119 bits.
func NewToken() Token {
	for {
		var random [24]byte
		rand.Read(random[:])
		secret, n := [2 + len(random)]byte{'t', '.'}, 2
		for _, b := range random {
			// Overwriting "-" and "_", not folding them in, avoids modulo bias.
			secret[n] = base64URL[b&63]
			if int(b&63) < len(base62) {
				n++
			}
		}
		if n >= mintedLen {
			return makeToken(secret[:mintedLen])
		}
	}
}

// ParseToken returns the Token whose secret is s: "t." and a non-empty,
// canonical, padded base64url string, 256 bytes at most in all. Apart from the
// cap that is Etherpad's rule. Anything else is [ErrInvalidToken].
func ParseToken(s string) (Token, error) {
	if len(s) <= maxTokenLen {
		if t, ok := parseToken([]byte(s)); ok {
			return t, nil
		}
	}
	return Token{}, fmt.Errorf("%w: %s", ErrInvalidToken, tokenForm)
}

func parseToken(b []byte) (Token, bool) {
	if len(b) < 2 || len(b) > maxTokenLen || string(b[:2]) != "t." || !isBase64URL(b[2:]) {
		return Token{}, false
	}
	return makeToken(b), true
}

var isBase64Char = func() (set [256]bool) {
	for _, c := range []byte(base64URL) {
		set[c] = true
	}
	return set
}()

// isBase64URL reports whether b is non-empty, padded base64url whose unused
// bits are zero. Even a strict encoding/base64 would let newlines through.
func isBase64URL(b []byte) bool {
	is := &isBase64Char
	for len(b) > 4 && is[b[0]] && is[b[1]] && is[b[2]] && is[b[3]] {
		b = b[4:]
	}
	switch {
	case len(b) != 4 || !is[b[0]] || !is[b[1]]:
		return false
	case b[3] != '=':
		return is[b[2]] && is[b[3]]
	case b[2] != '=':
		return strings.IndexByte("AEIMQUYcgkosw048", b[2]) >= 0 // low 2 bits zero
	}
	return strings.IndexByte("AQgw", b[1]) >= 0 // low 4 bits zero
}

// Secret returns the raw value, "t.…", or "" for the zero Token. Whoever holds
// it is this author: keep it out of pages, URLs and logs.
func (t Token) Secret() string {
	return string(t.appendSecret(make([]byte, 0, headLen)))
}

func (t Token) appendSecret(b []byte) []byte {
	if t.IsZero() {
		return b
	}
	b = binary.LittleEndian.AppendUint64(b, t.head.a^mask.a)
	b = binary.LittleEndian.AppendUint64(b, t.head.b^mask.b)
	b = binary.LittleEndian.AppendUint64(b, t.head.c^mask.c)
	if t.tail != (unique.Handle[string]{}) {
		return append(b, t.tail.Value()...)
	}
	return bytes.TrimRight(b, "\x00")
}

// Hash returns the hex SHA-256 of the secret, or "" for the zero Token. It is
// the key to store an author under: stable, and no credential.
func (t Token) Hash() string {
	if t.IsZero() {
		return ""
	}
	sum := sha256.Sum256([]byte(t.Secret()))
	return hex.EncodeToString(sum[:])
}

// IsZero reports whether t is the zero Token.
func (t Token) IsZero() bool { return t.head == words{} }

// String returns a fingerprint that is safe to log: "token:" and the first 16
// digits of [Token.Hash], or "token:none". It differs for each token, so that
// using it as a map key by mistake does not merge authors.
func (t Token) String() string {
	if t.IsZero() {
		return "token:none"
	}
	return "token:" + t.Hash()[:16]
}

// Format makes package fmt print the fingerprint whatever the verb.
func (t Token) Format(f fmt.State, verb rune) {
	if verb != 'q' {
		verb = 's'
	}
	fmt.Fprintf(f, fmt.FormatString(f, verb), t.String())
}

// MarshalText makes encoding/json and log/slog show the fingerprint. It cannot
// be unmarshalled: store [Token.Hash] instead.
func (t Token) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// Config describes the cookie and who may use it. The zero Config is the
// default.
type Config struct {
	// Prefix makes the cookie's name Prefix + "token". It may hold A-Za-z0-9_-.
	// One that starts with "__Host-", "__Secure-" or "__Http-" implies
	// AlwaysSecure; "__Host-" also rules out Path and Domain.
	Prefix string

	// ReadUnprefixed also accepts a cookie named "token" when there is no valid
	// prefixed one, and copies it to the prefixed name. Use it while adopting a
	// Prefix.
	ReadUnprefixed bool

	// Path and Domain are the cookie's scope, which must cover the pages and the
	// socket. The default is "/" on the request's host alone. Keep them once
	// cookies are issued: a copy in an old scope can be read but not changed.
	Path, Domain string

	// MaxAge is the cookie's lifetime, from a second to 400 days. The default is
	// 60 days.
	MaxAge time.Duration

	// AlwaysSecure treats every request as HTTPS, for a proxy that ends TLS
	// without reporting it.
	AlwaysSecure bool

	// IgnoreForwarded takes no scheme or host from the X-Forwarded-Proto,
	// X-Forwarded-Host and Forwarded headers.
	IgnoreForwarded bool

	// TrustedOrigins lists other origins, such as "https://app.example.com",
	// whose sockets may use the cookie. A site that only frames a pad needs no
	// entry.
	TrustedOrigins []string

	// DisableLegacy makes Resolve refuse the token field of the message.
	DisableLegacy bool

	// Renew sends the cookie again on each page load. That makes MaxAge slide,
	// and turns a cookie that a script wrote into an HttpOnly one.
	Renew bool

	// Keys seal the cookie: the server then accepts only tokens that it issued,
	// and enforces MaxAge itself. Each key is 32 or more random bytes. The first
	// seals and all open; a cookie opened by a later one is sealed again. The
	// default is a plain cookie, which Etherpad can read.
	Keys [][]byte

	// AcceptPlain, with Keys, still accepts unsealed cookies, which it seals, and
	// the token field of the message. Without it, adding Keys makes strangers of
	// all existing visitors.
	AcceptPlain bool

	// Logger receives warnings. The default is slog.Default(), looked up when
	// used.
	Logger *slog.Logger
}

// A Manager issues and reads author tokens under one [Config]. It must be made
// by [New], and is immutable and safe for concurrent use.
type Manager struct {
	names []string // to read, in order; the first is also the one written
	live  string   // attributes of a cookie being stored
	dead  string   // attributes of a cookie being deleted

	alwaysSecure, forwarded, legacy, renew, plain bool

	trusted []origin
	keys    keyring // empty when cookies are plain
	logger  *slog.Logger
	warned  atomic.Bool // of a legacy token that came without a ConnState
}

// std serves the package functions.
var std, _ = New(Config{})

// New returns a Manager for a copy of c, or an error that names every bad field.
func New(c Config) (*Manager, error) {
	const day = 24 * time.Hour
	c.Path = cmp.Or(c.Path, "/")
	c.MaxAge = cmp.Or(c.MaxAge, 60*day)

	var errs []error
	check := func(ok bool, field, problem string) {
		if !ok {
			errs = append(errs, fmt.Errorf("authortoken: Config.%s %s", field, problem))
		}
	}

	// Browsers drop a cookie that breaks the rules of its name's prefix.
	// See RFC 6265bis, section 4.1.3.
	prefix := strings.ToLower(c.Prefix)
	hostOnly := strings.HasPrefix(prefix, "__host-")
	secureName := hostOnly || strings.HasPrefix(prefix, "__secure-") || strings.HasPrefix(prefix, "__http-")
	check(strings.Trim(c.Prefix, base64URL) == "", "Prefix", "may hold only A-Za-z0-9_-")
	check(len(c.Prefix) <= maxAttributeLen, "Prefix", "must be 1024 bytes at most")
	check(!hostOnly || c.Path == "/", "Path", `must be "/" with a __Host- Prefix`)
	check(!hostOnly || c.Domain == "", "Domain", "must be empty with a __Host- Prefix")
	check(isCookiePath(c.Path), "Path", `must be a URL path such as "/pads/", percent-encoded, without ";", 1024 bytes at most`)
	check((&http.Cookie{Name: "token", Domain: c.Domain}).Valid() == nil,
		"Domain", `must be a host name such as "example.com", without scheme or port`)
	check(time.Second <= c.MaxAge && c.MaxAge <= 400*day, "MaxAge", "must be from a second to 400 days, the browsers' cap")
	check(!c.AcceptPlain || len(c.Keys) > 0, "AcceptPlain", "needs Keys")

	m := &Manager{
		names:        []string{c.Prefix + "token"},
		alwaysSecure: c.AlwaysSecure || secureName,
		forwarded:    !c.IgnoreForwarded,
		legacy:       !c.DisableLegacy,
		renew:        c.Renew,
		plain:        len(c.Keys) == 0 || c.AcceptPlain,
		logger:       c.Logger,
	}
	if c.ReadUnprefixed && c.Prefix != "" {
		m.names = append(m.names, "token")
	}
	scope := "; Path=" + c.Path
	if c.Domain != "" {
		scope += "; Domain=" + strings.TrimPrefix(c.Domain, ".")
	}
	seconds := int(c.MaxAge / time.Second)
	m.live = scope + "; Max-Age=" + strconv.Itoa(seconds) + "; HttpOnly"
	m.dead = scope + "; Max-Age=0; HttpOnly"

	for i, s := range c.TrustedOrigins {
		o, ok := parseOrigin(s)
		check(ok, fmt.Sprintf("TrustedOrigins[%d]", i), `must be like "https://example.com:8443", without path or wildcard`)
		m.trusted = append(m.trusted, o)
	}
	for i, key := range c.Keys {
		codec, err := newCodec(key, seconds)
		check(err == nil, fmt.Sprintf("Keys[%d]", i), fmt.Sprint(err))
		m.keys = append(m.keys, codec)
	}
	if len(errs) > 0 {
		return nil, errors.Join(errs...)
	}
	return m, nil
}

var (
	errNoManager  = errors.New("authortoken: the Manager must come from a successful call to New")
	errNoRequest  = fmt.Errorf("%w: the request is nil", ErrNoToken)
	errNoResponse = errors.New("authortoken: the ResponseWriter is nil")
)

// canRead and canWrite turn a caller's slip into an error instead of a panic.
func (m *Manager) canRead(r *http.Request) error {
	switch {
	case m == nil || m.names == nil:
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
