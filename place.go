package authortoken

import (
	"net/http"
	"slices"
	"strings"
)

// This file is the second step: it locates a request, to tell which cookies its
// response may write. A request without the own cookie may still come from a
// browser that holds one, and a new cookie would replace it. Hence the rule:
//
//	The own cookie is written only where the browser would have sent it.
//	Elsewhere the embed cookie is written, which never outranks it.
//
// doc/design.md has the rule as a table, and examples/internal/suite/cookiemodel the browsers' habits.

// A place is where in the browser a response will land.
type place int

const (
	foreign    place = iota // another site's request, or one that keeps no cookie
	top                     // the page in the address bar
	frame                   // a frame, or another site's script
	topOrFrame              // a fetch looks the same from both
)

// A visit is all that decides what a response writes.
type visit struct {
	reading
	hasTwin      bool // see cookie.partitionedTwin
	embedDiffers bool // the embed cookie may be written, and has another token than the own

	place       place
	https       bool
	safeMethod  bool
	relayedPost bool // or another method that is not safe; see isRelayed
}

func (m *Manager) locate(r *http.Request, carried reading) visit {
	v := visit{reading: carried, place: m.placeOf(r), https: m.isHTTPS(r), safeMethod: hasSafeMethod(r)}
	v.relayedPost = !v.safeMethod && isRelayed(r)
	if v.token.IsZero() {
		return v
	}
	v.hasTwin = v.https && m.hasTwoOwnTokens(r) // a partitioned cookie needs HTTPS
	if v.carriedOwn() && v.mayWriteEmbed() {
		embed := m.embedToken(r)
		v.embedDiffers = !embed.IsZero() && embed != v.token
	}
	return v
}

func (v visit) mayWriteOwn() bool {
	if v.place == foreign {
		return false
	}
	if v.wouldCarryOwn() {
		return true
	}
	if !v.https {
		// The own cookie is the only one, since the other needs Secure. So frames get
		// it too; a relayed POST does not, as it may be another site's.
		return !v.relayedPost
	}
	// A newcomer behind a service worker or on a static page never shows up as top,
	// and with only the embed cookie a forged POST could clear them.
	newcomer := v.token.IsZero()
	return newcomer && v.safeMethod && v.place == topOrFrame
}

func (v visit) mayWriteEmbed() bool {
	return v.https && (v.place == frame || v.place == topOrFrame)
}

func (v visit) mayWrite() bool { return v.mayWriteOwn() || v.mayWriteEmbed() }

func (v visit) carriedOwn() bool { return !v.token.IsZero() && !v.fromEmbed }

// wouldCarryOwn reports whether the browser sends its own cookie here, if it has one.
// It always does at the top, and elsewhere the proof is that it did.
func (v visit) wouldCarryOwn() bool { return v.place == top || v.carriedOwn() }

// placeOf reads the place from the request's Fetch Metadata headers. See
// https://www.w3.org/TR/fetch-metadata/.
func (m *Manager) placeOf(r *http.Request) place {
	// Browsers store no cookie from a preflight, and socket libraries drop the
	// headers of a handshake's response.
	if r.Method == http.MethodOptions || isHandshake(r) {
		return foreign
	}
	// It comes without the own cookie, yet its response can replace that.
	if m.isCrossSitePost(r) {
		return foreign
	}
	dest := header(r, "Sec-Fetch-Dest")
	switch dest {
	case "document":
		return top
	case "iframe", "frame", "embed", "object":
		return frame // whatever the site: a click inside an embed is same-origin
	}

	site := header(r, "Sec-Fetch-Site")
	// Plain HTTP, or no browser. Firefox withholds the cookie from an asset that
	// another site redirects back to us, and still stores a new one.
	if site == "" && dest == "" {
		if wantsAsset(r) {
			return foreign
		}
		return top
	}
	if isRelayed(r) {
		// Firefox and WebKit call all that a worker relays same-origin, so only the
		// Referer shows another site.
		if site == "same-origin" && !m.isSameOrigin(r, refererOrigin(r)) {
			return frame
		}
		return topOrFrame
	}
	if site != "cross-site" {
		return topOrFrame
	}
	// Another site's CORS fetch is how a page there asks for a token. Its images,
	// scripts and no-cors fetches ask for nothing.
	isFetch := dest == "empty" || dest == ""
	if isFetch && header(r, "Sec-Fetch-Mode") != "no-cors" {
		return frame
	}
	return foreign
}

// hasSafeMethod reports whether r has a method with which a navigation from another site
// carries a Lax cookie.
func hasSafeMethod(r *http.Request) bool {
	return r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == ""
}

// isRelayed reports whether r looks like a navigation that a service worker
// passed on, which loses its destination. The script's author.fetch has the same
// mode, but no navigation has a claim.
func isRelayed(r *http.Request) bool {
	if header(r, "Sec-Fetch-Dest") != "empty" || hasClaimHeader(r) {
		return false
	}
	mode := header(r, "Sec-Fetch-Mode")
	return mode == "navigate" || mode == "same-origin"
}

// isRelayedForm reports whether a service worker has passed on a form. A script's fetch can
// have the same mode, as htmx 4's does, but every engine's form has this Accept.
func isRelayedForm(r *http.Request) bool {
	return !hasSafeMethod(r) && strings.HasPrefix(header(r, "Accept"), "text/html,application/xhtml+xml") && isRelayed(r)
}

// isHandshake reports whether r opens a WebSocket. The Upgrade header cannot
// tell, as some proxies add it to every request. HTTP/2 uses CONNECT and no key
// (RFC 8441), which a proxy may relay as a GET with only the version.
func isHandshake(r *http.Request) bool {
	return r.Method == http.MethodConnect || header(r, "Sec-Websocket-Key") != "" || header(r, "Sec-Websocket-Version") != ""
}

// isPrefetch reports whether a page is being loaded ahead of a click that may never
// come. Prerendering and previews count.
func isPrefetch(r *http.Request) bool {
	// The first is the standard. Turbo sends the second, and older browsers the others.
	for _, name := range []string{"Sec-Purpose", "X-Sec-Purpose", "Purpose", "X-Purpose", "X-Moz"} {
		purpose := strings.ToLower(header(r, name))
		if strings.Contains(purpose, "prefetch") || purpose == "preview" {
			return true
		}
	}
	// These are from htmx's preload extension, and from Next.js.
	return header(r, "Hx-Preloaded") == "true" || header(r, "Next-Router-Prefetch") != ""
}

// isCrossSitePost reports whether another site sent the browser's tab here with
// a method such as POST.
func (m *Manager) isCrossSitePost(r *http.Request) bool {
	if hasSafeMethod(r) {
		return false
	}
	site, dest := header(r, "Sec-Fetch-Site"), header(r, "Sec-Fetch-Dest")
	if site != "" {
		return site == "cross-site" && dest == "document"
	}
	// On plain HTTP, a POST still has an Origin.
	mayBeTab := dest == "" || dest == "document"
	return mayBeTab && !m.isSameOrigin(r, originOf(r))
}

// wantsAsset reports whether r's Accept header is one that browsers send for an
// image, a video, a sound, a style sheet or a font.
func wantsAsset(r *http.Request) bool {
	accept := header(r, "Accept")
	return slices.ContainsFunc([]string{"image/", "video/", "audio/", "text/css", "application/font-"},
		func(prefix string) bool { return strings.HasPrefix(accept, prefix) })
}

// lacksLastSlash reports whether r is for "/pads" while a cookie's Path is "/pads/":
// the browser then withholds the cookie, yet stores a new one. Other URLs outside
// the Path cannot be told from those whose prefix a proxy has stripped.
func (m *Manager) lacksLastSlash(r *http.Request) bool {
	for _, c := range m.cookies {
		if parent, ok := strings.CutSuffix(c.path, "/"); ok && parent != "" && parent == requestedPath(r) {
			return true
		}
	}
	return false
}

func requestedPath(r *http.Request) string {
	path, _, _ := strings.Cut(r.RequestURI, "?") // which http.StripPrefix leaves alone
	if !strings.HasPrefix(path, "/") && r.URL != nil {
		return r.URL.EscapedPath()
	}
	return path
}
