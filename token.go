package authortoken

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"
	"unique"
)

const (
	base62    = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
	base64URL = base62 + "-_"

	mintedLen   = len("t.") + 20
	maxTokenLen = 256
	headLen     = 24

	fingerprintLen = 16
)

// A Token is a visitor's secret identity. Tokens are comparable, and the zero
// Token is no identity. Printed, logged or marshalled, a Token shows only its
// fingerprint; see [Token.String]. In an unexported field, where fmt calls no
// methods, it is masked but not hidden; see doc/security.md.
type Token struct {
	// head holds the first bytes by value, so that a Token of ordinary length
	// costs no allocation and none points into a request's buffers. It is XORed
	// with mask because fmt calls no method on a Token in an unexported field,
	// and dumps these fields instead. That stops accidents; it is not encryption.
	head [headLen]byte
	// tail holds the rest of an unusually long token, as a pointer that compares
	// by value.
	tail unique.Handle[string]
}

// mask spares the "t." of every token, so that the first byte tells a zero Token.
var mask = func() (b [headLen]byte) {
	rand.Read(b[len("t."):])
	return b
}()

// toggleMask masks a plain head, and unmasks a masked one. Going by words, and
// not through subtle.XORBytes, shortens a return visit.
func toggleMask(head *[headLen]byte) {
	order := binary.NativeEndian
	order.PutUint64(head[0:], order.Uint64(head[0:])^order.Uint64(mask[0:]))
	order.PutUint64(head[8:], order.Uint64(head[8:])^order.Uint64(mask[8:]))
	order.PutUint64(head[16:], order.Uint64(head[16:])^order.Uint64(mask[16:]))
}

// NewToken returns a fresh token in Etherpad's form: "t." and 20 random
// characters of 0-9A-Za-z, which is 119 bits.
func NewToken() Token {
	t := Token{head: [headLen]byte{'t', '.'}}
	fillRandom(t.head[len("t."):mintedLen])
	toggleMask(&t.head)
	return t
}

// fillRandom fills b with random characters of 0-9A-Za-z.
func fillRandom(b []byte) {
	for len(b) > 0 {
		var random [24]byte
		rand.Read(random[:])
		for _, n := range random {
			// Skipping 62 and 63, not folding them in, avoids modulo bias.
			if n &= 63; int(n) < len(base62) && len(b) > 0 {
				b[0], b = base62[n], b[1:]
			}
		}
	}
}

// ParseToken returns the Token whose secret is s: "t." and a non-empty,
// canonical, padded base64url string, 256 bytes at most in all. Apart from the
// cap that is Etherpad's rule. Anything else is [ErrInvalidToken].
func ParseToken(s string) (Token, error) {
	t := parseToken(s)
	if t.IsZero() {
		return Token{}, errNotAToken
	}
	return t, nil
}

// parseToken is ParseToken, with the zero Token in place of an error.
func parseToken(s string) (t Token) {
	body, ok := strings.CutPrefix(s, "t.")
	if !ok || len(s) > maxTokenLen || !isBase64URL(body) {
		return Token{}
	}
	if n := copy(t.head[:], s); n < len(s) {
		t.tail = unique.Make(s[n:]) // which copies it
	}
	toggleMask(&t.head)
	return t
}

// isBase64Char is a table because a return visit spends much of its time here.
var isBase64Char = func() (set [256]bool) {
	for _, c := range []byte(base64URL) {
		set[c] = true
	}
	return set
}()

// isBase64URL reports whether b is non-empty, padded base64url whose unused
// bits are zero. Even a strict encoding/base64 would let newlines through.
func isBase64URL(b string) bool {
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
	toggleMask(&t.head)
	b = append(b, t.head[:]...)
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
	sum := t.digest()
	return hex.EncodeToString(sum[:])
}

func (t Token) digest() [sha256.Size]byte {
	return sha256.Sum256(t.appendSecret(make([]byte, 0, headLen)))
}

// IsZero reports whether t is the zero Token.
func (t Token) IsZero() bool { return t.head[0] == 0 }

// Equal reports whether t == u. It is for packages such as go-cmp, which do not
// compare unexported fields.
func (t Token) Equal(u Token) bool { return t == u }

// Fingerprint returns the first 16 digits of [Token.Hash], or "" for the zero Token.
// It is safe to show and to log, and is what the script's id() returns in the page.
func (t Token) Fingerprint() string {
	if t.IsZero() {
		return ""
	}
	digits := t.fingerprint()
	return string(digits[:])
}

// String returns "token:" and the [Token.Fingerprint], or "token:none". It differs
// for each token, so that using it as a map key by mistake does not merge authors.
func (t Token) String() string {
	if t.IsZero() {
		return "token:none"
	}
	return "token:" + t.Fingerprint()
}

// fingerprint is Fingerprint without an allocation.
func (t Token) fingerprint() (digits [fingerprintLen]byte) {
	sum := t.digest()
	hex.Encode(digits[:], sum[:fingerprintLen/2])
	return digits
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
