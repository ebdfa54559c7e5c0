package authortoken

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
)

// This file is the last two steps: it plans a visit's writes, and sends them.

// A write makes a cookie hold a token. The zero Token deletes it.
type write struct {
	cookie *cookie
	token  Token
}

// usualWrites sizes the list to which planStore and planRefresh append. Made by their
// caller, it stays off the heap.
const usualWrites = 2

// planStore puts t in each cookie that the visit may write.
func (m *Manager) planStore(writes []write, v visit, t Token) []write {
	if v.mayWriteOwn() {
		writes = append(writes, write{m.own, t})
	}
	if v.mayWriteEmbed() {
		writes = append(writes, write{m.embed, t})
	}
	return writes
}

// planRefresh writes again the token that the visit carried, without changing who
// the visitor is anywhere. At the top, an embed cookie's token becomes the own.
func (m *Manager) planRefresh(writes []write, v visit) []write {
	// Browsers send the older of two namesakes first, and a new value can make the
	// own cookie younger than its twin. So at the top the twin goes.
	if v.hasTwin && v.place == top {
		writes = append(writes, write{cookie: m.own.partitionedTwin()})
	}
	// A frame may depend on it, so elsewhere both stay as they are.
	twinStays := v.hasTwin && v.place != top
	if v.mayWriteOwn() && !twinStays {
		writes = append(writes, write{m.own, v.token})
	}

	// A browser that ignores Partitioned has one embed cookie for all sites, so
	// another token in it is some embed's author.
	if v.embedDiffers {
		return writes
	}
	if v.mayWriteEmbed() && m.isDueForRewrite(v.reading) {
		writes = append(writes, write{m.embed, v.token})
	}
	return writes
}

func (m *Manager) isDueForRewrite(carried reading) bool { return m.renew || carried.otherForm }

// planReplace makes the browser hold t, or nothing if t is zero, in place of every
// cookie within the visit's reach.
func (m *Manager) planReplace(v visit, t Token) []write {
	stores := m.planStore(nil, v, t)
	var deletions []write
	remove := func(c *cookie) {
		if !slices.Contains(stores, write{c, t}) {
			deletions = append(deletions, write{cookie: c})
		}
	}
	for _, c := range m.cookies {
		if c.isEmbed {
			if v.https || c.needsSecure {
				remove(c) // even at the top, or its token would come back
			}
			continue
		}
		// A browser that ignores Partitioned takes this line for the own cookie's.
		if v.https && v.wouldCarryOwn() {
			remove(c.partitionedTwin())
		}
		if v.mayWriteOwn() {
			remove(c)
		}
	}
	// Deletions go first, or in such a browser one would undo the new cookie.
	return append(deletions, stores...)
}

// send makes the response's Set-Cookie lines the kept ones and then the writes,
// and keeps the response out of caches. With no writes it does nothing.
func (v visit) send(h http.Header, kept []string, writes []write) error {
	if len(writes) == 0 {
		return nil
	}
	// One slice holds the values of all three headers, and so costs one allocation.
	control, vary := privateHeaders(h)
	values := make([]string, 0, 2+len(kept)+len(writes))
	values = append(values, control, vary)
	values = append(values, kept...)
	for _, w := range writes {
		line, err := w.line(v.https)
		if err != nil {
			return err
		}
		values = append(values, line)
	}
	h["Cache-Control"] = values[0:1:1]
	h["Vary"] = values[1:2:2]
	h["Set-Cookie"] = values[2:]
	return nil
}

// line returns w as a Set-Cookie line.
func (w write) line(https bool) (string, error) {
	c := w.cookie
	// The own cookie is never SameSite=None, not even to delete it: that is what
	// makes a browser refuse the line in another site's frame.
	flags := "; SameSite=Lax"
	if c.partitioned {
		flags = "; Secure; SameSite=None; Partitioned"
	} else if https || c.needsSecure {
		flags = "; Secure; SameSite=Lax"
	}

	if w.token.IsZero() {
		return c.name + "=" + c.deleteAttributes + flags, nil
	}
	if c.writesSealed {
		value, err := c.keys.seal(c.name, w.token)
		return c.name + "=" + value + c.storeAttributes + flags, err
	}
	return c.name + "=" + w.token.Secret() + c.storeAttributes + flags, nil
}

const privateControl = "private, no-cache"

// keepPrivate gives a response the headers of privateHeaders.
func keepPrivate(h http.Header) {
	if slices.Equal(h["Cache-Control"], []string{privateControl}) && slices.Equal(h["Vary"], []string{"Cookie"}) {
		return // send has been here; this spares Middleware a sixth of a renewal
	}
	control, vary := privateHeaders(h)
	setCacheHeaders(h, control, vary)
}

// keepPrivateByClaim is keepPrivate for an answer that depends on the claim too. Two
// guests in one browser share its cache, and differ in nothing else.
func keepPrivateByClaim(h http.Header) {
	control, vary := privateHeaders(h)
	if vary == "Cookie" {
		vary = "Cookie, " + ClaimHeader // this spares an allocation
	} else {
		vary = withItem([]string{vary}, ClaimHeader)
	}
	setCacheHeaders(h, control, vary)
}

func setCacheHeaders(h http.Header, control, vary string) {
	values := []string{control, vary}
	h["Cache-Control"] = values[0:1:1]
	h["Vary"] = values[1:2:2]
}

// privateHeaders returns the Cache-Control and Vary that keep a response out of shared
// caches, which would hand one visitor's token to the next, or a page that sets no
// cookie to a newcomer. Vary alone is not enough, since some CDNs ignore it. no-cache
// makes the browser ask again too, as a page from its own cache sets no cookie;
// no-store would cost the back-forward cache.
func privateHeaders(h http.Header) (control, vary string) {
	control = privateControl
	old := h["Cache-Control"]
	for _, stricter := range []string{"no-store", "no-transform", "max-age=0", "must-revalidate"} {
		if hasItem(old, stricter) {
			control += ", " + stricter
		}
	}
	return control, withItem(h["Vary"], "Cookie")
}

// withItem returns a comma-separated header with item in it, as one line, since nginx
// reads only the last of several Vary lines.
func withItem(lines []string, item string) string {
	if len(lines) == 0 {
		return item
	}
	line := strings.Join(lines, ", ")
	if hasItem(lines, item) {
		return line
	}
	return line + ", " + item
}

// pending returns what the response already does to the cookies: it sets t, or
// clears them, or neither. Deletions come first, so the last line tells.
func (m *Manager) pending(h http.Header) (t Token, cleared bool) {
	for _, line := range slices.Backward(h["Set-Cookie"]) {
		for _, c := range []*cookie{m.own, m.embed} {
			if c.isSetBy(line) {
				pair, _, _ := strings.Cut(line, ";")
				_, value, _ := strings.Cut(pair, "=")
				t, _ = c.find([]string{pair})
				return t, value == ""
			}
		}
	}
	return Token{}, false
}

// otherCookieLines returns the response's Set-Cookie lines for cookies that are
// not ours. They are all that Set and Clear keep.
func (m *Manager) otherCookieLines(h http.Header) []string {
	return slices.DeleteFunc(slices.Clone(h["Set-Cookie"]), func(line string) bool {
		return slices.ContainsFunc(m.cookies, func(c *cookie) bool { return c.isSetBy(line) })
	})
}

// isSetBy reports whether a Set-Cookie line is for c, and not for a namesake in
// another scope.
func (c *cookie) isSetBy(line string) bool {
	if !strings.HasPrefix(line, c.name+"=") {
		return false
	}
	set, err := http.ParseSetCookie(line)
	return err == nil && c.hasScope(cmp.Or(set.Path, c.path), strings.TrimPrefix(set.Domain, "."))
}
