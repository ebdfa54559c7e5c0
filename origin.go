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
)

// A site is what the server knows of its own address, and of the other origins
// that may use its cookie.
type site struct {
	alwaysSecure bool
	proxy        proxyHeaders
	trusted      []origin
}

// isHTTPS reports whether the browser used HTTPS. Proxy headers need no list of
// trusted senders: they can only add Secure, so whoever forges one affects
// nothing but their own cookie.
func (s *site) isHTTPS(r *http.Request) bool {
	if r.TLS != nil || s.alwaysSecure {
		return true
	}
	for _, scheme := range [...]string{s.proxy.legacy(r, "X-Forwarded-Proto"), s.proxy.param(r, "proto")} {
		if strings.EqualFold(scheme, "https") || strings.EqualFold(scheme, "wss") {
			return true
		}
	}
	return false
}

// hosts returns the hosts that r may have been sent to, the likeliest first. Some
// may be empty.
func (s *site) hosts(r *http.Request) [3]string {
	return [...]string{s.proxy.legacy(r, "X-Forwarded-Host"), s.proxy.param(r, "host"), r.Host}
}

// isWithin reports whether r was sent to domain or a host below it.
func (s *site) isWithin(domain string, r *http.Request) bool {
	for _, host := range s.hosts(r) {
		if e, ok := parseHost(host, 0); ok && strings.HasSuffix("."+e.host, "."+strings.ToLower(domain)) {
			return true
		}
	}
	return false
}

// isOwnHandshake reports whether a handshake may use the cookie.
// http.CrossOriginProtection cannot tell: it lets every GET through.
func (s *site) isOwnHandshake(r *http.Request) bool {
	if s.trusts(r) {
		return true
	}
	switch header(r, "Sec-Fetch-Site") {
	case "same-origin", "none":
		return true
	case "": // Chromium sends none on a WebSocket
		return s.isOwnOrigin(originOf(r), r)
	}
	return false
}

func (s *site) trusts(r *http.Request) bool {
	if len(s.trusted) == 0 {
		return false
	}
	o, ok := parseOrigin(originOf(r))
	return ok && slices.Contains(s.trusted, o)
}

// isOwnOrigin reports whether the origin from is absent, as for a client that is
// no browser, or names the host that r was sent to.
func (s *site) isOwnOrigin(from string, r *http.Request) bool {
	if from == "" {
		return true
	}
	o, ok := parseOrigin(from)
	if !ok || o.app != "" {
		return false
	}
	// A host without a port has the default of o's scheme, or the proxy's port.
	proxyPort := s.proxy.legacy(r, "X-Forwarded-Port")
	for _, host := range s.hosts(r) {
		if o.isAt(host, o.schemePort) || proxyPort != "" && proxyPort == strconv.Itoa(int(o.port)) && o.isAt(host, o.port) {
			return true
		}
	}
	return false
}

// isOwnReferer reports whether r names no page of another origin as its referrer.
func (s *site) isOwnReferer(r *http.Request) bool {
	scheme, rest, ok := strings.Cut(header(r, "Referer"), "://")
	host, _, _ := strings.Cut(rest, "/")
	return !ok || s.isOwnOrigin(scheme+"://"+host, r)
}

// originOf returns r's Origin, without the slash that some Go clients add.
func originOf(r *http.Request) string {
	from := header(r, "Origin")
	if len(from) > 1 {
		return strings.TrimSuffix(from, "/")
	}
	return from
}

// whyForeign explains a refused handshake.
func (s *site) whyForeign(r *http.Request) error {
	if originOf(r) == "null" {
		return fmt.Errorf("%w: %s", ErrCrossOrigin, nullOrigin)
	}
	return fmt.Errorf("%w: a socket from %s may not use the cookie of %s; if that page is yours, "+
		"have the proxy pass the Host header on, or add the page to Config.TrustedOrigins", ErrCrossOrigin, originName(r), s.hostName(r))
}

// originName and hostName quote only what parses, so that a header cannot flood
// or forge a log.
func originName(r *http.Request) string {
	if _, ok := parseOrigin(originOf(r)); !ok {
		return "an unknown origin"
	}
	return originOf(r)
}

func (s *site) hostName(r *http.Request) string {
	hosts := s.hosts(r)
	host := cmp.Or(hosts[:]...)
	if _, ok := parseHost(host, 0); !ok {
		return "an unknown host"
	}
	return host
}

// An origin is a web origin in a form that can be compared with ==.
type origin struct {
	schemePort uint16 // http or https, as its default port
	endpoint
	app string // instead, all of an app's origin such as "tauri://localhost"
}

type endpoint struct {
	host string // in lower case
	port uint16
}

// isAt reports whether o is served at host, the value of a Host header.
func (o origin) isAt(host string, defaultPort uint16) bool {
	e, ok := parseHost(host, defaultPort)
	return ok && e == o.endpoint
}

// parseOrigin parses "scheme://host[:port]". Unlike url.Parse it does not
// allocate, and refuses userinfo, paths and wildcards.
func parseOrigin(s string) (o origin, ok bool) {
	scheme, host, _ := strings.Cut(s, "://")
	switch {
	case strings.EqualFold(scheme, "http"):
		o.schemePort = 80
	case len(scheme) == len("https") && strings.EqualFold(scheme, "https"): // not "httpſ"
		o.schemePort = 443
	default:
		_, ok = parseHost(host, 0)
		return origin{app: s}, ok && isAppScheme(scheme)
	}
	o.endpoint, ok = parseHost(host, o.schemePort)
	return o, ok
}

// isAppScheme reports whether a page's origin can have this scheme, spelled as
// browsers send it.
func isAppScheme(s string) bool {
	const letters = "abcdefghijklmnopqrstuvwxyz"
	return s != "" && len(s) <= 64 && strings.Contains(letters, s[:1]) && strings.Trim(s, letters+"0123456789+-.") == "" &&
		s != "ws" && s != "wss" && s != "file"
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

// whyUnwritable returns err, or the same kind of error with a better cause.
func whyUnwritable(r *http.Request, err error) error {
	if originOf(r) == "null" && header(r, "Sec-Fetch-Site") == "" {
		return fmt.Errorf("%w: %s", errors.Unwrap(err), nullOrigin)
	}
	return err
}
