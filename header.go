package authortoken

import (
	"iter"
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

// cookieValues yields the non-empty values of the cookies called name, without
// quotes. It stands in for Request.Cookie, which gives up past 3,000 cookies,
// takes the first duplicate even when that is junk, and allocates for every
// neighbour.
func cookieValues(lines []string, name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, line := range lines {
			for line != "" {
				var value string
				if value, line = nextValue(line, name); value != "" && !yield(value) {
					return
				}
			}
		}
	}
}

// nextValue goes to the first cookie in line that contains name. It returns its
// value if that is its name, and the cookies after it. Searching for the name and
// then checking its boundaries is faster than splitting the line, and reads no
// byte more than a few times.
func nextValue(line, name string) (value, rest string) {
	i := strings.Index(line, name)
	if i < 0 {
		return "", ""
	}
	before := textproto.TrimString(line[:i])
	after, rest, _ := strings.Cut(line[i+len(name):], ";")
	if before != "" && !strings.HasSuffix(before, ";") {
		return "", rest // the end of a longer name, or part of a value
	}
	value, ok := strings.CutPrefix(textproto.TrimString(after), "=")
	if !ok {
		return "", rest // the start of a longer name
	}
	return unquote(textproto.TrimString(value)), rest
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
