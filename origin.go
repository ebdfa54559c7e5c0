package authortoken

import (
	"cmp"
	"net/http"
	"net/netip"
	"net/textproto"
	"slices"
	"strconv"
	"strings"
)

// This file reads where a request comes from and where it was sent: first the origin
// check, then what proxies report, and last the parsers of those headers.

// mayUseCookie reports whether a request may use the cookie that it carries.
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

// mayBeForgedForm reports whether r may be another site's form, although mayUseCookie has
// passed it. Firefox and WebKit call all that a service worker relays same-origin, and
// WebKit can give it the worker's Referer. But such a form still lacks the own cookie.
func (m *Manager) mayBeForgedForm(r *http.Request) bool {
	return isRelayedForm(r) && m.read(r).fromEmbed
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

// The functions below recover the scheme and host that the browser used, which a proxy may
// have changed. Its headers need no list of trusted senders: a forged scheme only
// adds Secure to the forger's cookie, and a page cannot add a header to a handshake.

// isHTTPS reports whether the browser used HTTPS.
func (m *Manager) isHTTPS(r *http.Request) bool {
	if r.TLS != nil || m.alwaysSecure {
		return true
	}
	for _, scheme := range [...]string{m.xForwarded(r, "X-Forwarded-Proto"), m.forwarded(r, "proto")} {
		if strings.EqualFold(scheme, "https") || strings.EqualFold(scheme, "wss") {
			return true
		}
	}
	// Browsers send this header only over HTTPS and to their own machine, so it
	// shows what a proxy hides. Sec-Fetch-Mode does not: Node's fetch always sends it.
	return header(r, "Sec-Fetch-Site") != "" && !isLocal(m.likeliestHost(r))
}

// isLocal reports whether a browser takes host for its own machine. See
// https://www.w3.org/TR/secure-contexts/#is-origin-trustworthy.
func isLocal(host string) bool {
	name, _ := splitHost(host)
	name = strings.TrimSuffix(name, ".")
	if name == "localhost" || strings.HasSuffix(name, ".localhost") {
		return true
	}
	ip, _ := netip.ParseAddr(strings.Trim(name, "[]")) // a failure gives no loopback address
	return ip.IsLoopback()
}

// hosts returns the hosts that r may have been sent to, the likeliest first. Some
// may be empty.
func (m *Manager) hosts(r *http.Request) [3]string {
	return [...]string{m.xForwarded(r, "X-Forwarded-Host"), m.forwarded(r, "host"), r.Host}
}

func (m *Manager) likeliestHost(r *http.Request) string {
	hosts := m.hosts(r)
	return cmp.Or(hosts[:]...)
}

// hostForLog returns r's host if it parses, so that a header cannot flood or forge
// a log.
func (m *Manager) hostForLog(r *http.Request) string {
	host := m.likeliestHost(r)
	if name, _ := splitHost(host); name == "" {
		return "an unknown host"
	}
	return host
}

// xForwarded returns what the proxy nearest the browser put in an X-Forwarded-*
// header.
func (m *Manager) xForwarded(r *http.Request, key string) string {
	if m.ignoreForwarded {
		return ""
	}
	first, _, _ := strings.Cut(header(r, key), ",")
	return textproto.TrimString(first)
}

// forwarded returns what that proxy put in a parameter of the Forwarded header.
func (m *Manager) forwarded(r *http.Request, param string) string {
	if m.ignoreForwarded {
		return ""
	}
	return forwardedParam(header(r, "Forwarded"), param)
}

// maxHeaderLen bounds the work that one header can cause. All that the library wants of a
// header is at its start, and no origin, host or claim is nearly this long.
const maxHeaderLen = 2048

// header is Header.Get for a key that is already canonical, which saves most of
// its time. It cuts the value at maxHeaderLen.
func header(r *http.Request, key string) string {
	if lines := r.Header[key]; len(lines) > 0 {
		return lines[0][:min(len(lines[0]), maxHeaderLen)]
	}
	return ""
}

// hasItem reports whether a comma-separated header lists item, in any case.
func hasItem(lines []string, item string) bool {
	for _, line := range lines {
		for s := range strings.SplitSeq(line, ",") {
			if strings.EqualFold(textproto.TrimString(s), item) {
				return true
			}
		}
	}
	return false
}

// forwardedParam returns a parameter of the first hop in a Forwarded header. See
// RFC 7239, section 4. Escapes stay in the value: no scheme or host needs one.
// strings.Split and package mime each misread some quoted values.
func forwardedParam(line, param string) string {
	line = strings.TrimLeft(line, ", \t")
	for line != "" {
		end := pairEnd(line)
		if name, value, _ := strings.Cut(line[:end], "="); strings.EqualFold(textproto.TrimString(name), param) {
			return unquote(textproto.TrimString(value))
		}
		if end == len(line) || line[end] == ',' {
			break
		}
		line = line[end+1:]
	}
	return ""
}

// pairEnd returns the index of the first ";" or "," outside quotes, or len(s).
func pairEnd(s string) int {
	quoted := false
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case c == '"':
			quoted = !quoted
		case c == '\\' && quoted:
			i++
		case (c == ';' || c == ',') && !quoted:
			return i
		}
	}
	return len(s)
}

func unquote(s string) string {
	if len(s) >= 2 && s[0] == '"' && s[len(s)-1] == '"' {
		return s[1 : len(s)-1]
	}
	return s
}
