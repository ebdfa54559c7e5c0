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
	tokenForm   = `want "t." and padded base64url, 256 bytes at most`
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
