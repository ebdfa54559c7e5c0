package main

import (
	"context"
	"encoding/base64"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/net/publicsuffix"
)

// A browser makes the checks' requests.
type browser struct {
	options
	ctx     context.Context
	client  *http.Client
	second  time.Duration     // see network
	first   response          // of the first visit
	results map[string]result // of the checks so far

	silence   error  // why a request got no answer
	oddStatus string // a status unlike the first visit's, as from a firewall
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

// get requests the page, with a cookie unless that is nil.
func (b *browser) get(t trip, cookie *http.Cookie) response {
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
		b.silence = err
		return response{}
	}
	defer resp.Body.Close()

	got := responseOf(resp)
	if b.first.status != 0 && got.status != b.first.status {
		b.oddStatus = statusText(got.status)
		if got.status >= http.StatusInternalServerError || got.status == http.StatusTooManyRequests {
			b.silence = fmt.Errorf("the page answered %s", b.oddStatus)
		}
	}
	return got
}

// try is get for a request that a sound site's firewall may refuse or drop.
func (b *browser) try(t trip) response {
	silence, oddStatus := b.silence, b.oddStatus
	r := b.get(t, nil)
	b.silence, b.oddStatus = silence, oddStatus
	return r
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

// giveUp ends the run, because a request got no answer that can be judged.
func (b *browser) giveUp(why error) verdict {
	b.silence = why
	return verdict{result: noAnswer}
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
	return b.header(slices.DeleteFunc(slices.Clone(visit.all), func(c *http.Cookie) bool { return !isOurs(c) && !b.sends(c, u) })...)
}

func (b *browser) origin() string { return b.page.Scheme + "://" + b.page.Host }

func (b *browser) isHTTPS() bool { return b.page.Scheme == "https" }

// sendsSecFetch is true on HTTPS and on the browser's own machine.
func (b *browser) sendsSecFetch() bool {
	host := strings.ToLower(strings.TrimSuffix(b.page.Hostname(), "."))
	return b.isHTTPS() || strings.HasSuffix("."+host, ".localhost") || net.ParseIP(host).IsLoopback()
}

// These match a token that was just minted, plain or sealed; see doc/sealing.md.
const plainToken, sealedToken = `t\.[0-9A-Za-z]{20}`, `[\w-]{128}`

var (
	ourName      = regexp.MustCompile(`^[\w-]*(embed\.)?token$`)
	plainValue   = regexp.MustCompile("^" + plainToken + "$")
	sealedFields = regexp.MustCompile(`^\d{10}\|([\w-]{52})\|`)
)

// isOurs tells the library's cookies from the host's others, whatever the Prefix.
func isOurs(c *http.Cookie) bool {
	return ourName.MatchString(c.Name) && (plainValue.MatchString(tokenIn(c)) || isSealed(c))
}

// tokenIn returns c's value without the "server~" that HAProxy may put before it.
func tokenIn(c *http.Cookie) string { return c.Value[strings.LastIndexByte(c.Value, '~')+1:] }

func isSealed(c *http.Cookie) bool {
	raw, _ := base64.URLEncoding.DecodeString(tokenIn(c)) // junk matches nothing
	fields := sealedFields.FindSubmatch(raw)
	if len(tokenIn(c)) != 128 || fields == nil {
		return false
	}
	body, _ := base64.URLEncoding.DecodeString(string(fields[1]))
	return !utf8.Valid(body) // text would be a neighbour's that is only signed
}

// expired reports whether c, which was set after start, may be too old by now.
func expired(c *http.Cookie, start time.Time) bool {
	return c.MaxAge > 0 && time.Since(start).Seconds() >= float64(c.MaxAge)
}

// lacksHTTPS reports whether c is Secure, while the page or u is on plain HTTP. The
// jar makes an exception for localhost, which not every browser does.
func (b *browser) lacksHTTPS(c *http.Cookie, u *url.URL) bool {
	return c.Secure && (!b.isHTTPS() || u.Scheme != "https")
}

// sends reports whether a browser that got c from the page would send it to u.
func (b *browser) sends(c *http.Cookie, u *url.URL) bool {
	if b.lacksHTTPS(c, u) {
		return false
	}
	jar, _ := cookiejar.New(&cookiejar.Options{PublicSuffixList: publicsuffix.List}) // it never fails
	jar.SetCookies(b.page, []*http.Cookie{c})
	return len(jar.Cookies(u)) > 0
}
