package authortoken

import (
	"net/http"
	"slices"
	"strings"
)

// A visitor has up to two cookies, because a browser does not say which of two
// with one name it sent. One rule keeps either from costing them their token:
//
// The own cookie is written only where the browser would have sent it. Elsewhere
// the embed cookie is written, which never outranks it.
//
// This file is that rule, as the tables in doc/cookies.md.
type kind int

const (
	noCookie    kind = iota
	ownCookie        // SameSite=Lax
	embedCookie      // SameSite=None and Partitioned: one for each top-level site
)

// A place is where in the browser a response will land.
type place int

const (
	foreign place = iota // another site's request, or one that keeps no cookie
	top                  // the page in the address bar
	frame                // a frame, or another site's script
	unknown              // top or frame: a fetch looks the same from both
)

// locate reads the place from the request's Fetch Metadata headers. See
// https://www.w3.org/TR/fetch-metadata/.
func locate(r *http.Request, s *site) place {
	from, dest := header(r, "Sec-Fetch-Site"), header(r, "Sec-Fetch-Dest")
	crossSite := from == "cross-site"
	switch {
	case r.Method == http.MethodOptions, isHandshake(r), isCrossSitePost(r, s):
		return foreign
	case crossSite && strings.HasPrefix(header(r, "Sec-Purpose"), "prefetch"):
		return foreign
	case dest == "document":
		return top
	case dest == "iframe", dest == "frame", dest == "embed", dest == "object":
		return frame // whatever the site: a click inside an embed is same-origin
	case from == "" && dest == "": // plain HTTP, or no browser
		if wantsAsset(r) {
			return foreign
		}
		return top
	case from == "same-origin" && isRelayed(r) && !s.isOwnReferer(r):
		return frame // Firefox and WebKit call all that a worker relays same-origin
	case !crossSite, isRelayed(r):
		return unknown
	case (dest == "" || dest == "empty") && header(r, "Sec-Fetch-Mode") != "no-cors":
		return frame
	}
	return foreign
}

// A permit says what a response may do to the cookies.
type permit struct {
	https      bool
	own, embed bool // these may be written
	// partitioned allows deleting a partitioned cookie that has the own name, as
	// the first release wrote in frames. A browser that ignores Partitioned takes
	// that for the own cookie, so it falls under the same rule.
	partitioned bool
}

// permit applies the rule to a request that carried a valid cookie of this kind.
func (p place) permit(r *http.Request, carried kind, https bool) permit {
	if p == foreign {
		return permit{}
	}
	sent := p == top || carried == ownCookie
	// A newcomer behind a service worker or on a static page never shows up as
	// top, and with only the embed cookie a forged POST could clear them.
	newcomer := p == unknown && carried == noCookie && isSafe(r)
	if !https {
		// The own cookie is the only one, since the other needs Secure. Frames get
		// it too; a relayed POST does not, as it may be another site's.
		return permit{own: sent || isSafe(r) || !isRelayed(r)}
	}
	return permit{https: true, own: sent || newcomer, embed: p != top, partitioned: sent}
}

func (p permit) isEmpty() bool { return !p.own && !p.embed }

// isSafe reports whether r has a method with which a navigation from another site
// carries a Lax cookie.
func isSafe(r *http.Request) bool {
	return r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == ""
}

// isHandshake reports whether r opens a WebSocket. The Upgrade header cannot
// tell, as some proxies add it to every request. HTTP/2 uses CONNECT (RFC 8441).
func isHandshake(r *http.Request) bool {
	return r.Method == http.MethodConnect || header(r, "Sec-Websocket-Key") != ""
}

// isCrossSitePost reports whether another site sent the browser's tab here with
// a method such as POST.
func isCrossSitePost(r *http.Request, s *site) bool {
	if isSafe(r) {
		return false
	}
	from, dest := header(r, "Sec-Fetch-Site"), header(r, "Sec-Fetch-Dest")
	if from == "" { // as on plain HTTP, where a POST still has an Origin
		return (dest == "" || dest == "document") && !s.isOwnOrigin(originOf(r), r)
	}
	return from == "cross-site" && dest == "document"
}

// wantsAsset reports whether r's Accept header is one that browsers send for an
// image, a video, a sound, a style sheet or a font.
func wantsAsset(r *http.Request) bool {
	accept := header(r, "Accept")
	return slices.ContainsFunc([]string{"image/", "video/", "audio/", "text/css", "application/font-"},
		func(prefix string) bool { return strings.HasPrefix(accept, prefix) })
}

// isRelayed reports whether r looks like a navigation that a service worker
// passed on, which loses its destination.
func isRelayed(r *http.Request) bool {
	mode := header(r, "Sec-Fetch-Mode")
	return header(r, "Sec-Fetch-Dest") == "empty" && (mode == "navigate" || mode == "same-origin")
}
