package main

import (
	"context"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// A browser makes the checks' requests.
type browser struct {
	options
	ctx    context.Context
	client *http.Client
	second time.Duration // see network

	// Later checks build on what earlier ones found.
	first   response // of the first visit
	results map[string]result
}

// A trip is one way for a request to come about, as its Sec-Fetch-* headers tell it.
type trip struct{ site, mode, dest string }

var (
	typed        = trip{"none", "navigate", "document"}
	link         = trip{"cross-site", "navigate", "document"}
	framed       = trip{"cross-site", "navigate", "iframe"}
	ownFrame     = trip{"same-origin", "navigate", "iframe"}
	relayed      = trip{"same-origin", "navigate", "empty"} // by a service worker
	ownFetch     = trip{"same-origin", "cors", "empty"}
	foreignFetch = trip{"cross-site", "no-cors", "empty"}
)

func (t trip) describe(h http.Header) {
	h.Set("Sec-Fetch-Site", t.site)
	h.Set("Sec-Fetch-Mode", t.mode)
	h.Set("Sec-Fetch-Dest", t.dest)
}

// A response has the library's two cookies, each nil unless it was set.
type response struct {
	status     int
	header     http.Header
	own, embed *http.Cookie
	all        []*http.Cookie
	claim      string // which the page's sockets carry, or ""
}

func responseOf(resp *http.Response) response {
	got := response{status: resp.StatusCode, header: resp.Header}
	got.addCookies(resp.Cookies())
	return got
}

func (r *response) addCookies(cookies []*http.Cookie) {
	r.all = append(r.all, cookies...)
	for _, c := range cookies {
		switch {
		case !isOurs(c):
		case strings.HasSuffix(c.Name, "embed.token"):
			r.embed = c
		default:
			r.own = c
		}
	}
}

// withoutTokens keeps only the server's other cookies.
func (r response) withoutTokens() response {
	return response{all: slices.DeleteFunc(slices.Clone(r.all), isOurs)}
}

// isStranger reports whether the server took a frame's visitor for a newcomer, who
// alone gets the embed cookie without the own.
func (r response) isStranger() bool { return r.embed != nil && r.own == nil }

// load requests the page, with a cookie unless that is nil.
func (b *browser) load(t trip, cookie *http.Cookie) (response, error) {
	r := (&http.Request{URL: b.page, Header: b.header(cookie)}).WithContext(b.ctx)
	r.Header.Set("Accept", "text/html,*/*")
	if t != typed || b.sendsSecFetch() {
		t.describe(r.Header)
	}
	if t.site == "same-origin" {
		r.Header.Set("Referer", b.origin()+"/")
		if !b.isHTTPS() { // these probes need the embed cookie, which needs HTTPS
			r.Header.Set("X-Forwarded-Proto", "https")
			r.Header.Set("Forwarded", "proto=https")
		}
	}
	resp, err := b.client.Do(r)
	if err != nil {
		return response{}, err
	}
	defer resp.Body.Close()
	return responseOf(resp), nil
}

// get is load for an answer that a check will judge. That must have the first visit's
// status, or else it came from something in front of the pad, such as a firewall.
func (b *browser) get(t trip, cookie *http.Cookie) (response, error) {
	got, err := b.load(t, cookie)
	switch {
	case err != nil:
		return response{}, err
	case got.status == b.first.status:
		return got, nil
	case got.status >= http.StatusInternalServerError || got.status == http.StatusTooManyRequests:
		return response{}, fmt.Errorf("the page answered %s", statusText(got.status))
	}
	return response{}, cannotTell("The server answered " + statusText(got.status) + ".")
}

// visit loads the page as a newcomer who has typed its URL.
func (b *browser) visit() (response, error) { return b.get(typed, nil) }

// try is load for a newcomer's request that a sound site's firewall may refuse or drop.
func (b *browser) try(t trip) response {
	got, _ := b.load(t, nil) // a dropped request sets no cookie
	return got
}

// visitEmbed loads the page as a newcomer in another site's frame. It reports false if no
// such frame gets an author of its own.
func (b *browser) visitEmbed() (frame response, hasEmbeds bool) {
	limit, listsSites := framingLimit(b.first.header, b.page)
	if !b.isHTTPS() || limit != "" && !listsSites {
		return response{}, false
	}
	frame = b.try(framed)
	return frame, frame.isStranger()
}

// redirectTarget returns where the answer to a request for u redirects, or nil.
func redirectTarget(u *url.URL, status int, h http.Header) *url.URL {
	target, err := u.Parse(h.Get("Location"))
	if err != nil || status/100 != 3 || h.Get("Location") == "" {
		return nil
	}
	return target
}

// detour says how to get past a redirect or a login, or is nil if the answer to a
// request for u is neither.
func (b *browser) detour(what string, u *url.URL, status int, h http.Header) error {
	const wayIn = `give the login's cookie or key with -header "Name: value", or put user:password@ in the URL`
	if location := redirectTarget(u, status, h); location != nil {
		location.User = nil
		return fmt.Errorf("the %s answered %s, with Location %q; check that URL, or if it is a login, %s", what, statusText(status), b.redact(location.String()), wayIn)
	}
	if status == http.StatusUnauthorized {
		return fmt.Errorf("the %s answered %s; %s", what, statusText(status), wayIn)
	}
	return nil
}

func statusText(code int) string {
	return strings.TrimSpace(fmt.Sprint(code, " ", http.StatusText(code)))
}

func (b *browser) header(cookies ...*http.Cookie) http.Header {
	r := http.Request{Header: http.Header{"User-Agent": {"Mozilla/5.0 (compatible; authortoken-check)"}}}
	maps.Copy(r.Header, b.headers)
	for _, c := range cookies {
		if c != nil {
			r.AddCookie(c)
		}
	}
	return r.Header
}

// headerAfter is for a request to u after the visit. That may need the server's other
// cookies too. A token that it would not get is the scope check's matter.
func (b *browser) headerAfter(visit response, u *url.URL) http.Header {
	var sent []*http.Cookie
	for _, c := range visit.all {
		if isOurs(c) || b.sends(c, u) {
			sent = append(sent, c)
		}
	}
	return b.header(sent...)
}

func (b *browser) origin() string { return originOf(b.page) }

func originOf(u *url.URL) string { return u.Scheme + "://" + u.Host }

func (b *browser) isHTTPS() bool { return b.page.Scheme == "https" }

// sendsSecFetch is true on HTTPS and on the browser's own machine.
func (b *browser) sendsSecFetch() bool {
	host := strings.ToLower(strings.TrimSuffix(b.page.Hostname(), "."))
	return b.isHTTPS() || strings.HasSuffix("."+host, ".localhost") || net.ParseIP(host).IsLoopback()
}
