package authortoken

import (
	"fmt"
	"iter"
	"net/http"
	"slices"
	"strings"
)

// forms are the forms of the cookie that a server reads, each with other names.
// The first is the present one, and the only one that is written.
type forms []form

// add makes fs read f too. A form with names that are in use joins that one, so
// that a name's cookies are read in the browser's order. It reports false if they
// are in use with another scope, which no request tells apart.
func (fs *forms) add(f form) bool {
	i := slices.IndexFunc(*fs, func(known form) bool { return known.own == f.own })
	if i < 0 {
		*fs = append(*fs, f)
		return true
	}
	known := &(*fs)[i]
	known.keys, known.plain = slices.Concat(known.keys, f.keys), known.plain || f.plain
	return known.path == f.path && strings.EqualFold(known.domain, f.domain)
}

// names yields every name that is read, with its form.
func (fs forms) names() iter.Seq2[*form, string] {
	return func(yield func(*form, string) bool) {
		for i := range fs {
			if f := &fs[i]; !yield(f, f.own) || !yield(f, f.embed) {
				return
			}
		}
	}
}

// A finding is the cookie that speaks for a request.
type finding struct {
	token Token
	kind  kind
	stale bool // it is not in the present form
	blank bool // the request has not even junk under any of the names
}

// read returns the first valid own cookie, else the first valid embed cookie. It
// serves the page and the socket, so they always agree.
func (fs forms) read(cookies []string) finding {
	if found := fs.first(cookies, ownCookie); found.kind != noCookie {
		return found
	}
	// Every name ends in "token", so one scan spares a newcomer several.
	if !slices.ContainsFunc(cookies, func(line string) bool { return strings.Contains(line, "token") }) {
		return finding{blank: true}
	}
	return fs.first(cookies, embedCookie)
}

// first returns the first valid cookie of kind k, in the order of the forms.
func (fs forms) first(cookies []string, k kind) finding {
	for i := range fs {
		name := fs[i].own
		if k == embedCookie {
			name = fs[i].embed
		}
		if t, stale := fs[i].find(cookies, name); !t.IsZero() {
			return finding{token: t, kind: k, stale: stale || i > 0}
		}
	}
	return finding{}
}

// whyNoCookie explains why read found nothing. The advice is for a request that
// has none of the cookies.
func (fs forms) whyNoCookie(cookies []string, advice string) error {
	for f, name := range fs.names() {
		for range cookieValues(cookies, name) {
			if len(f.keys) > 0 {
				return fmt.Errorf("%w: the %q cookie is expired or not sealed with one of Config.Keys; reload the page", ErrNoToken, name)
			}
			return fmt.Errorf("%w in the %q cookie: %s; reload the page", ErrInvalidToken, name, tokenForm)
		}
	}
	return fmt.Errorf("%w: the request has no %q cookie; %s", ErrNoToken, fs[0].own, advice)
}

// pending returns what the response already does to the cookies: it sets t, or
// clears them, or neither. Deletions come first, so the last line tells.
func (fs forms) pending(h http.Header) (t Token, cleared bool) {
	for _, line := range slices.Backward(h["Set-Cookie"]) {
		if fs[0].wrote(line) {
			pair, _, _ := strings.Cut(line, ";")
			name, value, _ := strings.Cut(pair, "=")
			t, _ = fs[0].find([]string{pair}, name)
			return t, value == ""
		}
	}
	return Token{}, false
}

// rewrite stores again the token t that the request carried, without changing
// who the visitor is anywhere.
func (fs forms) rewrite(h http.Header, cookies []string, p permit, t Token) error {
	f, copies := &fs[0], 0
	for range cookieValues(cookies, f.own) {
		copies++
	}
	// Of two cookies with the own name, one is a partitioned leftover. Browsers
	// send the older first, and a new value can make ours the younger. So at the
	// top the leftover goes, and elsewhere both stay as they are.
	switch {
	case copies > 1 && p.embed:
		p.own = false
	case copies > 1 && p.partitioned:
		h.Add("Set-Cookie", f.deletion(f.own, partitioned))
	}
	// A browser that ignores Partitioned has one embed cookie for all sites.
	if p.embed {
		other := fs.first(cookies, embedCookie)
		p.embed = other.kind == noCookie || other.token == t
	}
	if p.isEmpty() {
		return nil
	}
	return f.store(h, p, t)
}

// replace makes the browser hold t, or nothing if t is zero, in place of every
// copy within p's reach and of whatever the response set so far.
func (fs forms) replace(h http.Header, p permit, t Token) error {
	lines := slices.DeleteFunc(slices.Clone(h["Set-Cookie"]), func(line string) bool {
		return slices.ContainsFunc(fs, func(f form) bool { return f.wrote(line) })
	})
	// Deletions go first, as a browser that ignores Partitioned would let one undo
	// the new cookie. What store is about to write needs none.
	for i, f := range fs {
		if p.partitioned {
			lines = append(lines, f.deletion(f.own, partitioned))
		}
		if p.own && i > 0 {
			lines = append(lines, f.deletion(f.own, f.ownFlags(p)))
		}
		if (p.https || f.secure) && (!p.embed || i > 0) {
			lines = append(lines, f.deletion(f.embed, partitioned))
		}
	}
	h["Set-Cookie"] = lines
	return fs[0].store(h, p, t)
}
