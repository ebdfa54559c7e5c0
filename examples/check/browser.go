package main

import (
	"context"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"time"

	"golang.org/x/net/publicsuffix"
)

// A browser makes the checks' requests.
type browser struct {
	ctx          context.Context
	client       *http.Client
	page, socket *url.URL
	first        response // of the first visit

	silence   error  // why a request got no answer
	oddStatus string // a status unlike the first visit's, as from a firewall
}

type dialer func(ctx context.Context, network, address string) (net.Conn, error)

// newClient returns a client that follows no redirect and uses no forward proxy.
func newClient(dial dialer, insecure bool) *http.Client {
	return &http.Client{
		Timeout:       15 * time.Second,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			DialContext:       dial,
			TLSClientConfig:   &tls.Config{InsecureSkipVerify: insecure},
			DisableKeepAlives: true, // or a load balancer might show only one replica
		},
	}
}

// A trip is one way for a request to come about, as its Sec-Fetch-* headers tell it.
type trip struct{ site, mode, dest string }

var (
	typed        = trip{"none", "navigate", "document"}
	link         = trip{"cross-site", "navigate", "document"}
	framed       = trip{"cross-site", "navigate", "iframe"}
	ownFetch     = trip{"same-origin", "cors", "empty"}
	foreignFetch = trip{"cross-site", "no-cors", "empty"}
)

// A response has the library's two cookies, each nil unless it was set.
type response struct {
	status     int
	header     http.Header
	own, embed *http.Cookie
}

// get requests the page, with a cookie unless that is nil.
func (b *browser) get(t trip, cookie *http.Cookie) response {
	r := (&http.Request{URL: b.page, Header: b.header(cookie)}).WithContext(b.ctx)
	r.Header.Set("Accept", "text/html,*/*")
	if t != typed || b.sendsSecFetch() {
		r.Header.Set("Sec-Fetch-Site", t.site)
		r.Header.Set("Sec-Fetch-Mode", t.mode)
		r.Header.Set("Sec-Fetch-Dest", t.dest)
	}
	if t == framed && !b.isHTTPS() {
		r.Header.Set("X-Forwarded-Proto", "https") // see returnVisit
	}
	resp, err := b.client.Do(r)
	if err != nil {
		b.silence = err
		return response{}
	}
	defer resp.Body.Close()

	got := response{status: resp.StatusCode, header: resp.Header}
	for _, c := range resp.Cookies() {
		switch {
		case !isOurs(c):
		case strings.HasSuffix(c.Name, "embed.token"):
			got.embed = c
		default:
			got.own = c
		}
	}
	if b.first.status != 0 && got.status != b.first.status {
		b.oddStatus = statusText(got.status)
		if got.status >= http.StatusInternalServerError {
			b.silence = fmt.Errorf("the page answered %s", b.oddStatus)
		}
	}
	return got
}

func statusText(code int) string {
	return strings.TrimSpace(fmt.Sprint(code, " ", http.StatusText(code)))
}

func (b *browser) header(cookie *http.Cookie) http.Header {
	h := http.Header{"User-Agent": {"Mozilla/5.0 (compatible; authortoken-check)"}}
	if cookie != nil {
		h.Set("Cookie", cookie.Name+"="+cookie.Value)
	}
	return h
}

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
	sealedFields = regexp.MustCompile(`^\d{10}\|[\w-]{52}\|`)
)

// isOurs tells the library's cookies from the host's others, whatever the Prefix.
func isOurs(c *http.Cookie) bool {
	return ourName.MatchString(c.Name) && (plainValue.MatchString(c.Value) || isSealed(c))
}

func isSealed(c *http.Cookie) bool {
	raw, err := base64.URLEncoding.DecodeString(c.Value)
	return err == nil && len(c.Value) == 128 && sealedFields.Match(raw)
}

// sends reports whether a browser that got c from the page would send it to u.
func (b *browser) sends(c *http.Cookie, u *url.URL) bool {
	// The jar makes an exception for localhost, which not every browser does.
	if c.Secure && (!b.isHTTPS() || u.Scheme != "https") {
		return false
	}
	jar, _ := cookiejar.New(&cookiejar.Options{PublicSuffixList: publicsuffix.List}) // it never fails
	jar.SetCookies(b.page, []*http.Cookie{c})
	return len(jar.Cookies(u)) > 0
}
