package cookiemodel

import "slices"

// An exception is a case that no response can get right, because the request
// looks just like one that needs the opposite. doc/security.md says what each means for users.
type exception struct {
	name    string
	faults  []fault
	applies func(s step) bool
}

// strays reports whether the request lands in the pad's own tab without the own cookie.
// There are two such requests: another site's form post through a service worker, and a
// link to the pad inside another site's page that the pad's site frames.
func (s step) strays() bool { return s.partition == padSite && !s.lax }

var exceptions = []exception{
	// An embed's first wrapped request is a GET by fetch, or a relayed navigation without
	// another site's Referer. It looks like a newcomer's in a tab, so it gets both cookies.
	// WebKit set to allow all cookies, and Firefox behind a service worker, then replace
	// the own cookie, which they had withheld.
	{"A first request that hides its embed", []fault{ownChanged}, func(s step) bool {
		return !s.lax && s.storesLax && len(s.before.sent(s.trip)) == 0 &&
			s.method == "GET" && s.site == "same-origin" && s.header.Get("Sec-Fetch-Dest") == "empty"
	}},
	// The page of a stray request sees the embed cookie, while its socket sees the own
	// cookie. Nobody's token changes.
	{"A page that arrives without the own cookie", []fault{mismatch}, func(s step) bool {
		return s.strays() && s.forged && s.before.has(isLax)
	}},
	// A token is only in the embed cookie if it was minted in a frame of the pad's site, by
	// a fetch with POST, or on a link that Firefox or WebKit relayed. That lasts until the
	// visitor loads a page in a tab that no worker relays. Until then a stray request
	// carries their token, and can reach Set or Clear.
	{"A visitor with no own cookie", []fault{ownChanged}, func(s step) bool {
		return s.strays() && s.verb != verbEnsure && !s.before.has(isLax) && (s.worker || s.dest == "iframe")
	}},
	// Firefox set to allow all cookies relays an embed's requests with the cookies of the
	// pad's own tab. The embed's socket does not see what the response sets.
	{"A worker that leaves its partition", []fault{mismatch, disobeyed, notRenewed}, func(s step) bool {
		return s.worker && s.partition != s.top
	}},
	// Chromium sends no cookie with another site's speculation rules, and uses the response
	// unless the visitor has an unpartitioned cookie. So a visitor who has only the embed
	// cookie becomes a new author. Refusing to mint there would leave every newcomer who
	// arrives by such a prefetch without a cookie.
	{"A prefetch that carries no cookie", []fault{ownChanged, mismatch}, func(s step) bool {
		return s.name == speculation && s.verb == verbEnsure && s.before.has(func(c cookie) bool { return c.Partition == padSite })
	}},
	// A browser that ignores Partitioned and allows third-party cookies, as WebKitGTK can,
	// has one embed cookie. Set and Clear then reach every embed, and the tab too if it has
	// no own cookie.
	{"One embed cookie for all sites", []fault{ownChanged, embedChanged}, func(s step) bool {
		return s.Engine == webKit && s.verb != verbEnsure && (s.top == padSite && (s.lax || s.worker) || s.top == otherSite && !s.before.has(isLax) && s.mode != "no-cors")
	}},
	// Etherpad and old scripts wrote an unpartitioned SameSite=None cookie, which serves the
	// tab and every embed. Chromium and Firefox refuse a Lax line from an embed, so there Set
	// and Clear work only in a tab. In WebKitGTK an embed's call changes the tab's author too.
	// Once a tab has rewritten the cookie, an embed that has not copied it under Renew becomes
	// a new author.
	{"An old cookie that embeds share", []fault{embedChanged, disobeyed, notRenewed}, func(s step) bool {
		return !s.Blocked && s.before.has(isExposed)
	}},
	// The own cookie's partitioned twin for the pad's own site passes for the own cookie in a stray request, until
	// it expires or Renew deletes it.
	{"An old partitioned cookie beside the own", []fault{ownChanged}, func(s step) bool {
		return s.before.has(isTwin) && s.strays() && (s.worker || s.verb != verbEnsure && s.dest == "iframe")
	}},
	{"An old partitioned cookie beside the own", []fault{notRenewed}, func(s step) bool {
		return s.before.has(isTwin) && (s.worker || s.dest != "document")
	}},
}

func excuse(s step, f fault) (name string) {
	for _, e := range exceptions {
		if slices.Contains(e.faults, f) && e.applies(s) {
			return e.name
		}
	}
	return ""
}
