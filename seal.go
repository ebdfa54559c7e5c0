package authortoken

import (
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/gorilla/securecookie"
)

// Browsers hold cookies in this format, so it can be joined by another but never
// changed. It is specified in doc/sealing.md.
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
	raw, err := base64.URLEncoding.DecodeString(value)
	parts := strings.SplitN(string(raw), "|", 3) // time, body and MAC
	if err != nil || len(parts) != 3 || len(parts[2]) != sha256.Size {
		return false
	}
	sealedAt, err := strconv.ParseInt(parts[0], 10, 64)
	return err == nil && sealedAt >= time.Now().Unix()-int64(maxAge)
}
