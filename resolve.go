package authortoken

import (
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"net/textproto"
	"slices"
	"strings"
	"sync/atomic"
)

// A ConnState is what [Resolve] remembers of one socket: its first token, a guest's
// pass, and whether it has been warned about. The zero value is ready, and safe for
// concurrent use. It must not be copied after use. Printed, it shows nothing of the
// token or the pass.
type ConnState struct {
	first          atomic.Pointer[author] // fmt prints only the address
	warnedOfLegacy atomic.Bool
}

type author struct {
	token Token
	pass  string // only a guest has one
}

// assign gives the socket to a, unless it has an author already. It returns the
// socket's token, and whether this call decided it. A nil c remembers nothing.
func (c *ConnState) assign(a author) (first Token, decided bool) {
	if c == nil {
		return a.token, false
	}
	if c.first.Load() == nil { // this spares later calls an allocation
		decided = c.first.CompareAndSwap(nil, &author{a.token, a.pass})
	}
	return c.first.Load().token, decided
}

// Resolve returns the token of the visitor behind a socket. The request r is the
// socket's handshake, of which only Header and Host decide. Call Resolve before you
// accept the socket, and refuse it on an error.
//
// messageToken is "" unless the client identifies itself in a message, as socket.io's
// does. Then call Resolve when that message arrives, with what it offers beside the
// cookie: the script's claim, a guest's pass, or an old client's own token (the legacy
// token). conn is the socket's state, and may be nil.
//
// The cookie wins. Without one, a valid legacy token is used, with one warning for
// each conn (or each Manager, if conn is nil). Otherwise the error is [ErrNoToken],
// or [ErrInvalidToken] if something malformed was offered. A token other than
// conn's first is [ErrTokenChanged].
//
// With [Config.Guests], a missing or malformed cookie is no error. The token is
// then a guest's: that of the pass, or else a new one whose pass is
// [ConnState.GuestPass]. A new guest needs a conn. A returning one does not, so any
// route can call Resolve with their pass.
//
// A browser attaches cookies to a socket that any site opens, so the cookie
// counts only if the handshake comes from this origin or one of
// Config.TrustedOrigins. For any other, only a legacy token counts, and without it
// the error is [ErrCrossOrigin].
//
// A page that uses the script of [ScriptHandler] sends a claim, to say whom it takes
// the visitor for. Resolve looks for one in messageToken, then in [ClaimHeader], and
// then among the handshake's subprotocols. It returns that author or an error:
// [ErrTokenChanged] if a cookie says otherwise, [ErrNoToken] if the cookie is missing,
// and [ErrInvalidToken] for a malformed claim. The script then asks again who the
// visitor is, and the page's next socket gets in.
func (m *Manager) Resolve(r *http.Request, messageToken string, conn *ConnState) (Token, error) {
	hasHandshake := r != nil
	if !hasHandshake {
		r = &http.Request{}
	}
	if err := m.checkCall(r); err != nil {
		return Token{}, err
	}
	if claim, found := findClaim(r, messageToken); found {
		if !hasHandshake {
			return Token{}, errNoHandshake
		}
		return m.resolveClaim(r, claim, conn)
	}

	cookieCounts := m.mayUseCookie(r)
	if cookieCounts {
		if t := m.read(r).token; !t.IsZero() {
			return m.admitByCookie(t, conn)
		}
	}
	offered, err := m.parseOffer(messageToken)
	if err != nil {
		return Token{}, err
	}
	if !offered.token.IsZero() && m.acceptsLegacy() {
		return m.admitByMessage(offered.token, conn)
	}
	if !cookieCounts {
		return Token{}, m.whyCrossOrigin(r)
	}
	if !hasHandshake { // the caller's slip, which a guest would hide
		return Token{}, errNoHandshake
	}
	if m.guests && (offered.pass != "" || conn != nil) { // a new guest's pass needs a conn to reach them
		return m.admitGuest(r, offered, conn)
	}
	return Token{}, m.whyNoToken(r, offered)
}

// Resolve returns the token of the visitor behind a socket, from the cookie in the
// socket's handshake r. Call it before you accept the socket, and refuse that on an
// error: the visitor has no cookie, or another site has opened the socket. Pass "" and
// nil, unless your clients send a token in a message. It is [Manager.Resolve] with the
// zero Config, which explains those two arguments.
func Resolve(r *http.Request, messageToken string, conn *ConnState) (Token, error) {
	return std.Resolve(r, messageToken, conn)
}

// An offer is what a message has in place of a cookie: one of these, or nothing.
type offer struct {
	token Token // a legacy token
	pass  string
}

func (m *Manager) parseOffer(s string) (offer, error) {
	if m.guests && isPass(s) {
		return offer{pass: s}, nil
	}
	if strings.HasPrefix(s, passPrefix) {
		return offer{}, errBadPass
	}
	t := parseToken(s)
	if s != "" && t.IsZero() {
		return offer{}, errBadMessage
	}
	return offer{token: t}, nil
}

func (m *Manager) acceptsLegacy() bool {
	// A server that seals accepts only the tokens that it issued.
	return !m.disableLegacy && slices.ContainsFunc(m.cookies, func(c *cookie) bool { return c.readsPlain })
}

func (m *Manager) admitByCookie(t Token, conn *ConnState) (Token, error) {
	first, decided := conn.assign(author{token: t})
	if first != t {
		return Token{}, errOtherAuthor
	}
	if decided { // only a new socket shows that cookies reach sockets
		m.endRunOfGuests()
	}
	return t, nil
}

func (m *Manager) admitByMessage(t Token, conn *ConnState) (Token, error) {
	if first, _ := conn.assign(author{token: t}); first != t {
		return Token{}, errOtherAuthor
	}
	m.warnOfLegacy(t, conn)
	return t, nil
}

// Subprotocol is the WebSocket subprotocol that the script's sockets offer, after any of
// the page's own. Have your socket library accept it, last in its list, or the browser
// closes a socket for which the server chose none.
const Subprotocol = "authortoken"

// ClaimHeader is the request header in which the script's author.fetch sends the page's
// claim. A guest's claim holds their pass, so keep this header out of logs.
const ClaimHeader = "Authortoken-Claim"

// A claim says whom a page takes its visitor for, which it learnt from the hello route. It
// can only make Resolve stricter. The format is specified in doc/design.md.
const (
	claimPrefix  = Subprotocol + "."
	claimCookie  = "c."      // and a fingerprint
	claimNone    = "none"    // the route saw no cookie, and the page has no pass
	claimUnknown = "unknown" // the route has not answered yet
)

// Claim returns the claim for the cookie that r carries, or "". Write it into the page,
// and pass it to the script's keepAuthor as the option claim. A returning visitor's
// socket then opens without waiting for the hello route.
//
// It is "" for a newcomer, whose browser may not keep the cookie, for a guest, and if
// the response replaces or clears the cookie. A claim from here is no credential, but
// belongs to one visitor, so Claim keeps the response out of shared caches. Call it
// before the header is written.
func (m *Manager) Claim(w http.ResponseWriter, r *http.Request) string {
	if m.checkWrite(w, r) != nil {
		return ""
	}
	carried := m.read(r)
	if carried.token.IsZero() || m.checkEmbedCookie(r, carried) != nil || m.isSuperseded(carried.token, w.Header(), r) {
		return ""
	}
	keepPrivate(w.Header())
	return claimPrefix + claimCookie + carried.token.Fingerprint()
}

func hasClaimHeader(r *http.Request) bool { return header(r, ClaimHeader) != "" }

// findClaim returns the message's claim, or else all that ClaimHeader holds, or else the
// first claim among the handshake's subprotocols.
func findClaim(r *http.Request, messageToken string) (claim string, found bool) {
	if strings.HasPrefix(messageToken, claimPrefix) {
		return messageToken, true
	}
	if claim = header(r, ClaimHeader); claim != "" {
		return claim, true
	}
	for _, line := range r.Header["Sec-Websocket-Protocol"] {
		for item := range strings.SplitSeq(line, ",") {
			if claim = textproto.TrimString(item); strings.HasPrefix(claim, claimPrefix) {
				return claim, true
			}
		}
	}
	return "", false
}

// resolveClaim is Resolve for a request with a claim. It never makes a new guest.
func (m *Manager) resolveClaim(r *http.Request, claim string, conn *ConnState) (Token, error) {
	if !m.mayUseCookie(r) {
		return Token{}, m.whyCrossOrigin(r)
	}
	claim, ok := strings.CutPrefix(claim, claimPrefix)
	if !ok {
		return Token{}, errNotAClaim
	}
	t := m.read(r).token
	fingerprint, namesCookie := strings.CutPrefix(claim, claimCookie)
	switch {
	case namesCookie && isFingerprint(fingerprint):
		if t.IsZero() {
			return Token{}, m.whyCookieIsMissing(r, errCookieLostHere)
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
	if len(s) != fingerprintLen {
		return false
	}
	for _, c := range []byte(s) {
		if (c < '0' || c > '9') && (c < 'a' || c > 'f') {
			return false
		}
	}
	return true
}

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
// the message's token when its socket reconnects; see doc/server.md. It is "" for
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
