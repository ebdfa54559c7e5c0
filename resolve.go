package authortoken

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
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
	own := m.isOwnHandshake(r)
	if own {
		t, _ = m.read(r)
	}
	legacy := t.IsZero()
	if legacy {
		var err error
		if t, err = m.fromMessage(messageToken); t.IsZero() {
			switch {
			case !own && !errors.Is(err, ErrInvalidToken):
				err = m.whyForeign(r)
			case err == nil:
				err = m.whyNoCookie(r)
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
			"cookie", m.names[0], "fingerprint", t.String())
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
	case !m.plain:
		return Token{}, errLegacyUnseal
	default:
		return t, nil
	}
}

// isOwnHandshake reports whether a handshake may use the cookie.
// http.CrossOriginProtection cannot tell: it lets every GET through.
func (m *Manager) isOwnHandshake(r *http.Request) bool {
	if len(m.trusted) > 0 {
		if o, ok := parseOrigin(header(r, "Origin")); ok && slices.Contains(m.trusted, o) {
			return true
		}
	}
	switch header(r, "Sec-Fetch-Site") {
	case "same-origin", "none":
		return true
	case "": // Chromium sends none on a WebSocket
		return m.isOwnOrigin(r)
	}
	return false
}

// isOwnOrigin reports whether the request's Origin is absent, as from a client
// that is no browser, or names the host that the request was sent to.
func (m *Manager) isOwnOrigin(r *http.Request) bool {
	s := header(r, "Origin")
	if s == "" {
		return true
	}
	o, ok := parseOrigin(s)
	if !ok {
		return false
	}
	if o.isAt(r.Host) {
		return true
	}
	hosts := m.fromProxy(r, "X-Forwarded-Host", "host")
	return o.isAt(hosts[0]) || o.isAt(hosts[1])
}

// whyForeign explains a refused handshake. It quotes only what parses as a host,
// so that a header cannot flood or forge a log.
func (m *Manager) whyForeign(r *http.Request) error {
	from, to := "an unknown origin", "an unknown host"
	if s := header(r, "Origin"); s != "" {
		if _, ok := parseOrigin(s); ok {
			from = s
		}
	}
	hosts := m.fromProxy(r, "X-Forwarded-Host", "host")
	host := cmp.Or(hosts[0], hosts[1], r.Host)
	if _, ok := parseHost(host, 0); ok {
		to = host
	}
	return fmt.Errorf("%w: a socket from %s may not use the cookie of %s; "+
		"if that page is yours, add it to Config.TrustedOrigins or have the proxy pass the Host header on", ErrCrossOrigin, from, to)
}

// An origin is a web origin in a form that can be compared with ==.
type origin struct {
	schemePort uint16 // the scheme, as its default port
	endpoint
}

type endpoint struct {
	host string // in lower case
	port uint16
}

// isAt reports whether o is served at host, the value of a Host header. A Host
// has no scheme, so one without a port is taken to have o's default.
func (o origin) isAt(host string) bool {
	e, ok := parseHost(host, o.schemePort)
	return ok && e == o.endpoint
}

// parseOrigin parses "http[s]://host[:port]". Unlike url.Parse it does not
// allocate, and refuses userinfo, paths and wildcards.
func parseOrigin(s string) (o origin, ok bool) {
	switch scheme, host, _ := strings.Cut(s, "://"); {
	case strings.EqualFold(scheme, "http"):
		o.schemePort, s = 80, host
	case len(scheme) == len("https") && strings.EqualFold(scheme, "https"): // not "httpſ"
		o.schemePort, s = 443, host
	default:
		return origin{}, false
	}
	o.endpoint, ok = parseHost(s, o.schemePort)
	return o, ok
}

// parseHost parses "host[:port]", where host is an ASCII name or an IP address.
func parseHost(s string, defaultPort uint16) (endpoint, bool) {
	const maxLen = 255 + len(":65535")
	if len(s) > maxLen {
		return endpoint{}, false
	}
	port := defaultPort
	if i := strings.LastIndexByte(s, ':'); i > strings.LastIndexByte(s, ']') {
		n, err := strconv.ParseUint(s[i+1:], 10, 16)
		if err != nil {
			return endpoint{}, false
		}
		s, port = s[:i], uint16(n)
	}
	ok := s != "" && !strings.ContainsFunc(s, func(c rune) bool { return c != '.' && (c > '~' || !isBase64Char[c]) })
	if strings.HasPrefix(s, "[") && strings.HasSuffix(s, "]") {
		ip, err := netip.ParseAddr(s[1 : len(s)-1])
		ok = err == nil && ip.Is6() && ip.Zone() == ""
	}
	return endpoint{strings.ToLower(s), port}, ok
}
