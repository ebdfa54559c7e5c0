package authortoken

import (
	"net/http"
	"net/textproto"
	"strings"
)

// Subprotocol is the WebSocket subprotocol that the script's sockets offer, after any of
// the page's own. Have your socket library accept it, last in its list, or the browser
// closes a socket for which the server chose none.
const Subprotocol = "authortoken"

// A claim says whom a page takes its visitor for, which it learnt from the hello route. It
// can only make Resolve stricter. The format is specified in doc/design.md.
const (
	claimPrefix  = Subprotocol + "."
	claimCookie  = "c."      // and a fingerprint
	claimNone    = "none"    // the route saw no cookie, and the page has no pass
	claimUnknown = "unknown" // the route has not answered yet
)

// findClaim returns what follows the prefix of the message's claim, or else of the first
// among the handshake's subprotocols.
func findClaim(r *http.Request, messageToken string) (claim string, found bool) {
	if claim, found = strings.CutPrefix(messageToken, claimPrefix); found {
		return claim, true
	}
	for _, line := range r.Header["Sec-Websocket-Protocol"] {
		for item := range strings.SplitSeq(line, ",") {
			if claim, found = strings.CutPrefix(textproto.TrimString(item), claimPrefix); found {
				return claim, true
			}
		}
	}
	return "", false
}

// resolveClaim is Resolve for a socket with a claim. It never makes a new guest.
func (m *Manager) resolveClaim(r *http.Request, claim string, conn *ConnState) (Token, error) {
	if !m.mayUseCookie(r) {
		return Token{}, m.whyCrossOrigin(r)
	}
	t := m.read(r).token
	fingerprint, namesCookie := strings.CutPrefix(claim, claimCookie)
	switch {
	case namesCookie && isFingerprint(fingerprint):
		if t.IsZero() {
			return Token{}, m.whyCookieIsMissing(r, errCookieLostOnSocket)
		}
		if own := t.fingerprint(); string(own[:]) != fingerprint {
			return Token{}, errOtherCookie
		}
		return m.admitByCookie(t, conn)

	case claim == claimUnknown:
		if t.IsZero() {
			return Token{}, m.whyCookieIsMissing(r, errHelloDown)
		}
		return m.admitByCookie(t, conn)

	case claim == claimNone || isPass(claim):
		if !t.IsZero() {
			return Token{}, errCookieLostOnHello
		}
		if claim == claimNone || !m.guests {
			return Token{}, errNoCookieOrPass
		}
		return m.admitGuest(r, offer{pass: claim}, conn)
	}
	return Token{}, errBadClaim
}

func isFingerprint(s string) bool {
	for _, c := range []byte(s) {
		if (c < '0' || c > '9') && (c < 'a' || c > 'f') {
			return false
		}
	}
	return len(s) == fingerprintLen
}
