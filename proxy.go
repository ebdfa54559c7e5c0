package authortoken

import (
	"cmp"
	"net/http"
	"net/netip"
	"net/textproto"
	"strings"
)

// This file recovers the scheme and host that the browser used, which a proxy may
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
