// Package cookiemodel judges the library against a model of a browser, and that model
// against real browsers. Its files are:
//
//	browser     the requests that a browser makes of an HTTPS pad, and its cookie jar
//	world       one such browser joined to a real Manager, with letters for authors
//	search      every jar that a world can reach, and the promises
//	exceptions  the cases that no response can get right
//	walks       seeded paths through a world
//	replay      those paths in real browsers
//	forms       forged forms, in those browsers too
//	rollout     the same browser among replicas whose Config is changing
package cookiemodel

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// The habits below were recorded in Chromium 156, Firefox 153 and WebKitGTK 2.50. These
// are the surprising ones, with headers as Sec-Fetch-Site/Mode/Dest:
//
//   - A click or fetch inside an embed is same-origin, as in a tab, but has no own cookie.
//   - Chromium relays a navigation as the true site/navigate/empty. Firefox relays any, even
//     another site's POST, as same-origin/same-origin/empty with the pad's own Origin. Both
//     send the cookies that they would without the worker.
//   - Another site's <link rel=prefetch as=document> is cross-site/no-cors/empty in Chromium.
//     It has no own cookie, and a partitioned cookie lands in the pad's partition.
//   - Another site's speculation rules are none/navigate/document, without the own cookie.
//   - Any prefetch or prerender has a Sec-Purpose that starts with "prefetch", on plain HTTP too.
//   - On plain HTTP, Firefox sends no cookie for an <img> that another site redirects back,
//     yet stores a new one.
//   - A WebSocket has none of these headers in Chromium, and same-origin/websocket/websocket
//     in WebKit.
//   - Back makes no request in Chromium and Firefox, in spite of no-cache.
//   - Cookies of one name and path come oldest first, and Chromium makes a cookie young again
//     when its value changes.
//
// WebKitGTK shares Safari's engine, headers and tracking prevention, but stores cookies with
// another library. So it proves nothing about how Safari treats SameSite and Partitioned. By
// MDN's data, Safari has Partitioned in 18.4 and from 26.2, and otherwise blocks an embed's cookies.

const padOrigin, otherOrigin = "https://pad.example", "https://other.example"

// A topSite is the site in the address bar, which names a cookie partition.
type topSite byte

const (
	nowhere topSite = iota // the partition of an unpartitioned cookie
	padSite
	otherSite
)

// A route is one way in which a request comes about.
type route struct {
	name             string
	method           string
	site, mode, dest string  // the Sec-Fetch-* headers
	top              topSite // under which the response is used
	lax              bool    // a Lax cookie is sent
	forged           bool    // the visitor did not ask for Set or Clear
}

var routes = []route{
	{"visit", "GET", "none", "navigate", "document", padSite, true, false},
	{"link", "GET", "cross-site", "navigate", "document", padSite, true, false},
	{"form", "POST", "same-origin", "navigate", "document", padSite, true, false},
	{"fetch", "GET", "same-origin", "cors", "empty", padSite, true, false},
	{"fetch POST", "POST", "same-origin", "cors", "empty", padSite, true, false},
	{"own frame", "GET", "same-origin", "navigate", "iframe", padSite, true, false},
	{"form in own frame", "POST", "same-origin", "navigate", "iframe", padSite, true, false},
	{"embed", "GET", "cross-site", "navigate", "iframe", otherSite, false, false},
	{"click in embed", "GET", "same-origin", "navigate", "iframe", otherSite, false, false},
	{"form in embed", "POST", "same-origin", "navigate", "iframe", otherSite, false, false},
	{"fetch in embed", "GET", "same-origin", "cors", "empty", otherSite, false, false},
	{"fetch POST in embed", "POST", "same-origin", "cors", "empty", otherSite, false, false},
	{"CORS fetch", "GET", "cross-site", "cors", "empty", otherSite, false, false},
	{"link back in own frame", "GET", "cross-site", "navigate", "iframe", padSite, false, true},
	{"cross-site POST", "POST", "cross-site", "navigate", "document", padSite, false, true},
	{"image", "GET", "cross-site", "no-cors", "image", otherSite, false, true},
	{"prefetch", "GET", "cross-site", "no-cors", "empty", otherSite, false, true},
	{speculation, "GET", "none", "navigate", "document", padSite, false, true},
}

// A speculation is a prefetch by another site's speculation rules, and the click
// that follows. Only Chromium makes one, and sends no cookie with it. It drops the
// response if the visitor has an unpartitioned cookie, and the click is then a link.
const speculation = "speculation"

const chromium, firefox, webKit = browser.Chromium, browser.Firefox, browser.WebKit

// A profile is a browser's engine that allows or blocks third-party cookies.
type profile struct {
	Engine  browser.Engine
	Blocked bool
}

var profiles = []profile{{chromium, false}, {chromium, true}, {firefox, false}, {firefox, true}, {webKit, false}, {webKit, true}}

// A trip is a route as one browser takes it.
type trip struct {
	route
	profile
	worker    bool    // through a service worker that passes it on
	partition topSite // whose cookies it reads and writes
	storesLax bool
	header    http.Header
}

func (b profile) trips() (trips []*trip) {
	for _, r := range routes {
		if r.name == "prefetch" && b.Engine == webKit || r.name == speculation && b.Engine != chromium {
			continue
		}
		direct := b.take(r, false)
		trips = append(trips, direct)
		if r.mode == "navigate" && r.name != speculation && !direct.cookieless() { // where there are no cookies, there is no worker
			trips = append(trips, b.take(r, true))
		}
	}
	return trips
}

func (b profile) take(r route, worker bool) *trip {
	t := &trip{route: r, profile: b, worker: worker, partition: r.top}
	from := map[string]string{"same-origin": padOrigin, "cross-site": otherOrigin}[r.site]
	site, mode, dest, origin := r.site, r.mode, r.dest, from
	if worker {
		dest = "empty"
		if b.Engine != chromium || site == "none" {
			site = "same-origin"
		}
		if b.Engine == firefox {
			mode, origin = "same-origin", padOrigin
		}
	}
	t.header = http.Header{"Sec-Fetch-Site": {site}, "Sec-Fetch-Mode": {mode}, "Sec-Fetch-Dest": {dest}}
	if from != "" {
		t.header.Set("Referer", from+"/")
	}
	if r.method == "POST" || r.name == "CORS fetch" {
		t.header.Set("Origin", origin)
	}
	if r.name == "prefetch" || r.name == speculation {
		t.header.Set("Sec-Purpose", "prefetch")
	}

	if b.Engine == chromium && r.name == "prefetch" || b.Engine == firefox && worker && !b.Blocked {
		t.partition = padSite
	}
	if b.Engine == webKit && r.name == "link back in own frame" {
		t.lax = true
	}
	t.storesLax = t.lax || r.dest == "document" || b.Engine == webKit || b.Engine == firefox && worker && t.partition == padSite
	return t
}

// socket is the handshake of a pad's page under top.
func (b profile) socket(top topSite) *trip {
	return &trip{
		route: route{name: "socket", method: "GET", top: top, lax: top == padSite}, profile: b, partition: top,
		header: http.Header{"Origin": {padOrigin}, "Sec-Websocket-Key": {"x"}},
	}
}

func (t *trip) String() string {
	if t.worker {
		return t.name + " through a worker"
	}
	return t.name
}

// cookieless reports whether the browser neither sends nor stores any cookie.
func (t *trip) cookieless() bool { return t.Engine == webKit && t.Blocked && t.top == otherSite }

func (t *trip) request(cookies jar) *http.Request {
	r := &http.Request{Method: t.method, Host: "pad.example", URL: &url.URL{Path: "/pads/x"}, Header: t.header.Clone()}
	r.Header.Set("X-Forwarded-Proto", "https")
	var pairs []string
	for _, c := range cookies {
		pairs = append(pairs, c.Name+"="+c.Value)
	}
	r.Header.Set("Cookie", strings.Join(pairs, "; "))
	return r
}

// A cookie is an entry of a jar, or a Set-Cookie line. An empty Value deletes.
type cookie struct {
	Name, Value string
	None        bool    // SameSite=None, not Lax
	Partition   topSite // of a line: anything but nowhere for Partitioned
	scope       string  // Domain and Path; every request here is within it
	old         bool    // written before time last passed
}

func setCookies(h http.Header) (lines jar) {
	for _, c := range (&http.Response{Header: h}).Cookies() {
		line := cookie{Name: c.Name, Value: c.Value, None: c.SameSite == http.SameSiteNoneMode, scope: c.Domain + strings.TrimSuffix(c.Path, "/")}
		if c.Partitioned {
			line.Partition = padSite
		}
		lines = append(lines, line)
	}
	return lines
}

// A jar holds cookies, oldest first. Its methods return new jars.
type jar []cookie

func (j jar) sent(t *trip) (sent jar) {
	for _, c := range j {
		switch {
		case t.cookieless(), t.name == speculation, c.Partition != nowhere && c.Partition != t.partition:
		case c.Partition != nowhere, t.lax, c.None && (!t.Blocked || t.top == padSite):
			sent = append(sent, c)
		}
	}
	return sent
}

// receive applies a response's lines. If sealed, every write changes the value.
func (j jar) receive(t *trip, lines jar, sealed bool) jar {
	j = slices.Clone(j)
	for _, c := range lines {
		thirdParty := t.Blocked && t.top == otherSite
		switch {
		case t.cookieless(), !c.None && !t.storesLax:
			continue
		case t.Engine == webKit:
			c.Partition = nowhere
		case c.Partition != nowhere, thirdParty && t.Engine == firefox:
			c.Partition = t.partition
		case thirdParty:
			continue
		}
		i := slices.IndexFunc(j, func(k cookie) bool { return k.Name == c.Name && k.scope == c.scope && k.Partition == c.Partition })
		switch {
		case i < 0 && c.Value != "":
			j = append(j, c)
		case i < 0:
		case c.Value == "":
			j = slices.Delete(j, i, i+1)
		case t.Engine == chromium && (sealed || c.Value != j[i].Value):
			j = append(slices.Delete(j, i, i+1), c) // a new value makes it young again
		default:
			j[i] = c
		}
	}
	return j
}

// aged is the jar after a little over half of MaxAge.
func (j jar) aged() (left jar) {
	for _, c := range j {
		if !c.old {
			c.old = true
			left = append(left, c)
		}
	}
	return left
}
