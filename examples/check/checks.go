package main

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"
)

type result string

const (
	ok         result = "ok"
	fault      result = "FAULT"
	cannotTell result = "cannot tell"
	noAnswer   result = "no answer"
)

// A verdict's text says what was seen, and for a fault the fix.
type verdict struct {
	result result
	text   string
}

// A check runs only if the one that it needs has passed, since a cache, say, would
// mislead all the rest.
var checks = []struct {
	name, needs string
	run         func(*browser) verdict
}{
	{"first visit", "", firstVisit},
	{"attributes", "first visit", attributes},
	{"scope", "first visit", scope},
	{"cache", "first visit", cache},
	{"return visit", "cache", returnVisit},
	{"other sites", "cache", otherSites},
	{"embed", "other sites", embed},
	{"socket", "", socket},
	{"author", "", author},
	{"hello", "return visit", hello},
	{"claim", "hello", claim},
}

func firstVisit(b *browser) verdict {
	b.first = b.get(typed, nil)
	if err := b.detour("page", b.page, b.first.status, b.first.header); err != nil {
		return b.giveUp(err)
	}
	const unless = " If the page waits for consent or a login, give that cookie with -header, or check a route that always sets the token."
	switch c := b.first.own; {
	case c != nil && c.Value != tokenIn(c):
		return verdict{ok, fmt.Sprintf(`A newcomer gets the cookie %q, altered by HAProxy's "cookie … prefix". Every route must undo that, `+
			"and dropping the setting loses every author. The library needs no sticky sessions, so move to another Prefix first.", c.Name)}
	case c != nil:
		return verdict{ok, fmt.Sprintf("A newcomer gets the cookie %q.", c.Name)}
	case b.first.status >= http.StatusMultipleChoices:
		return b.giveUp(fmt.Errorf("the page answered %s; give the URL at which a browser shows a pad, and any login with -header", statusText(b.first.status)))
	case isPrivate(b.first.header):
		return verdict{fault, "The page is private but sets no token. Have the proxy pass each Set-Cookie line on unchanged, " +
			"keep the page out of caches, and check that Config.Path covers this URL." + unless}
	}
	return verdict{fault, "The page sets no token. Wrap it in Middleware, keep it out of caches, and have the proxy pass Set-Cookie on." + unless}
}

func attributes(b *browser) verdict {
	if c := b.first.own; b.isHTTPS() && !c.Secure {
		return verdict{fault, "The cookie lacks Secure. Have the proxy send X-Forwarded-Proto and leave attributes alone, or set AlwaysSecure."}
	}
	if wrong := wrongAttribute(b.first.own, false); wrong != "" {
		return verdict{fault, "The cookie " + wrong + leaveAttributes}
	}
	return verdict{ok, "It is HttpOnly and SameSite=Lax, and outlasts the browser's session."}
}

const leaveAttributes = ". Stop the proxy from rewriting or joining Set-Cookie lines, as nginx's proxy_cookie_flags does."

// wrongAttribute says how c differs from all that the library would send, or "".
func wrongAttribute(c *http.Cookie, isEmbed bool) string {
	switch {
	case !c.HttpOnly:
		return "lacks HttpOnly, so scripts can read it"
	case c.MaxAge <= 0 && !c.Expires.After(time.Now()), c.MaxAge < 0:
		return "has lost its Max-Age, so it does not last"
	case !isEmbed && c.SameSite != http.SameSiteLaxMode:
		return "is not SameSite=Lax, so another site's link or frame can replace the author"
	case !isEmbed && c.Partitioned:
		return "is Partitioned, so Set and Clear can miss it"
	case isEmbed && (c.SameSite != http.SameSiteNoneMode || !c.Secure || !c.Partitioned):
		return "is not Secure, SameSite=None and Partitioned, so browsers drop it"
	case strings.HasPrefix(strings.ToLower(c.Name), "__host-") && (c.Domain != "" || c.Path != "/"):
		return "has a Domain or Path that its __Host- name forbids, so browsers drop it"
	}
	return ""
}

func scope(b *browser) verdict {
	c := b.first.own
	for _, target := range []struct {
		name string
		url  *url.URL
	}{{"page", b.page}, {"socket", b.socket}, {"hello route", b.hello}} {
		if target.url == nil || b.sends(c, target.url) {
			continue
		}
		if b.lacksHTTPS(c, target.url) {
			return verdict{fault, "The cookie is Secure, but the " + target.name + " is on plain HTTP. Use HTTPS; " +
				"or drop AlwaysSecure and any Prefix like __Host-, and have the proxy pass Host on."}
		}
		anyPath := *c
		if anyPath.Path = "/"; b.sends(&anyPath, target.url) {
			return verdict{fault, fmt.Sprintf("Path=%s misses the %s. Set Config.Path to one that covers the page, the socket and the hello route.", c.Path, target.name)}
		}
		if c.Domain == "" {
			return verdict{fault, "The " + target.name + " is on another host than the page. Set Config.Domain to a domain of yours that covers both."}
		}
		return verdict{fault, fmt.Sprintf("Domain=%s is a public suffix, or misses the %s at %s. Leave Config.Domain empty, "+
			"or set it to a domain of yours that covers them all.", c.Domain, target.name, target.url.Hostname())}
	}
	return verdict{ok, "A browser keeps it and sends it back."}
}

var (
	privateWord = regexp.MustCompile(`(?i)(^|,)\s*(private|no-store)\s*(,|$)`)
	sharedWord  = regexp.MustCompile(`(?i)\b(public|s-maxage=0*[1-9])`)
)

func isPrivate(h http.Header) bool {
	control := strings.Join(h["Cache-Control"], ",")
	return privateWord.MatchString(control) && !sharedWord.MatchString(control)
}

func cache(b *browser) verdict {
	const fix = " Keep pad pages out of the cache, purge it, and leave their Cache-Control alone."
	// Some caches store only a response without Set-Cookie, as these two are.
	b.try(foreignFetch)
	b.get(typed, b.first.own)

	seen := map[string]bool{tokenIn(b.first.own): true}
	for range 4 {
		c := b.get(typed, nil).own
		if c == nil {
			return verdict{fault, "A later newcomer got a page without a token." + fix}
		}
		if seen[tokenIn(c)] {
			return verdict{fault, "Two newcomers got the same token." + fix}
		}
		seen[tokenIn(c)] = true
	}
	if !isPrivate(b.first.header) {
		return verdict{fault, "The page's Cache-Control lets a cache give its token to others." + fix}
	}
	return verdict{ok, "Each newcomer gets a token of their own."}
}

const returns = 10 // enough to reach several replicas

func returnVisit(b *browser) verdict {
	// In a tab, a cookie that is sealed again looks like a new one. A frame tells them
	// apart, if the server gets to know that it is one.
	framesTell := b.try(ownFrame).isStranger()
	start, c := time.Now(), b.get(typed, nil).own
	if c == nil {
		return verdict{cannotTell, "A newcomer got no token this time."}
	}
	lost, unsure := 0, false
	for range returns {
		if framesTell {
			if b.get(ownFrame, c).isStranger() {
				lost++
			}
		} else if next := b.get(typed, c).own; next != nil && tokenIn(next) != tokenIn(c) {
			lost++
			unsure = isSealed(c) || isSealed(next)
		}
	}
	switch {
	case lost == 0:
		return verdict{ok, fmt.Sprintf("The visitor is recognised %d times in %[1]d.", returns)}
	case expired(c, start):
		return verdict{cannotTell, "The cookie expired during the check."}
	case unsure:
		return verdict{cannotTell, "The visitor gets new sealed cookies. Renew or a change of keys does that, but so do a dropped cookie " +
			"and replicas with different Keys. Check again over HTTPS, with Sec-Fetch-* passed on."}
	case lost < returns:
		return verdict{fault, fmt.Sprintf("The visitor became a new author %d times in %d. Give every replica the same Keys and Prefix.", lost, returns)}
	}
	return verdict{fault, fmt.Sprintf("Each visit is a new author. Have the proxy pass the cookie %q on, and give every replica the same Keys.", c.Name)}
}

func otherSites(b *browser) verdict {
	if !b.sendsSecFetch() {
		return verdict{cannotTell, "On plain HTTP, browsers do not say where a request comes from."}
	}
	const fix = " Have the proxy or CDN pass on Origin and every Sec-Fetch-* header."
	if r := b.try(foreignFetch); r.own != nil || r.embed != nil {
		return verdict{fault, "Another site's request got a new token, so its forms can replace an author." + fix}
	}
	if r := b.get(link, nil); r.own == nil {
		return verdict{fault, "A newcomer who follows a link from another site is taken for an embed." + fix}
	}
	return verdict{ok, "Their requests cannot replace an author."}
}

func embed(b *browser) verdict {
	limit, listsSites := framingLimit(b.first.header, b.page)
	if limit != "" && !listsSites {
		return verdict{cannotTell, limit + " forbids other sites to frame the page. If you want embeds, list their sites in frame-ancestors."}
	}
	v := embedCookie(b)
	if v.result == ok && listsSites {
		return verdict{cannotTell, "The embed cookie works, but " + limit + " forbids all sites that it does not list to frame the page."}
	}
	return v
}

func embedCookie(b *browser) verdict {
	if !b.isHTTPS() {
		return verdict{cannotTell, "Embeds need HTTPS. On plain HTTP their visitors can only be guests."}
	}
	c := b.get(framed, nil).embed
	if c == nil {
		return verdict{fault, "A frame on another site gets no embed cookie. Have the proxy send X-Forwarded-Proto, and pass every Set-Cookie line on."}
	}
	if wrong := wrongAttribute(c, true); wrong != "" {
		return verdict{fault, "The embed cookie " + wrong + leaveAttributes}
	}
	if !b.sends(c, b.page) {
		return verdict{fault, "A browser does not send the embed cookie back. Correct its Domain or Path."}
	}
	// Such a fetch gets an own cookie only if it brings no token. One success is
	// enough, as replicas are the return visit's matter.
	for range 4 {
		if b.get(ownFetch, c).own == nil {
			return verdict{ok, "A frame on another site gets a lasting author."}
		}
	}
	return verdict{fault, fmt.Sprintf("Each load of an embed is a new author. Have the proxy pass the cookie %q on.", c.Name)}
}
