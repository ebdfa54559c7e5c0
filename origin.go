package authortoken

import (
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// mayUseCookie reports whether a handshake may use the cookie that it carries.
// http.CrossOriginProtection cannot tell: it lets every GET through.
func (m *Manager) mayUseCookie(r *http.Request) bool {
	switch header(r, "Sec-Fetch-Site") {
	case "same-origin", "none":
		return true
	case "": // Chromium sends none on a WebSocket
		if m.isSameOrigin(r, originOf(r)) {
			return true
		}
	}
	return m.isTrusted(r)
}

// isTrusted reports whether r comes from one of Config.TrustedOrigins.
func (m *Manager) isTrusted(r *http.Request) bool {
	return slices.Contains(m.trustedOrigins, canonicalOrigin(originOf(r)))
}

// isSameOrigin reports whether origin names the host that r was sent to, or is
// absent, as for a client that is no browser. A proxy may hide r's scheme, so that
// is not compared.
func (m *Manager) isSameOrigin(r *http.Request, origin string) bool {
	if origin == "" {
		return true
	}
	scheme, want, _ := strings.Cut(canonicalOrigin(origin), "://")
	if defaultPort(scheme) == "" {
		return false // an app's origin, or junk
	}
	if want == r.Host {
		return true // as the loop would find; this spares Resolve a tenth of its time
	}
	for _, host := range m.hosts(r) {
		if host == "" {
			continue
		}
		if canonicalHost(host, scheme) == want {
			return true
		}
		// Some proxies report the port apart from the host.
		if name, port := splitHost(host); port == "" && name+":"+m.xForwarded(r, "X-Forwarded-Port") == want {
			return true
		}
	}
	return false
}

// originOf returns r's Origin as a browser would send it. Some Go clients add a
// slash, and iOS clients give the socket's own scheme.
func originOf(r *http.Request) string {
	origin := header(r, "Origin")
	if origin == "/" {
		return origin // junk must not pass for no Origin
	}
	switch scheme, _, _ := strings.Cut(origin, ":"); strings.ToLower(scheme) {
	case "ws", "wss":
		origin = "http" + origin[len("ws"):]
	}
	return strings.TrimSuffix(origin, "/")
}

// refererOrigin returns the origin of r's Referer, or "" if it has none.
func refererOrigin(r *http.Request) string {
	scheme, rest, ok := strings.Cut(header(r, "Referer"), "://")
	if !ok {
		return ""
	}
	host, _, _ := strings.Cut(rest, "/")
	return scheme + "://" + host
}

// canonicalOrigin returns "scheme://host[:port]" as browsers spell it, so that
// origins compare with ==, or "" if s is no origin. Unlike url.Parse it refuses
// userinfo, paths and wildcards.
func canonicalOrigin(s string) string {
	scheme, host, _ := strings.Cut(s, "://")
	webScheme := strings.ToLower(scheme)
	webHost := canonicalHost(host, webScheme)
	switch {
	case webHost == "":
		return ""
	case defaultPort(webScheme) != "":
		if webScheme == scheme && webHost == host {
			return s // as from a browser; this spares an allocation
		}
		return webScheme + "://" + webHost
	case isAppScheme(scheme):
		return s // such as "tauri://localhost", which is matched exactly
	}
	return ""
}

// defaultPort returns "" for any scheme but the web's two.
func defaultPort(scheme string) string {
	switch scheme {
	case "http":
		return "80"
	case "https":
		return "443"
	}
	return ""
}

// isAppScheme reports whether an app's page can have this scheme, spelled as
// browsers send it.
func isAppScheme(s string) bool {
	const letters = "abcdefghijklmnopqrstuvwxyz"
	switch s {
	case "ws", "wss", "file":
		return false
	}
	return strings.IndexAny(s, letters) == 0 && len(s) <= 64 && strings.Trim(s, letters+"0123456789+-.") == ""
}

// canonicalHost returns "host[:port]" in lower case and without the scheme's
// default port, or "" if s is no host.
func canonicalHost(s, scheme string) string {
	name, port := splitHost(s)
	if port == "" || port == defaultPort(scheme) {
		return name
	}
	if len(name)+len(":")+len(port) == len(s) {
		return strings.ToLower(s) // this spares an allocation
	}
	return name + ":" + port
}

// splitHost parses "host[:port]", where host is an ASCII name or an IP address.
// The name is in lower case, and the port has no leading zeros. Both are "" if s
// is no host.
func splitHost(s string) (name, port string) {
	const maxLen = 255 + len(":65535")
	if len(s) > maxLen {
		return "", ""
	}
	name = s
	if i := strings.LastIndexByte(s, ':'); i > strings.LastIndexByte(s, ']') {
		name, port = s[:i], s[i+1:]
		if _, err := strconv.ParseUint(port, 10, 16); err != nil {
			return "", ""
		}
		for len(port) > 1 && port[0] == '0' {
			port = port[1:]
		}
	}
	if !isHostName(name) {
		return "", ""
	}
	return strings.ToLower(name), port
}

func isHostName(s string) bool {
	if strings.HasPrefix(s, "[") && strings.HasSuffix(s, "]") {
		ip, _ := netip.ParseAddr(s[1 : len(s)-1]) // a failure gives an address that is not IPv6
		return ip.Is6() && ip.Zone() == ""
	}
	for _, c := range []byte(s) {
		if c != '.' && !isBase64Char[c] { // letters, digits, "-" and "_"
			return false
		}
	}
	return s != ""
}
