package authortoken

import (
	"cmp"
	"iter"
	"net/http"
	"net/textproto"
	"net/url"
	"strconv"
	"strings"
)

const (
	maxAttributeLen = 1024            // browsers ignore a longer attribute
	maxValueLen     = 3 * maxTokenLen // any token fully percent-encoded, or sealed
	maxSealedTries  = 8               // bounds the work that forged values cause

	lax         = "; SameSite=Lax"
	secureLax   = "; Secure; SameSite=Lax"
	partitioned = "; Secure; SameSite=None; Partitioned"
)

// A form is one way to name, scope and encode the two cookies.
type form struct {
	own, embed   string // the names
	path, domain string
	maxAge       int    // in seconds
	live, dead   string // the attributes of a cookie being stored, and deleted
	secure       bool   // browsers refuse these names without Secure

	sealed bool    // values are written with the first of keys
	keys   keyring // these open sealed values
	plain  bool    // unsealed values count
}

func newForm(prefix, path, domain string, maxAge int, keys keyring) form {
	f := form{
		own: prefix + "token", embed: prefix + "embed.token",
		path: cmp.Or(path, "/"), domain: strings.TrimPrefix(domain, "."), maxAge: maxAge,
		sealed: len(keys) > 0, keys: keys, plain: len(keys) == 0,
	}
	// See RFC 6265bis, section 4.1.3.
	for _, reserved := range []string{"__host-", "__secure-", "__http-"} {
		f.secure = f.secure || strings.HasPrefix(strings.ToLower(prefix), reserved)
	}
	scope := "; Path=" + f.path
	if f.domain != "" {
		scope += "; Domain=" + f.domain
	}
	f.live = scope + "; Max-Age=" + strconv.Itoa(maxAge) + "; HttpOnly"
	f.dead = scope + "; Max-Age=0; HttpOnly"
	return f
}

// wrote reports whether a Set-Cookie line is for one of f's cookies, and not for
// one with the same name in another scope.
func (f *form) wrote(line string) bool {
	if name, _, _ := strings.Cut(line, "="); name != f.own && name != f.embed {
		return false
	}
	c, err := http.ParseSetCookie(line)
	return err == nil && cmp.Or(c.Path, f.path) == f.path && strings.EqualFold(strings.TrimPrefix(c.Domain, "."), f.domain)
}

// find returns the first valid token under one of the form's names, or the zero
// Token. It is stale if the form would encode it in another way.
func (f *form) find(cookies []string, name string) (t Token, stale bool) {
	tries := 0
	for value := range cookieValues(cookies, name) {
		if len(value) > maxValueLen {
			continue
		}
		if f.plain {
			if t = parsePlain(value); !t.IsZero() {
				return t, f.sealed
			}
		}
		if tries++; len(f.keys) > 0 && tries <= maxSealedTries {
			if t, key := f.keys.open(name, unescape(value)); !t.IsZero() {
				return t, key > 0 || !f.sealed
			}
		}
	}
	return Token{}, false
}

// hasLiveSeal reports whether a cookie called name looks sealed and unexpired.
func (f *form) hasLiveSeal(cookies []string, name string) bool {
	tries := 0
	for value := range cookieValues(cookies, name) {
		if tries++; tries <= maxSealedTries && len(value) <= maxValueLen && looksSealed(unescape(value), f.maxAge) {
			return true
		}
	}
	return false
}

// justMisses reports whether r is for "/pads" while the Path is "/pads/": the
// browser then withholds the cookie, yet stores a new one. Other URLs outside the
// Path cannot be told from those whose prefix a proxy has stripped.
func (f *form) justMisses(r *http.Request) bool {
	parent, ok := strings.CutSuffix(f.path, "/")
	if !ok || parent == "" {
		return false
	}
	target, _, _ := strings.Cut(r.RequestURI, "?") // which http.StripPrefix leaves alone
	if !strings.HasPrefix(target, "/") && r.URL != nil {
		target = r.URL.EscapedPath()
	}
	return target == parent
}

func parsePlain(value string) Token {
	t, ok := parseToken([]byte(value))
	// Unescaping allocates, so it is spared on junk that cannot become "t.…".
	if !ok && (value[0] == 't' || strings.HasPrefix(value, "%74")) {
		t, _ = parseToken([]byte(unescape(value)))
	}
	return t
}

// unescape undoes the percent-encoding with which Express writes "=". A broken
// escape gives "".
func unescape(value string) string {
	value, _ = url.PathUnescape(value)
	return value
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
	value, ok := strings.CutPrefix(textproto.TrimString(after), "=")
	if !ok || before != "" && !strings.HasSuffix(before, ";") {
		return "", rest
	}
	return unquote(textproto.TrimString(value)), rest
}

// store sets the cookies that p permits to t, and makes the response private.
func (f *form) store(h http.Header, p permit, t Token) (err error) {
	var room struct { // one allocation for three headers
		cache  [2]string
		cookie [1]string
	}
	lines := append(room.cookie[:0], h["Set-Cookie"]...)
	if p.own {
		if lines, err = f.appendLine(lines, f.own, t, f.ownFlags(p)); err != nil {
			return err
		}
	}
	if p.embed {
		if lines, err = f.appendLine(lines, f.embed, t, partitioned); err != nil {
			return err
		}
	}
	h["Set-Cookie"] = lines
	keepPrivate(h, &room.cache)
	return nil
}

// appendLine appends the Set-Cookie line that makes name hold t. For the zero
// Token that is a deletion.
func (f *form) appendLine(lines []string, name string, t Token, flags string) ([]string, error) {
	switch {
	case t.IsZero():
		return append(lines, f.deletion(name, flags)), nil
	case f.sealed:
		value, err := f.keys.seal(name, t)
		return append(lines, name+"="+value+f.live+flags), err
	}
	return append(lines, name+"="+string(t.appendSecret(make([]byte, 0, headLen)))+f.live+flags), nil
}

func (f *form) deletion(name, flags string) string { return name + "=" + f.dead + flags }

// ownFlags are never SameSite=None, not even to delete the cookie: that is what
// makes a browser refuse the line in another site's frame.
func (f *form) ownFlags(p permit) string {
	if p.https || f.secure {
		return secureLax
	}
	return lax
}
