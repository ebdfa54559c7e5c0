package authortoken

import (
	"cmp"
	"fmt"
	"net/http"
	"net/netip"
	"net/textproto"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// A site is what the server knows of its own address, and of the other origins
// that may use its cookie.
type site struct {
	alwaysSecure bool
	forwarded    bool // proxy headers count
	trusted      []origin
}

// isHTTPS reports whether the browser used HTTPS. Proxy headers need no list of
// trusted senders: they can only add Secure, so whoever forges one affects
// nothing but their own cookie.
func (s *site) isHTTPS(r *http.Request) bool {
	if r.TLS != nil || s.alwaysSecure {
		return true
	}
	for _, scheme := range s.fromProxy(r, "X-Forwarded-Proto", "proto") {
		if strings.EqualFold(scheme, "https") || strings.EqualFold(scheme, "wss") {
			return true
		}
	}
	return false
}

// fromProxy returns what the proxy nearest the browser reported in the legacy
// header key and in Forwarded's paras. Either may be empty.
func (s *site) fromProxy(r *http.Request, key, param string) [2]string {
	if !s.forwarded {
		return [2]string{}
	}
	first, _, _ := strings.Cut(header(r, key), ",")
	return [2]string{textproto.TrimString(first), forwardedParam(header(r, "Forwarded"), param)}
}

// isOwnHandshake reports whether a handshake may use the cookie.
// http.CrossOriginProtection cannot tell: it lets every GET through.
func (s *site) isOwnHandshake(r *http.Request) bool {
	if len(s.trusted) > 0 {
		if o, ok := parseOrigin(header(r, "Origin")); ok && slices.Contains(s.trusted, o) {
			return true
		}
	}
	switch header(r, "Sec-Fetch-Site") {
	case "same-origin", "none":
		return true
	case "": // Chromium sends none on a WebSocket
		return s.isOwnOrigin(header(r, "Origin"), r)
	}
	return false
}

// isOwnOrigin reports whether the origin from is absent, as for a client that
// is no browser, or names the host that r was sent to.
func (s *site) isOwnOrigin(from string, r *http.Request) bool {
	if from == "" {
		return true
	}
	o, ok := parseOrigin(from)
	if !ok {
		return false
	}
	if o.isAt(r.Host) {
		return true
	}
	hosts := s.fromProxy(r, "X-Forwarded-Host", "host")
	return o.isAt(hosts[0]) || o.isAt(hosts[1])
}

// isOwnReferer reports whether r names no page of another origin as its referrer.
func (s *site) isOwnReferer(r *http.Request) bool {
	u, err := url.Parse(header(r, "Referer"))
	return err == nil && (u.Host == "" || s.isOwnOrigin(u.Scheme+"://"+u.Host, r))
}

// whyForeign explains a refused handshake. It quotes only what parses as a host,
// so that a header cannot flood or forge a log.
func (s *site) whyForeign(r *http.Request) error {
	from, to := "an unknown origin", "an unknown host"
	if s := header(r, "Origin"); s != "" {
		if _, ok := parseOrigin(s); ok {
			from = s
		}
	}
	hosts := s.fromProxy(r, "X-Forwarded-Host", "host")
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
