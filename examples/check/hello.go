package main

import (
	"net/http"
	"net/url"
	"strings"
)

// hello checks the route at which the script learns who the visitor is.
func hello(b *browser) (string, error) {
	if b.hello == nil {
		return "", cannotTell("Give the URL that the page passes to keepAuthor with -hello.")
	}
	visit, err := b.visit()
	if err != nil {
		return "", err
	}
	everyReplicaKnowsLooks := true
	gatewayAddsCORS := false
	for _, q := range b.helloQuestions(visit) {
		a, err := b.ask(q)
		if err != nil {
			return "", err
		}
		if err := b.judgeCookies(q, a); err != nil {
			return "", err
		}
		if !a.knowsLooks() {
			everyReplicaKnowsLooks = false
		}
		if b.gatewayAllowsOrigin(q, a.header) {
			gatewayAddsCORS = true
		}
	}

	text := "The route knows a returning cookie, and is not cached."
	if everyReplicaKnowsLooks {
		text += " It sets no cookie when the script only looks."
	} else {
		text += " It is from an older release, which ignores write=no, so a late answer can undo a login or logout. Upgrade the library on every replica."
	}
	if gatewayAddsCORS { // which does this page no harm, as it is on the route's origin
		text += " But a page on another origin would get " + allowOrigin + " doubled, and browsers refuse that." + leaveCORSToTheRoute
	}
	return text, nil
}

// helloQuestions has a tab and a frame both write and look, with a cookie and without.
func (b *browser) helloQuestions(visit response) []question {
	newcomer := visit.withoutTokens()
	// The POSTs come last, when the URL is known to be HelloHandler's, which changes nothing.
	questions := []question{
		{visit: visit},
		{visit: visit}, // which a cache may answer, or another replica
		{visit: visit, onlyLooks: true},
		{visit: newcomer},
		{visit: newcomer, onlyLooks: true},
		{visit: visit, inFrame: true},
		{visit: newcomer, inFrame: true, onlyLooks: true},
	}
	frame, hasEmbeds := b.visitEmbed()
	if hasEmbeds && b.results["embed"] != resultFault {
		questions = append(questions,
			question{visit: frame, inFrame: true},
			question{visit: frame, inFrame: true, onlyLooks: true},
			question{visit: frame.withoutTokens(), inFrame: true},
		)
	}
	return questions
}

// judgeCookies returns any fault in the cookie that the route got or set.
func (b *browser) judgeCookies(q question, a helloAnswer) error {
	isNewcomer := q.visit.own == nil && q.visit.embed == nil
	switch {
	case q.visit.own != nil && a.Fingerprint == "":
		return fault("The route does not know a returning cookie, and so replaces its author. Have the proxy pass the cookie on, and " + sameConfig + ".")
	case q.visit.embed != nil && a.Fingerprint == "":
		return faultf("The route does not know an embed's cookie, and so replaces its author. Have the proxy pass the cookie %q on to that route.", q.visit.embed.Name)
	case q.onlyLooks && a.knowsLooks() && (a.own != nil || a.embed != nil):
		return fault("The route sets the cookie when the script only looks, so a late answer can undo a login or logout. " +
			"Have the proxy pass write=no on in the query, and let nothing add the cookie after HelloHandler or on a redirect.")
	case q.onlyLooks || !isNewcomer:
		return nil
	case q.inFrame && a.embed == nil:
		return faultf("The route does not set the cookie %q, so it neither renews nor restores an embed's author. "+
			"Have the proxy send X-Forwarded-Proto and Sec-Fetch-* to that route, and pass every Set-Cookie line on.", embedName(b.first.own))
	case q.inFrame:
		return b.judgeNewCookie(a.embed, true)
	case a.own == nil:
		return fault("The route sets no token, so it neither renews nor restores a cookie. Wrap it in Middleware, and have the proxy pass Set-Cookie on.")
	}
	return b.judgeNewCookie(a.own, false)
}

// embedName returns the embed cookie's name, which has the own cookie's Prefix.
func embedName(own *http.Cookie) string { return strings.TrimSuffix(own.Name, "token") + "embed.token" }

// judgeNewCookie finds a proxy that rewrites only this route's cookies. One that rewrites
// the page's too has been named already.
func (b *browser) judgeNewCookie(c *http.Cookie, isEmbed bool) error {
	if b.results["attributes"] == resultFault || b.results["scope"] == resultFault {
		return nil
	}
	if wrong := wrongAttribute(c, isEmbed); wrong != "" {
		return faultf("The route's cookie %q %s%s", c.Name, wrong, leaveAttributes)
	}
	for _, target := range []*url.URL{b.page, b.socket, b.hello} {
		if target != nil && !b.sends(c, target) {
			return faultf("The route's cookie %q has a Domain or Path that misses %q. Give it the page's, and stop the proxy from rewriting them.", c.Name, target.Path)
		}
	}
	return nil
}
