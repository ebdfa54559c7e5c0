package authortoken

import (
	"cmp"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/textproto"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gorilla/securecookie"
)

// This file is the first step: it reads the token that a request carries.
//
// A visitor has up to two cookies. The own cookie is SameSite=Lax, so browsers
// withhold it from other sites' frames and forms. The embed cookie is for those
// frames: it is Partitioned, so browsers keep one for each site in the address bar.
// They have two names because a request does not say which of two namesakes it has.

const (
	defaultMaxAge  = 60 * 24 * time.Hour
	maxValueLen    = 3 * maxTokenLen // any token fully percent-encoded, or sealed
	maxSealedTries = 8               // bounds the work that forged values cause
)

// A cookie is one name, with its scope and encoding.
type cookie struct {
	name         string
	isEmbed      bool
	partitioned  bool
	needsSecure  bool // browsers refuse this name without Secure
	path, domain string
	maxAge       int // in seconds

	readsPlain   bool    // unsealed values count
	keys         keyring // these open sealed values
	writesSealed bool    // with the first of keys

	// These are made once, as http.Cookie.String would add 180 ns to each line.
	storeAttributes, deleteAttributes string
}

// newCookies returns the own cookie and the embed cookie that c describes.
func newCookies(c Config) []*cookie {
	own := cookie{
		name:         c.Prefix + "token",
		path:         cmp.Or(c.Path, "/"),
		domain:       strings.TrimPrefix(c.Domain, "."),
		maxAge:       int(cmp.Or(c.MaxAge, defaultMaxAge) / time.Second),
		readsPlain:   len(c.Keys) == 0 || c.AcceptPlain,
		writesSealed: len(c.Keys) > 0,
	}
	own.keys = newKeyring(c.Keys, own.maxAge)
	// See RFC 6265bis, section 4.1.3.
	for _, reserved := range []string{"__host-", "__secure-", "__http-"} {
		if strings.HasPrefix(strings.ToLower(c.Prefix), reserved) {
			own.needsSecure = true
		}
	}
	scope := "; Path=" + own.path
	if own.domain != "" {
		scope += "; Domain=" + own.domain
	}
	own.storeAttributes = scope + "; Max-Age=" + strconv.Itoa(own.maxAge) + "; HttpOnly"
	own.deleteAttributes = scope + "; Max-Age=0; HttpOnly"

	embed := own
	embed.name, embed.isEmbed, embed.partitioned = c.Prefix+"embed.token", true, true
	return []*cookie{&own, &embed}
}

// partitionedTwin returns the cookie that has the name of the own cookie c, and is
// Partitioned. An embed may still hold one from before there was an embed cookie.
// It is read as c, and is only ever deleted.
func (c cookie) partitionedTwin() *cookie {
	c.partitioned = true
	return &c
}

// readAlso makes c read the values that other reads.
func (c *cookie) readAlso(other *cookie) {
	c.keys = slices.Concat(c.keys, other.keys)
	c.readsPlain = c.readsPlain || other.readsPlain
}

func (c *cookie) hasScope(path, domain string) bool {
	return path == c.path && strings.EqualFold(domain, c.domain)
}

// A reading is what a request's cookies say. Its token is zero if none is valid.
type reading struct {
	token     Token
	fromEmbed bool // the token is the embed cookie's
	otherForm bool // the cookie has another name or encoding than the one that is written
}

// read returns the first valid own cookie, or else the first valid embed cookie.
// It serves the page and the socket, so they always agree.
func (m *Manager) read(r *http.Request) (carried reading) {
	lines := r.Header["Cookie"]
	for _, written := range [...]*cookie{m.own, m.embed} {
		for _, c := range m.cookies {
			if c.isEmbed != written.isEmbed {
				continue
			}
			var otherEncoding bool
			if carried.token, otherEncoding = c.find(lines); !carried.token.IsZero() {
				carried.fromEmbed = c.isEmbed
				carried.otherForm = otherEncoding || c != written
				return carried
			}
		}
	}
	return reading{}
}

// find returns the token of c's first valid value in the Cookie lines, or the zero
// Token, and whether c would encode it in another way.
func (c *cookie) find(lines []string) (t Token, otherEncoding bool) {
	tries := 0
	for value := range cookieValues(lines, c.name) {
		if t, otherEncoding = c.decode(value, &tries); !t.IsZero() {
			return t, otherEncoding
		}
	}
	return Token{}, false
}

// decode is find for one value. It counts in tries the values that it has tried to
// open, and stops opening them at maxSealedTries.
func (c *cookie) decode(value string, tries *int) (t Token, otherEncoding bool) {
	if len(value) > maxValueLen {
		return Token{}, false
	}
	if c.readsPlain {
		if t = parseToken(value); t.IsZero() {
			t = parseEscaped(value)
		}
		if !t.IsZero() {
			return t, c.writesSealed
		}
	}
	if len(c.keys) == 0 || *tries == maxSealedTries {
		return Token{}, false
	}
	*tries++
	t, key := c.keys.open(c.name, unescape(value))
	return t, key > 0 || !c.writesSealed
}

func parseEscaped(value string) Token {
	// Unescaping allocates, so it is spared on junk that cannot become "t.…".
	if strings.HasPrefix(value, "t") || strings.HasPrefix(value, "%74") {
		return parseToken(unescape(value))
	}
	return Token{}
}

// unescape undoes the percent-encoding with which Express writes "=". A broken
// escape gives "".
func unescape(value string) string {
	value, _ = url.PathUnescape(value)
	return value
}

// cookieValues yields the non-empty values of the cookies called name, without
// quotes. It stands in for Request.Cookie, which gives up past 3,000 cookies,
// takes the first duplicate even when that is junk, and allocates for every
// neighbour.
func cookieValues(lines []string, name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, line := range lines {
			for line != "" {
				var value string
				if value, line = nextValue(line, name); value != "" && !yield(value) {
					return
				}
			}
		}
	}
}

// nextValue goes to the first cookie in line that contains name. It returns its
// value if that is its name, and the cookies after it. Searching for the name and
// then checking its boundaries is faster than splitting the line, and reads no
// byte more than a few times.
func nextValue(line, name string) (value, rest string) {
	i := strings.Index(line, name)
	if i < 0 {
		return "", ""
	}
	before := textproto.TrimString(line[:i])
	after, rest, _ := strings.Cut(line[i+len(name):], ";")
	if before != "" && !strings.HasSuffix(before, ";") {
		return "", rest // the end of a longer name, or part of a value
	}
	value, ok := strings.CutPrefix(textproto.TrimString(after), "=")
	if !ok {
		return "", rest // the start of a longer name
	}
	return unquote(textproto.TrimString(value)), rest
}

// hasTwoOwnTokens reports whether r has two tokens under the own name. Any other
// value is a neighbour's, and can never outrank ours.
func (m *Manager) hasTwoOwnTokens(r *http.Request) bool {
	lines, namesakes := r.Header["Cookie"], 0
	for range cookieValues(lines, m.own.name) {
		namesakes++
	}
	if namesakes < 2 {
		return false // this spares opening a sealed cookie again
	}
	tokens, tries := 0, 0
	for value := range cookieValues(lines, m.own.name) {
		if t, _ := m.own.decode(value, &tries); !t.IsZero() {
			tokens++
		}
	}
	return tokens > 1
}

// otherCookiePairs returns each "name=value" in the Cookie lines that m does not read.
func (m *Manager) otherCookiePairs(lines []string) (pairs []string) {
	for pair := range strings.SplitSeq(strings.Join(lines, ";"), ";") {
		pair = strings.TrimSpace(pair)
		name, _, _ := strings.Cut(pair, "=")
		if pair != "" && m.cookieNamed(strings.TrimSpace(name)) == nil {
			pairs = append(pairs, pair)
		}
	}
	return pairs
}

// embedToken returns the token of r's first valid embed cookie, or the zero Token.
func (m *Manager) embedToken(r *http.Request) (t Token) {
	for _, c := range m.cookies {
		if c.isEmbed && t.IsZero() {
			t, _ = c.find(r.Header["Cookie"])
		}
	}
	return t
}

// Config.Keys seal the cookie's value. Browsers hold cookies in this format, so it
// can be joined by another but never changed. It is specified in doc/design.md.
const (
	sealVersion = "\x01"
	sealInfo    = "authortoken cookie v1"
	keyLen      = 32
)

// newCodec derives both of securecookie's keys from one. A value that passes
// the MAC therefore has the right block key too; securecookie would decrypt it
// to garbage without an error.
func newCodec(key []byte, maxAgeSeconds int) (*securecookie.SecureCookie, error) {
	if len(key) < keyLen {
		return nil, errors.New("must be 32 or more random bytes")
	}
	sub, err := hkdf.Key(sha256.New, key, nil, sealInfo, 2*keyLen)
	if err != nil {
		return nil, fmt.Errorf("cannot be expanded: %w", err)
	}
	return securecookie.New(sub[:keyLen], sub[keyLen:]).
		MaxAge(maxAgeSeconds).
		SetSerializer(securecookie.NopEncoder{}), nil
}

// A keyring seals with its first codec and opens with any.
type keyring []*securecookie.SecureCookie

// newKeyring leaves the check of the keys to New, which refuses a bad one.
func newKeyring(keys [][]byte, maxAgeSeconds int) (k keyring) {
	for _, key := range keys {
		codec, _ := newCodec(key, maxAgeSeconds)
		k = append(k, codec)
	}
	return k
}

func (k keyring) seal(name string, t Token) (string, error) {
	// Encode encrypts in place, so the slice must be a fresh one.
	value, err := k[0].Encode(name, t.appendSecret([]byte(sealVersion)))
	if err != nil {
		return "", fmt.Errorf("authortoken: cannot seal the cookie: %w", err)
	}
	return value, nil
}

// open returns the token in a sealed value, or the zero Token, and the index of
// the key that opened it.
func (k keyring) open(name, value string) (t Token, key int) {
	// securecookie alone would accept other spellings of the same bytes.
	if !isBase64URL(value) {
		return Token{}, 0
	}
	var payload []byte
	for i, codec := range k {
		if codec.Decode(name, value, &payload) != nil {
			continue
		}
		if secret, ok := strings.CutPrefix(string(payload), sealVersion); ok {
			return parseToken(secret), i
		}
	}
	return Token{}, 0
}

// looksSealed reports whether value has the shape of a sealed one that is at most
// maxAge seconds old. The time is not encrypted, so this needs no key.
func looksSealed(value string, maxAge int) bool {
	if len(value) > maxValueLen {
		return false
	}
	raw, err := base64.URLEncoding.DecodeString(unescape(value))
	parts := strings.SplitN(string(raw), "|", 3) // time, body and MAC
	if err != nil || len(parts) != 3 || len(parts[2]) != sha256.Size {
		return false
	}
	sealedAt, err := strconv.ParseInt(parts[0], 10, 64)
	return err == nil && sealedAt >= time.Now().Unix()-int64(maxAge)
}
