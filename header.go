package authortoken

import (
	"net/http"
	"net/textproto"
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
			if strings.EqualFold(textproto.TrimString(s), item) {
				return true
			}
		}
	}
	return false
}

// proxyHeaders reads what the proxy nearest the browser reported. When false
// it reads nothing.
type proxyHeaders bool

// legacy returns the first hop of an X-Forwarded-* header.
func (count proxyHeaders) legacy(r *http.Request, key string) string {
	if !count {
		return ""
	}
	first, _, _ := strings.Cut(header(r, key), ",")
	return textproto.TrimString(first)
}

// param returns a parameter of the Forwarded header.
func (count proxyHeaders) param(r *http.Request, name string) string {
	if !count {
		return ""
	}
	return forwardedParam(header(r, "Forwarded"), name)
}

// forwardedParam returns a parameter of the first hop in a Forwarded header. See
// RFC 7239, section 4. Escapes stay in the value: no scheme or host needs one.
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

// keepPrivate keeps a response out of shared caches, which would hand one
// visitor's token to the next, or a page that sets no cookie to a newcomer. Vary
// alone is not enough, since some CDNs ignore it. no-cache makes the browser ask
// again too, as a page from its own cache sets no cookie; no-store would cost the
// back-forward cache. The new values live in room, which saves an allocation.
func keepPrivate(h http.Header, room *[2]string) {
	control, vary := "private, no-cache", "Cookie"
	if old := h["Cache-Control"]; old != nil {
		for _, stricter := range []string{"no-store", "no-transform", "max-age=0", "must-revalidate"} {
			if hasItem(old, stricter) {
				control += ", " + stricter
			}
		}
	}
	if old := h["Vary"]; len(old) > 0 {
		vary = strings.Join(old, ", ") // nginx reads only the last of several lines
		if !hasItem(old, "Cookie") {
			vary += ", Cookie"
		}
	}
	*room = [2]string{control, vary}
	h["Cache-Control"], h["Vary"] = room[0:1:1], room[1:2:2]
}
