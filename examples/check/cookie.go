package main

import (
	"encoding/base64"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/net/publicsuffix"
)

// This file recognises the library's cookies, and knows where a browser sends them.

// These match a token that was just minted.
const (
	plainToken  = `t\.[0-9A-Za-z]{20}`
	sealedToken = `[\w-]{128}`
)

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
