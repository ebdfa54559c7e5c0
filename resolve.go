package authortoken

import (
	"errors"
	"net/http"
	"slices"
	"sync/atomic"
)

// A ConnState is what [Resolve] remembers of one socket: its first token, and
// whether it has been warned about. The zero value is ready, and safe for
// concurrent use. It must not be copied after use. Printed, it shows nothing of
// the token.
type ConnState struct {
	first  atomic.Pointer[author] // fmt prints only the address
	warned atomic.Bool
}

type author struct {
	token Token
	guest bool
}

// IsGuest reports whether [Config.Guests] gave the socket its token. A guest is
// someone new on their next socket, so tell them, and offer nothing that needs a
// cookie. IsGuest is false before [Resolve] has succeeded, and for a nil c.
func (c *ConnState) IsGuest() bool {
	if c == nil {
		return false
	}
	first := c.first.Load()
	return first != nil && first.guest
}

// keep returns the socket's first token, which is t if it had none.
func (c *ConnState) keep(t Token, guest bool) Token {
	if c.first.Load() == nil {
		c.first.CompareAndSwap(nil, &author{t, guest})
	}
	return c.first.Load().token
}

// Resolve returns the token of the visitor behind a socket. The request r is its
// handshake, of which only Header and Host are read. messageToken is the token
// field of an old client's CLIENT_READY message, or "". conn is the socket's
// state, and may be nil.
//
// The cookie wins. Without one, a valid messageToken is used, with one warning
// for each conn (or each Manager, if conn is nil). Otherwise the error is
// [ErrNoToken], or [ErrInvalidToken] if something malformed was offered. With
// [Config.Guests] and a conn, a guest's token takes the place of ErrNoToken. A
// token other than conn's first is [ErrTokenChanged].
//
// A browser attaches cookies to a socket that any site opens, so the cookie
// counts only if the handshake comes from this origin or one of
// Config.TrustedOrigins. For any other, only messageToken counts, and without it
// the error is [ErrCrossOrigin].
func (m *Manager) Resolve(r *http.Request, messageToken string, conn *ConnState) (Token, error) {
	admitGuest := r != nil && conn != nil // a lost handshake is the caller's slip
	if r == nil {
		r = &http.Request{}
	}
	if err := m.checkCall(r); err != nil {
		return Token{}, err
	}
	t, legacy, err := m.offered(r, messageToken)
	switch {
	case m.guests && admitGuest && errors.Is(err, ErrNoToken):
		return conn.keep(NewToken(), true), nil
	case err != nil:
		return Token{}, err
	case conn != nil && conn.keep(t, false) != t:
		return Token{}, errOtherAuthor
	}

	warned := &m.warnedOfLegacy
	if conn != nil {
		warned = &conn.warned
	}
	if legacy && !warned.Swap(true) {
		m.log().Warn("authortoken: a client sent its token in a message, not in the cookie; update the client",
			"cookie", m.own.name, "fingerprint", t.String())
	}
	return t, nil
}

// offered returns the token of a handshake's cookie, or else that of the message,
// which is called legacy.
func (m *Manager) offered(r *http.Request, messageToken string) (t Token, legacy bool, err error) {
	allowed := m.mayUseCookie(r)
	if allowed {
		if carried := m.read(r); !carried.token.IsZero() {
			return carried.token, false, nil
		}
	}
	t, err = m.fromMessage(messageToken)
	switch {
	case !t.IsZero():
		return t, true, nil
	case !allowed && !errors.Is(err, ErrInvalidToken):
		err = m.whyCrossOrigin(r)
	case err == nil:
		advice := loadPage
		if m.isTrusted(r) && !m.isSameOrigin(r, originOf(r)) {
			advice = fetchFirst
		}
		err = m.whyNoCookie(r, advice)
	}
	return Token{}, false, err
}

// Resolve is [Manager.Resolve] with the zero Config.
func Resolve(r *http.Request, messageToken string, conn *ConnState) (Token, error) {
	return std.Resolve(r, messageToken, conn)
}

// fromMessage returns the message's token or why it is refused, and neither if
// the message has none.
func (m *Manager) fromMessage(s string) (Token, error) {
	if s == "" {
		return Token{}, nil
	}
	switch t, err := ParseToken(s); {
	case err != nil:
		return Token{}, errBadMessage
	case m.disableLegacy:
		return Token{}, errLegacyOff
	case !slices.ContainsFunc(m.cookies, func(c *cookie) bool { return c.readsPlain }):
		return Token{}, errLegacySealed
	default:
		return t, nil
	}
}
