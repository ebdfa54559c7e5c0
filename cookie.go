package authortoken

import (
	"encoding/hex"
	"fmt"
	"iter"
	"net/http"
	"net/textproto"
	"slices"
	"strings"
)

const (
	maxAttributeLen = 1024            // browsers ignore a longer attribute
	maxValueLen     = 3 * maxTokenLen // any token fully percent-encoded, or sealed
	maxSealedTries  = 8               // bounds the work that forged values cause
)

// A form is one way to name, scope and encode the cookie.
type form struct {
	names []string // to read, in order; the first is also the one written
	live  string   // attributes of a cookie being stored
	dead  string   // attributes of a cookie being deleted
	plain bool     // unsealed values count
	keys  keyring  // empty when cookies are plain
}

func isCookiePath(path string) bool {
	bad := func(c rune) bool { return c <= ' ' || c > '~' || strings.ContainsRune(`;?#"<>\`, c) }
	return strings.HasPrefix(path, "/") && len(path) <= maxAttributeLen && !strings.ContainsFunc(path, bad)
}

// read returns the request's first valid cookie, or the zero Token. It serves
// the page and the socket, so they always agree. The cookie is stale if it has
// an old name, an old key or no seal where one is due.
func (f *form) read(r *http.Request) (t Token, stale bool) {
	for i, name := range f.names {
		for value := range f.candidates(r, name) {
			if t, stale = f.decode(name, value); !t.IsZero() {
				return t, stale || i > 0
			}
		}
	}
	return Token{}, false
}

// candidates yields the non-empty values of the cookies called name. It stands
// in for Request.Cookie, which gives up past 3,000 cookies, takes the first
// duplicate even when that is junk, and allocates for every neighbour.
func (f *form) candidates(r *http.Request, name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		tries := 0
		for _, line := range r.Header["Cookie"] {
			for line != "" {
				var value string
				if value, line = nextValue(line, name); value == "" {
					continue
				}
				if tries++; !yield(value) || tries == maxSealedTries && len(f.keys) > 0 {
					return
				}
			}
		}
	}
}

// nextValue returns the value of the first cookie called name in line, without
// quotes, and the cookies after it.
func nextValue(line, name string) (value, rest string) {
	for start := 0; start < len(line); start++ {
		first := line[start]
		if first == ' ' || first == '\t' {
			continue
		}
		pair := line[start:]
		if i := strings.IndexByte(pair, ';'); i >= 0 {
			pair = pair[:i]
		}
		start += len(pair)
		if first == name[0] { // dismisses most neighbours without a call
			if value, ok := cutValue(pair, name); ok {
				return value, line[start:]
			}
		}
	}
	return "", ""
}

// cutValue returns the value of pair, without quotes, if pair is name=value.
func cutValue(pair, name string) (value string, ok bool) {
	if !strings.HasPrefix(pair, name) {
		return "", false
	}
	if value = textproto.TrimString(pair[len(name):]); value == "" || value[0] != '=' {
		return "", false
	}
	return unquote(textproto.TrimString(value[1:])), true
}

// decode returns the token in a cookie's value, or the zero Token.
func (f *form) decode(name, value string) (t Token, stale bool) {
	if len(value) > maxValueLen {
		return Token{}, false
	}
	b := []byte(value)
	t, ok := parseToken(b)
	if !ok && strings.Contains(value, "%") { // Express writes "=" as "%3D"
		b = appendUnescaped(make([]byte, 0, maxValueLen), b)
		t, ok = parseToken(b)
	}
	if ok && f.plain {
		return t, len(f.keys) > 0
	}
	return f.keys.open(name, b)
}

// appendUnescaped percent-decodes src, leaving a broken escape as it is. Unlike
// url.PathUnescape it does not allocate, however much junk a header holds.
func appendUnescaped(dst, src []byte) []byte {
	for i := 0; i < len(src); i++ {
		c := [1]byte{src[i]}
		if c[0] == '%' && i+2 < len(src) {
			if _, err := hex.Decode(c[:], src[i+1:i+3]); err == nil {
				i += 2
			}
		}
		dst = append(dst, c[0])
	}
	return dst
}

// whyNoCookie explains why read found nothing.
func (f *form) whyNoCookie(r *http.Request) error {
	for _, name := range f.names {
		for range f.candidates(r, name) {
			if len(f.keys) > 0 {
				return fmt.Errorf("%w: the %q cookie is expired or not sealed with one of Config.Keys; reload the page", ErrNoToken, name)
			}
			return fmt.Errorf("%w in the %q cookie: %s; reload the page", ErrInvalidToken, name, tokenForm)
		}
	}
	return fmt.Errorf("%w: the request has no %q cookie; allow cookies, and load a page that is wrapped in Middleware first",
		ErrNoToken, f.names[0])
}

// pending returns what the response already does to the cookie: it sets t, or
// deletes the cookie, or neither.
func (f *form) pending(h http.Header) (t Token, deleted bool) {
	for _, line := range h["Set-Cookie"] {
		pair, _, _ := strings.Cut(line, ";")
		if value, ok := cutValue(pair, f.names[0]); ok {
			t, _ = f.decode(f.names[0], value)
			deleted = value == ""
		}
	}
	return t, deleted
}

// secondCopy reports whether the request carries a second valid cookie called
// name, and whether it repeats the first one's token. One copy could be the
// partitioned one, with the visitor's own cookie withheld; only a second shows
// that the unpartitioned cookie came too, and so may be changed from a frame.
func (f *form) secondCopy(r *http.Request, name string) (found, same bool) {
	var first Token
	for value := range f.candidates(r, name) {
		if t, _ := f.decode(name, value); first.IsZero() {
			first = t
		} else if !t.IsZero() {
			return true, t == first
		}
	}
	return false, false
}

// refresh stores again the token t that the request carried.
func (f *form) refresh(h http.Header, r *http.Request, p place, t Token) error {
	if p.https && !p.fetched {
		switch found, same := f.secondCopy(r, f.names[0]); {
		case found && !p.framed:
			// Browsers order cookies by age, so the rewritten cookie could fall
			// behind a stray partitioned one.
			f.drop(h, f.names[0], partitioned)
		case same && p.crossSite:
			return f.store(h, t, exposed, partitioned)
		case same:
			return f.store(h, t, secureLax, partitioned)
		}
	}
	return f.store(h, t, p.flags())
}

// replace makes the browser hold t, or nothing if t is zero, in place of every
// copy that this request could carry and of whatever the response set so far.
func (f *form) replace(h http.Header, r *http.Request, p place, t Token) error {
	h["Set-Cookie"] = slices.DeleteFunc(slices.Clone(h["Set-Cookie"]), func(line string) bool {
		name, _, _ := strings.Cut(line, "=")
		return slices.Contains(f.names, name)
	})
	var live []string
	if !t.IsZero() {
		live = []string{p.flags()}
		if p.https && p.fetched {
			live = append(live, partitioned) // the only one that an embed accepts
		}
	}

	// Deletions go first: a browser without partitioning sees a single cookie.
	// Deleting as Lax does nothing in another site's frame, which spares the
	// visitor's own cookie.
	dead := []string{lax}
	if p.https {
		dead = []string{secureLax, partitioned}
	}
	for _, name := range f.names {
		if found, _ := f.secondCopy(r, name); found && p.https && (p.framed || p.fetched) {
			dead[0] = exposed // for the unprefixed name too, which this cookie hides
		}
		for _, flags := range dead {
			if name != f.names[0] || !slices.Contains(live, flags) {
				f.drop(h, name, flags)
			}
		}
	}
	return f.store(h, t, live...)
}

// store sets a cookie that holds t for each of variants, and makes the response
// private.
func (f *form) store(h http.Header, t Token, variants ...string) error {
	value := t.appendSecret(make([]byte, 0, headLen))
	if len(f.keys) > 0 && !t.IsZero() {
		var err error
		if value, err = f.keys.seal(f.names[0], t); err != nil {
			return err
		}
	}
	lines := append(make([]string, 0, 2), private(h)) // one allocation for both headers
	lines = append(lines, h["Set-Cookie"]...)
	for _, flags := range variants {
		lines = append(lines, f.names[0]+"="+string(value)+f.live+flags)
	}
	h["Cache-Control"], h["Set-Cookie"] = lines[:1:1], lines[1:]
	return nil
}

func (f *form) drop(h http.Header, name, flags string) {
	h["Set-Cookie"] = append(h["Set-Cookie"], name+"="+f.dead+flags)
}
