package authortoken

import (
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
)

// A ConnState is what [Resolve] remembers of one socket: its first token, and
// whether it has been warned about. The zero value is ready, and safe for
// concurrent use. It must not be copied after use.
type ConnState struct {
	mu     sync.Mutex
	token  Token
	warned atomic.Bool
}

// keep reports whether t is the first token that the socket offered.
func (c *ConnState) keep(t Token) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.token.IsZero() {
		c.token = t
	}
	return c.token == t
}

var (
	errChanged      = fmt.Errorf("%w: this socket already belongs to another author; open a new one", ErrTokenChanged)
	errBadMessage   = fmt.Errorf("%w in the message: %s; stop sending the field", ErrInvalidToken, tokenForm)
	errLegacyOff    = fmt.Errorf("%w: Config.DisableLegacy refuses the message's token; allow cookies and reload the page", ErrNoToken)
	errLegacyUnseal = fmt.Errorf("%w: Config.Keys without AcceptPlain refuses the message's token; allow cookies and reload the page", ErrNoToken)
)

// Resolve returns the token of the visitor behind a socket. The request r is its
// handshake, of which only Header and Host are read. messageToken is the token
// field of an old client's CLIENT_READY message, or "". conn is the socket's
// state, and may be nil.
//
// The cookie wins. Without one, a valid messageToken is used, with one warning
// for each conn (or each Manager, if conn is nil). Otherwise the error is
// [ErrNoToken], or [ErrInvalidToken] if something malformed was offered. Resolve
// never mints. A token other than conn's first is [ErrTokenChanged].
//
// A browser attaches cookies to a socket that any site opens, so the cookie
// counts only if the handshake comes from this origin or one of
// Config.TrustedOrigins. For any other, only messageToken counts, and without it
// the error is [ErrCrossOrigin].
func (m *Manager) Resolve(r *http.Request, messageToken string, conn *ConnState) (Token, error) {
	if r == nil {
		r = &http.Request{} // no handshake, so no cookie
	}
	if err := m.canRead(r); err != nil {
		return Token{}, err
	}
	var t Token
	own := m.site.isOwnHandshake(r)
	if own {
		t, _ = m.cookie.read(r)
	}
	legacy := t.IsZero()
	if legacy {
		var err error
		if t, err = m.fromMessage(messageToken); t.IsZero() {
			switch {
			case !own && !errors.Is(err, ErrInvalidToken):
				err = m.site.whyForeign(r)
			case err == nil:
				err = m.cookie.whyNoCookie(r)
			}
			return Token{}, err
		}
	}

	warned := &m.warned
	if conn != nil {
		if !conn.keep(t) {
			return Token{}, errChanged
		}
		warned = &conn.warned
	}
	if legacy && !warned.Swap(true) {
		m.log().Warn("authortoken: a client sent its token in a message, not in the cookie; update the client",
			"cookie", m.cookie.names[0], "fingerprint", t.String())
	}
	return t, nil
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
	case !m.legacy:
		return Token{}, errLegacyOff
	case !m.cookie.plain:
		return Token{}, errLegacyUnseal
	default:
		return t, nil
	}
}
