package authortoken

import (
	"net/http"
	"strings"
)

// header is Header.Get for a key that is already canonical, which saves most of
// its time.
func header(r *http.Request, key string) string {
	if lines := r.Header[key]; len(lines) > 0 {
		return lines[0]
	}
	return ""
}

// hasItem reports whether a comma-separated header lists item, in any case.
func hasItem(lines []string, item string) bool {
	for _, line := range lines {
		for s := range strings.SplitSeq(line, ",") {
			if strings.EqualFold(trim(s), item) {
				return true
			}
		}
	}
	return false
}

// isHTTPS reports whether the browser used HTTPS. Proxy headers need no list of
// trusted senders: they can only add Secure, so whoever forges one affects
// nothing but their own cookie.
func (m *Manager) isHTTPS(r *http.Request) bool {
	if r.TLS != nil || m.alwaysSecure {
		return true
	}
	for _, scheme := range m.fromProxy(r, "X-Forwarded-Proto", "proto") {
		if strings.EqualFold(scheme, "https") || strings.EqualFold(scheme, "wss") {
			return true
		}
	}
	return false
}

// fromProxy returns what the proxy nearest the browser reported in the legacy
// header key and in Forwarded's param. Either may be empty.
func (m *Manager) fromProxy(r *http.Request, key, param string) [2]string {
	if !m.forwarded {
		return [2]string{}
	}
	first, _, _ := strings.Cut(header(r, key), ",")
	return [2]string{trim(first), forwardedParam(header(r, "Forwarded"), param)}
}

// forwardedParam returns a parameter of the first hop in a Forwarded header. See
// RFC 7239, section 4. Escapes stay in the value: no scheme or host needs one.
func forwardedParam(line, param string) string {
	line = strings.TrimLeft(line, ", \t")
	for line != "" {
		end := pairEnd(line)
		if name, value, _ := strings.Cut(line[:end], "="); strings.EqualFold(trim(name), param) {
			return unquote(trim(value))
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
