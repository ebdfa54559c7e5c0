package authortoken

import (
	"crypto/sha256"
	"encoding/base64"
	"strings"
)

// A guest has no cookie, so only their page can remember them. It remembers a
// pass, from which any replica derives their token with no state and no key. The
// hash keeps a pass from naming an author whose token was minted.
//
// Pages hold passes, and databases the Hash of their tokens, so this format can
// never change. It is specified in doc/design.md.
const (
	passPrefix = "g."
	passLen    = len(passPrefix) + 20
	passInfo   = "authortoken guest v1"
)

func newPass() string {
	var random [passLen - len(passPrefix)]byte
	fillRandom(random[:])
	return passPrefix + string(random[:])
}

func isPass(s string) bool {
	random, ok := strings.CutPrefix(s, passPrefix)
	return ok && len(s) == passLen && strings.Trim(random, base62) == ""
}

func guestToken(pass string) Token {
	sum := sha256.Sum256([]byte(passInfo + pass))
	return parseToken("t." + base64.URLEncoding.EncodeToString(sum[:15]))
}

// admitGuest resolves a socket that has no token, for the given cause. The pass is
// the one that it showed, or "".
func (m *Manager) admitGuest(pass string, conn *ConnState, cause error) (Token, error) {
	returning := pass != ""
	if !returning {
		if conn == nil {
			return Token{}, cause // nothing could hand this guest their pass
		}
		pass = newPass()
	}
	guest := author{guestToken(pass), pass}
	if conn == nil {
		return guest.token, nil
	}

	first, claimed := conn.claim(guest)
	if claimed {
		m.log().Debug("authortoken: a socket became a guest", "cause", cause, "returning", returning, "fingerprint", first.String())
	}
	if returning && first != guest.token {
		return Token{}, errOtherAuthor
	}
	return first, nil
}

// IsGuest reports whether [Config.Guests] gave the socket its token. A guest has no
// cookie, so offer them nothing that needs one. IsGuest is false before [Resolve]
// has succeeded, and for a nil c.
func (c *ConnState) IsGuest() bool { return c.GuestPass() != "" }

// GuestPass returns the secret that brings a guest back as the same author. Send it
// to the page, and have the page return it as the message's token when its socket
// reconnects; see doc/authors.md. It is "" for anyone but a guest, and for a nil c.
func (c *ConnState) GuestPass() string {
	if c == nil {
		return ""
	}
	if first := c.first.Load(); first != nil {
		return first.pass
	}
	return ""
}
