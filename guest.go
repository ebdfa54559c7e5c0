package authortoken

import (
	"crypto/sha256"
	"encoding/base64"
	"net/http"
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

// newGuest draws passes until one's token has only letters and digits, like a minted
// token. Some hosts refuse any other. About every second draw does.
func newGuest() author {
	for {
		var random [passLen - len(passPrefix)]byte
		fillRandom(random[:])
		pass := passPrefix + string(random[:])
		if t := guestToken(pass); !strings.ContainsAny(t.Secret(), "-_") {
			return author{t, pass}
		}
	}
}

func isPass(s string) bool {
	random, ok := strings.CutPrefix(s, passPrefix)
	return ok && len(s) == passLen && strings.Trim(random, base62) == ""
}

func guestToken(pass string) Token {
	sum := sha256.Sum256([]byte(passInfo + pass))
	return parseToken("t." + base64.URLEncoding.EncodeToString(sum[:15]))
}

// admitGuest resolves a socket that has no token.
func (m *Manager) admitGuest(r *http.Request, offered offer, conn *ConnState) (Token, error) {
	returning := offered.pass != ""
	var guest author
	if returning {
		guest = author{guestToken(offered.pass), offered.pass}
	} else {
		guest = newGuest()
	}

	first, decided := conn.assign(guest)
	if returning && first != guest.token {
		return Token{}, errOtherAuthor
	}
	if decided {
		m.log().Debug("authortoken: a socket became a guest", "cause", m.whyNoToken(r, offered), "returning", returning, "fingerprint", first.String())
		m.warnIfUnopened(r, "a socket became a guest in spite of a sealed cookie")
		if !returning {
			m.countNewGuest()
		}
	}
	return first, nil
}

// IsGuest reports whether [Config.Guests] gave the socket its token. A guest has no
// cookie, so offer them nothing that needs one. IsGuest is false before [Resolve]
// has succeeded, and for a nil c.
func (c *ConnState) IsGuest() bool { return c.GuestPass() != "" }

// GuestPass returns the secret that brings a guest back as the same author. A page
// with the script has it already. Send it to any other, and have that return it as
// the message's token when its socket reconnects; see doc/browser.md. It is "" for
// anyone but a guest, and for a nil c.
func (c *ConnState) GuestPass() string {
	if c == nil {
		return ""
	}
	if first := c.first.Load(); first != nil {
		return first.pass
	}
	return ""
}
