package main

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"
)

// This file has the checks of the page and its cookies.

func firstVisit(b *browser) (string, error) {
	first, err := b.load(typed, nil)
	if err != nil {
		return "", err
	}
	b.first = first
	if err := b.detour("page", b.page, b.first.status, b.first.header); err != nil {
		return "", err
	}
	const unless = " If the page waits for consent or a login, give that cookie with -header, or check a route that always sets the token."
	switch c := b.first.own; {
	case c != nil && c.Value != tokenIn(c):
		return fmt.Sprintf(`A newcomer gets the cookie %q, altered by HAProxy's "cookie … prefix". Every route must undo that, `+
			"and dropping the setting loses every author. The library needs no sticky sessions, so move to another Prefix first.", c.Name), nil
	case c != nil:
		return fmt.Sprintf("A newcomer gets the cookie %q.", c.Name), nil
	case b.first.status >= http.StatusMultipleChoices:
		return "", fmt.Errorf("the page answered %s; give the URL at which a browser shows a pad, and any login with -header", statusText(b.first.status))
	case isPrivate(b.first.header):
		return "", fault("The page is private but sets no token. Have the proxy pass each Set-Cookie line on unchanged, " +
			"keep the page out of caches, and check that Config.Path covers this URL." + unless)
	}
	return "", fault("The page sets no token. Wrap it in Middleware, keep it out of caches, and have the proxy pass Set-Cookie on." + unless)
}

func attributes(b *browser) (string, error) {
	if c := b.first.own; b.isHTTPS() && !c.Secure {
		return "", fault("The cookie lacks Secure. Have the proxy send X-Forwarded-Proto and leave attributes alone, or set AlwaysSecure.")
	}
	if wrong := wrongAttribute(b.first.own, false); wrong != "" {
		return "", fault("The cookie " + wrong + leaveAttributes)
	}
	return "It is HttpOnly and SameSite=Lax, and outlasts the browser's session.", nil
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

func scope(b *browser) (string, error) {
	c := b.first.own
	for _, target := range []struct {
		name string
		url  *url.URL
	}{{"page", b.page}, {"socket", b.socket}, {"hello route", b.hello}} {
		if target.url == nil || b.sends(c, target.url) {
			continue
		}
		if b.lacksHTTPS(c, target.url) {
			return "", fault("The cookie is Secure, but the " + target.name + " is on plain HTTP. Use HTTPS; " +
				"or drop AlwaysSecure and any Prefix like __Host-, and have the proxy pass Host on.")
		}
		anyPath := *c
		anyPath.Path = "/"
		if b.sends(&anyPath, target.url) {
			return "", faultf("Path=%s misses the %s. Set Config.Path to one that covers the page, the socket and the hello route.", c.Path, target.name)
		}
		if c.Domain == "" {
			return "", fault("The " + target.name + " is on another host than the page. Set Config.Domain to a domain of yours that covers both.")
		}
		return "", faultf("Domain=%s is a public suffix, or misses the %s at %s. Leave Config.Domain empty, "+
			"or set it to a domain of yours that covers them all.", c.Domain, target.name, target.url.Hostname())
	}
	return "A browser keeps it and sends it back.", nil
}

var (
	privateWord = regexp.MustCompile(`(?i)(^|,)\s*(private|no-store)\s*(,|$)`)
	sharedWord  = regexp.MustCompile(`(?i)\b(public|s-maxage=0*[1-9])`)
)

func isPrivate(h http.Header) bool {
	control := strings.Join(h["Cache-Control"], ",")
	return privateWord.MatchString(control) && !sharedWord.MatchString(control)
}

func cache(b *browser) (string, error) {
	const fix = " Keep pad pages out of the cache, purge it, and leave their Cache-Control alone."
	// Some caches store only a response without Set-Cookie, as these two are.
	b.try(foreignFetch)
	if _, err := b.get(typed, b.first.own); err != nil {
		return "", err
	}

	seen := map[string]bool{tokenIn(b.first.own): true}
	for range 4 {
		visit, err := b.visit()
		if err != nil {
			return "", err
		}
		c := visit.own
		if c == nil {
			return "", fault("A later newcomer got a page without a token." + fix)
		}
		if seen[tokenIn(c)] {
			return "", fault("Two newcomers got the same token." + fix)
		}
		seen[tokenIn(c)] = true
	}
	if !isPrivate(b.first.header) {
		return "", fault("The page's Cache-Control lets a cache give its token to others." + fix)
	}
	return "Each newcomer gets a token of their own.", nil
}

const returns = 10 // enough to reach several replicas

func returnVisit(b *browser) (string, error) {
	// In a tab, a cookie that is sealed again looks like a new one. A frame tells them
	// apart, if the server gets to know that it is one.
	framesTell := b.try(ownFrame).isStranger()
	start := time.Now()
	visit, err := b.visit()
	if err != nil {
		return "", err
	}
	c := visit.own
	if c == nil {
		return "", cannotTell("A newcomer got no token this time.")
	}
	way := typed
	if framesTell {
		way = ownFrame
	}
	lost := 0
	unsure := false
	for range returns {
		again, err := b.get(way, c)
		switch {
		case err != nil:
			return "", err
		case framesTell && again.isStranger():
			lost++
		case !framesTell && again.own != nil && tokenIn(again.own) != tokenIn(c):
			lost++
			unsure = isSealed(c) || isSealed(again.own)
		}
	}
	switch {
	case lost == 0:
		return fmt.Sprintf("The visitor is recognised %d times in %[1]d.", returns), nil
	case expired(c, start):
		return "", cannotTell("The cookie expired during the check.")
	case unsure:
		return "", cannotTell("The visitor gets new sealed cookies. Renew or a change of keys does that, but so do a dropped cookie " +
			"and replicas with different Keys. Check again over HTTPS, with Sec-Fetch-* passed on.")
	case lost < returns:
		return "", faultf("The visitor became a new author %d times in %d. Give every replica the same Keys and Prefix.", lost, returns)
	}
	return "", faultf("Each visit is a new author. Have the proxy pass the cookie %q on, and give every replica the same Keys.", c.Name)
}

func otherSites(b *browser) (string, error) {
	if !b.sendsSecFetch() {
		return "", cannotTell("On plain HTTP, browsers do not say where a request comes from.")
	}
	const fix = " Have the proxy or CDN pass on Origin and every Sec-Fetch-* header."
	if r := b.try(foreignFetch); r.own != nil || r.embed != nil {
		return "", fault("Another site's request got a new token, so its forms can replace an author." + fix)
	}
	linked, err := b.get(link, nil)
	if err != nil {
		return "", err
	}
	if linked.own == nil {
		return "", fault("A newcomer who follows a link from another site is taken for an embed." + fix)
	}
	return "Their requests cannot replace an author.", nil
}

func embed(b *browser) (string, error) {
	limit, listsSites := framingLimit(b.first.header, b.page)
	if limit != "" && !listsSites {
		return "", cannotTell(limit + " forbids other sites to frame the page. If you want embeds, list their sites in frame-ancestors.")
	}
	text, err := embedCookie(b)
	if err == nil && listsSites {
		return "", cannotTell("The embed cookie works, but " + limit + " forbids all sites that it does not list to frame the page.")
	}
	return text, err
}

func embedCookie(b *browser) (string, error) {
	if !b.isHTTPS() {
		return "", cannotTell("Embeds need HTTPS. On plain HTTP their visitors can only be guests.")
	}
	frame, err := b.get(framed, nil)
	if err != nil {
		return "", err
	}
	c := frame.embed
	if c == nil {
		return "", fault("A frame on another site gets no embed cookie. Have the proxy send X-Forwarded-Proto, and pass every Set-Cookie line on.")
	}
	if wrong := wrongAttribute(c, true); wrong != "" {
		return "", fault("The embed cookie " + wrong + leaveAttributes)
	}
	if !b.sends(c, b.page) {
		return "", fault("A browser does not send the embed cookie back. Correct its Domain or Path.")
	}
	// Such a fetch gets an own cookie only if it brings no token. One success is
	// enough, as replicas are the return visit's matter.
	for range 4 {
		fetched, err := b.get(ownFetch, c)
		if err != nil {
			return "", err
		}
		if fetched.own == nil {
			return "A frame on another site gets a lasting author.", nil
		}
	}
	return "", faultf("Each load of an embed is a new author. Have the proxy pass the cookie %q on.", c.Name)
}
