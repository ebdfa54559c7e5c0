package authortoken

import "net/http"

// The attributes that vary with the request. A browser keeps a partitioned
// cookie apart for each top-level site, beside the one unpartitioned cookie that
// is the visitor's own. In another site's frame it neither sends nor stores a
// Lax cookie, but it may do both with an exposed one.
const (
	lax         = "; SameSite=Lax"
	secureLax   = "; Secure; SameSite=Lax"
	exposed     = "; Secure; SameSite=None" // what Etherpad and old clients write in an embed
	partitioned = "; Secure; SameSite=None; Partitioned"
)

// A place is where in the browser a response will land.
type place struct {
	https, crossSite bool
	framed           bool // in an embed, or fetched by another site's script
	fetched          bool // by our own page, which may or may not be in an embed
}

// locate returns the request's place, and false if the cookie must not be
// written there: the browser may hold a token that it withheld, which a new one
// would replace, or it would not store the new one.
func locate(r *http.Request, s *site) (place, bool) {
	if r.Method == http.MethodOptions || isWebSocket(r) {
		return place{}, false
	}
	from := header(r, "Sec-Fetch-Site")
	p := place{https: s.isHTTPS(r), crossSite: from == "cross-site"}
	// A Lax cookie accompanies a cross-site navigation only with these methods.
	safe := r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == ""

	switch dest := header(r, "Sec-Fetch-Dest"); dest {
	case "iframe", "frame", "embed", "object":
		// A click inside an embed reports same-origin: only the destination tells.
		p.framed = true
	case "", "empty":
		p.framed, p.fetched = p.crossSite, !p.crossSite && dest != ""
	case "document":
		if p.crossSite && !safe {
			return place{}, false
		}
	default:
		if p.crossSite {
			return place{}, false
		}
		p.fetched = true
	}
	// Browsers send no Sec-Fetch headers over plain HTTP, but a POST has an Origin.
	if from == "" && !safe && !p.framed && !s.isOwnOrigin(r) {
		return place{}, false
	}
	return p, true
}

func isWebSocket(r *http.Request) bool {
	// HTTP/2 and HTTP/3 open a WebSocket with CONNECT. See RFC 8441.
	return r.Method == http.MethodConnect || hasItem(r.Header["Upgrade"], "websocket")
}

// flags returns the attributes of the cookie that belongs in p.
func (p place) flags() string {
	switch {
	case !p.https:
		return lax // browsers drop None and Partitioned without Secure
	case p.framed:
		return partitioned
	}
	return secureLax
}
