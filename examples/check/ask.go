package main

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
)

// This file fetches the hello route as the script does. The formats are in doc/design.md.

// A question is one fetch of the hello route.
type question struct {
	visit     response // whose cookies the browser holds
	inFrame   bool
	onlyLooks bool // the answer must leave the cookies as they are
	wantsPass bool
}

func (q question) method() string {
	if q.inFrame {
		return http.MethodPost
	}
	return http.MethodGet
}

func (q question) url(route url.URL, nonce string) *url.URL {
	query := route.Query()
	query.Set("nonce", nonce)
	if q.onlyLooks {
		query.Set("write", "no")
	}
	if q.wantsPass {
		query.Set("guest", "new")
	}
	route.RawQuery = query.Encode()
	return &route
}

// A helloAnswer's cookies include those of any redirects.
type helloAnswer struct {
	response
	Nonce, Fingerprint, Pass string
	MaxAge                   int
}

// knowsLooks is false for an older release, whose answer has no lifetime either.
func (a helloAnswer) knowsLooks() bool { return a.MaxAge > 0 }

const (
	maxRedirects = 5

	keepHelloOutOfCaches = " Keep it out of the cache, and leave its Cache-Control alone."
	skipTheRedirect      = " Give keepAuthor the route's final URL, or redirect there with 307 or 308 and keep the query."
)

// ask fails unless HelloHandler made the answer, for this very request, and a browser would
// let the page read it. It follows redirects on the route's own origin only, as -header
// may hold secrets.
func (b *browser) ask(q question) (helloAnswer, error) {
	nonce := rand.Text()
	target := q.url(*b.hello, nonce)
	var redirects []helloAnswer
	for {
		a, err := b.fetchHello(q, target)
		if err != nil {
			return helloAnswer{}, err
		}
		next := redirectTarget(target, a.status, a.header)
		if next == nil {
			for _, redirect := range redirects {
				a.addCookies(redirect.all)
			}
			return a, b.judgeAnswer(q, a, nonce, redirects)
		}
		redirects = append(redirects, a)
		if err := b.judgeRedirect(q, a, next, len(redirects)); err != nil {
			return helloAnswer{}, err
		}
		target = next
		target.User = b.hello.User
	}
}

// fetchHello makes one request.
func (b *browser) fetchHello(q question, target *url.URL) (helloAnswer, error) {
	r := (&http.Request{Method: q.method(), URL: target, Header: b.headerAfter(q.visit, target)}).WithContext(b.ctx)
	fetch := ownFetch
	if b.helloIsElsewhere() {
		fetch.site = "same-site" // or else the scope check has failed
	}
	if b.sendsSecFetch() {
		fetch.describe(r.Header)
	}
	r.Header.Set("Referer", b.scriptOrigin()+"/")
	if b.sendsOrigin(q) {
		r.Header.Set("Origin", b.scriptOrigin())
	}

	resp, err := b.client.Do(r)
	if err != nil {
		return helloAnswer{}, err
	}
	defer resp.Body.Close()
	a := helloAnswer{response: responseOf(resp)}
	_ = json.NewDecoder(io.LimitReader(resp.Body, 1<<10)).Decode(&a) // any other body lacks the nonce
	return a, nil
}

// judgeRedirect returns nil if a fetch can go on to next, after so many redirects.
func (b *browser) judgeRedirect(q question, a helloAnswer, next *url.URL, count int) error {
	keepsMethod := a.status == http.StatusTemporaryRedirect || a.status == http.StatusPermanentRedirect
	redirect := fmt.Sprintf("The route redirects with %s to %q", statusText(a.status), b.redact(next.Path))
	switch {
	case q.inFrame && !keepsMethod:
		return fault(redirect + ", which turns a frame's POST into a GET, so an embed can replace the visitor's own cookie." + skipTheRedirect)
	case next.Scheme != b.hello.Scheme || !strings.EqualFold(next.Host, b.hello.Host):
		return b.helloDetour(a)
	case count > maxRedirects:
		return fault(redirect + ", and the redirects do not end." + skipTheRedirect)
	}
	lacksCORS := fault(redirect + ", without the CORS headers that a page on another origin needs. Give keepAuthor the route's final URL.")
	if err := b.judgeCORS(a.header, lacksCORS); err != nil {
		return err
	}
	for _, c := range []*http.Cookie{q.visit.own, q.visit.embed} {
		if c != nil && b.sends(c, b.hello) && !b.sends(c, next) {
			return fault(redirect + ", which is outside the cookie's Path, so each fetch replaces the author. Serve the route within Config.Path.")
		}
	}
	return nil
}

// judgeAnswer returns nil if the script would accept a, which is no redirect.
func (b *browser) judgeAnswer(q question, a helloAnswer, nonce string, redirects []helloAnswer) error {
	if err := b.detour("hello route", b.hello, a.status, a.header); err != nil {
		return err
	}
	ledElsewhere := len(redirects) > 0 && a.Nonce == ""
	switch {
	case a.status == http.StatusTooManyRequests:
		return fmt.Errorf("the hello route answered %s", statusText(a.status))
	case ledElsewhere && a.status == http.StatusNoContent:
		return fault("The route redirects with " + statusText(redirects[0].status) + ", and the query is lost on the way." + skipTheRedirect)
	case ledElsewhere && !q.inFrame: // a frame asks only after a tab has got past any login
		return b.helloDetour(redirects[0])
	case a.status == http.StatusForbidden:
		return fault("The route refuses the page's " + q.method() + ". Have the proxy pass Host and Origin on, or list the page in TrustedOrigins.")
	case a.Nonce == "":
		return fault("A " + q.method() + " got " + statusText(a.status) + ", and not HelloHandler's answer. Serve that for every method, and have the proxy pass the query on.")
	case a.Nonce != nonce:
		return fault("The route gave an earlier request's answer." + keepHelloOutOfCaches)
	case !isPrivate(a.header):
		return fault("The route's Cache-Control lets a cache give its answer to others." + keepHelloOutOfCaches)
	}
	return b.judgeCORS(a.header, "A browser keeps the route's answer from the page. List the page in TrustedOrigins, and add no CORS headers of your own.")
}

// helloDetour is for a redirect that may lead to a login. If it leads to the route, then
// checking only the new URL would hide it.
func (b *browser) helloDetour(a helloAnswer) error {
	return fmt.Errorf("%w; -hello must stay the URL that the page gives keepAuthor, so change both", b.detour("hello route", b.hello, a.status, a.header))
}
