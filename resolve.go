package authortoken

import (
	"errors"
	"net/http"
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

// claim gives the socket to a, unless it has an author already. It returns the
// socket's token, and whether this call decided it.
func (c *ConnState) claim(a author) (first Token, claimed bool) {
	if c.first.Load() == nil { // this spares later calls an allocation
		claimed = c.first.CompareAndSwap(nil, &author{a.token, a.pass})
	}
	return c.first.Load().token, claimed
}

// Resolve returns the token of the visitor behind a socket. The request r is its
// handshake, of which only Header and Host are read. messageToken is what the
// socket's first message offers in place of a cookie: a guest's pass, an old
// client's own token (the legacy token), or "". conn is the socket's state, and
// may be nil.
//
// The cookie wins. Without one, a valid legacy token is used, with one warning for
// each conn (or each Manager, if conn is nil). Otherwise the error is [ErrNoToken],
// or [ErrInvalidToken] if something malformed was offered. A token other than
// conn's first is [ErrTokenChanged].
//
// With [Config.Guests], a guest's token takes the place of ErrNoToken: that of the
// pass, or else a new one whose pass is [ConnState.GuestPass]. A new guest needs a
// conn. A returning one does not, so any route can call Resolve with their pass.
//
// A browser attaches cookies to a socket that any site opens, so the cookie
// counts only if the handshake comes from this origin or one of
// Config.TrustedOrigins. For any other, only a legacy token counts, and without it
// the error is [ErrCrossOrigin].
func (m *Manager) Resolve(r *http.Request, messageToken string, conn *ConnState) (Token, error) {
	hasHandshake := r != nil
	if !hasHandshake {
		r = &http.Request{}
	}
	if err := m.checkCall(r); err != nil {
		return Token{}, err
	}
	pass := ""
	if m.guests && isPass(messageToken) {
		pass, messageToken = messageToken, ""
	}

	t, isLegacy, err := m.offered(r, messageToken)
	if err != nil {
		// A lost handshake is the caller's slip, which a guest would hide.
		if m.guests && hasHandshake && errors.Is(err, ErrNoToken) {
			return m.admitGuest(pass, conn, err)
		}
		return Token{}, err
	}
	if conn != nil {
		if first, _ := conn.claim(author{token: t}); first != t {
			return Token{}, errOtherAuthor
		}
	}
	if isLegacy {
		m.warnOfLegacy(t, conn)
	}
	return t, nil
}

// Resolve is [Manager.Resolve] with the zero Config.
func Resolve(r *http.Request, messageToken string, conn *ConnState) (Token, error) {
	return std.Resolve(r, messageToken, conn)
}

// offered returns the token of a handshake's cookie, or else the legacy token.
func (m *Manager) offered(r *http.Request, legacy string) (t Token, isLegacy bool, err error) {
	cookieCounts := m.mayUseCookie(r)
	if cookieCounts {
		if t := m.read(r).token; !t.IsZero() {
			return t, false, nil
		}
	}
	if legacy != "" {
		t, err = m.parseLegacy(legacy)
		if !errors.Is(err, ErrNoToken) { // it is accepted, or malformed
			return t, err == nil, err
		}
	}
	if !cookieCounts {
		return Token{}, false, m.whyCrossOrigin(r) // never ErrNoToken, which would admit a guest
	}
	if err != nil {
		return Token{}, false, err
	}
	advice := loadPage
	if m.isTrusted(r) && !m.isSameOrigin(r, originOf(r)) {
		advice = fetchFirst
	}
	return Token{}, false, m.whyNoCookie(r, advice)
}

// parseLegacy returns the token in a message, or why it is refused.
func (m *Manager) parseLegacy(s string) (Token, error) {
	if strings.HasPrefix(s, passPrefix) {
		return Token{}, errBadPass // Resolve has taken any pass that counts
	}
	t := parseToken(s)
	if t.IsZero() {
		return Token{}, errBadMessage
	}
	if m.disableLegacy {
		return Token{}, errLegacyOff
	}
	// A server that seals accepts only the tokens that it issued.
	if !slices.ContainsFunc(m.cookies, func(c *cookie) bool { return c.readsPlain }) {
		return Token{}, errLegacySealed
	}
	return t, nil
}
