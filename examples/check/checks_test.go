package main

import (
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	rig "github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/proxy"
)

var (
	sealedAndRenewing = config{Keys: key1, Renew: true}
	soundEverywhere   = []config{
		{}, {Renew: true}, {Keys: key1}, sealedAndRenewing, {Prefix: "ep_", ReadUnprefixed: true, Guests: true, DisableLegacy: true},
		{Keys: key1, AcceptPlain: true, MaxAge: time.Hour, AlsoAccept: []config{{Prefix: "old_", Path: "/p"}}},
	}
	soundOnHTTPS = []config{
		{Prefix: "__Host-", Keys: key1, Renew: true}, {Prefix: "__Secure-", Domain: "example.co.uk"}, {AlwaysSecure: true, IgnoreForwarded: true},
	}
)

// expectSound runs every check on a [pad].
func expectSound(t *testing.T, base string, unknown ...string) {
	t.Helper()
	checkPad(t, base, "-hello", base+"/hello").assertSound(t, unknown...)
}

func TestSoundServersRaiseNoAlarm(t *testing.T) {
	t.Parallel()
	for _, c := range slices.Concat(soundOnHTTPS, soundEverywhere) {
		expectSound(t, rig.Serve(t, "https", host, pad(t, c)))
	}
	for _, c := range soundEverywhere {
		expectSound(t, rig.Serve(t, "http", "127.0.0.1", pad(t, c)), "embed")
		expectSound(t, rig.Serve(t, "http", host, pad(t, c)), "other sites", "embed")
	}
	expectSound(t, rig.Serve(t, "http", "localhost", pad(t, config{Keys: key1, Renew: true, IgnoreForwarded: true})), "return visit", "embed", "hello", "claim")

	rotating := func(c config) http.Handler {
		a, b := c, c
		a.Keys, b.Keys = slices.Concat(key1, key2), slices.Concat(key2, key1)
		return replicas(t, a, b)
	}
	expectSound(t, rig.Serve(t, "http", "localhost", rotating(config{})), "embed")
	expectSound(t, rig.Serve(t, "http", "localhost", rotating(config{IgnoreForwarded: true})), "return visit", "embed", "hello", "claim")
}

func TestSoundProxiesRaiseNoAlarm(t *testing.T) {
	t.Parallel()
	for name := range proxy.All {
		t.Run(name, func(t *testing.T) {
			var site atomic.Pointer[http.ServeMux] // so that one proxy serves each Config in turn
			base := behind(t, name, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { site.Load().ServeHTTP(w, r) }))
			for _, c := range slices.Concat(soundOnHTTPS, soundEverywhere) {
				site.Store(pad(t, c))
				expectSound(t, base)
			}
		})
	}
	expectSound(t, behind(t, "haproxy", pad(t, config{}), proxy.NoScheme))

	before, after := config{Keys: key1}, config{Prefix: "__Host-", Keys: key2}
	before.AlsoAccept, after.AlsoAccept = []config{after}, []config{before}
	expectSound(t, behind(t, "nginx", replicas(t, before, after)))

	base := behind(t, "nginx", pad(t, config{Prefix: "ep_", Path: "/etherpad"}))
	expectSound(t, base+"/etherpad")

	expectSound(t, behind(t, "haproxy", replicas(t, before, after), haproxy("http-request deny if { hdr(Sec-Fetch-Site) cross-site } !{ hdr(Sec-Fetch-Dest) document }")), "embed")
	expectSound(t, behind(t, "haproxy", pad(t, config{}), haproxy("http-request reject if { hdr(Sec-Fetch-Mode) no-cors }")))
}

func TestASocketThatResolvesLater(t *testing.T) {
	t.Parallel()
	for hidesHost, edits := range map[bool][]proxy.Edit{false: nil, true: {{Old: "proxy_set_header Host $http_host;"}}} {
		base := behind(t, "nginx", pad(t, config{}), edits...)
		o := check(t, "-insecure", "-socket", base+"/socket/unchecked", base+"/p/x")
		o.assertSound(t, "author")
		assert.Regexp(t, "author +cannot tell +Give -author", o.output)
		assert.Equal(t, hidesHost, strings.Contains(o.output, "hides the host"), o.output)
	}
}

func TestBrokenProxiesAreNamed(t *testing.T) {
	t.Parallel()
	const caching = "proxy_cache pad; proxy_cache_valid 200 1m; proxy_ignore_headers Cache-Control Vary"

	for name, c := range map[string]struct {
		proxy          string
		edit           proxy.Edit
		faults, advice string
	}{
		"Strict":                   {"nginx", nginx("proxy_cookie_flags ~ samesite=strict;"), "attributes, embed", "proxy_cookie_flags"},
		"None":                     {"nginx", nginx("proxy_cookie_flags ~ samesite=none;"), "attributes", "not SameSite=Lax"},
		"Lax":                      {"nginx", nginx("proxy_cookie_flags ~ samesite=lax;"), "embed", "SameSite=None and Partitioned"},
		"no SameSite":              {"nginx", nginx("proxy_cookie_flags ~ nosamesite;"), "attributes, embed", "not SameSite=Lax"},
		"no HttpOnly":              {"nginx", nginx("proxy_cookie_flags ~ nohttponly;"), "attributes, embed", "scripts can read it"},
		"no Secure":                {"nginx", nginx("proxy_cookie_flags ~ nosecure;"), "attributes, embed", "lacks Secure"},
		"another Path":             {"nginx", nginx("proxy_cookie_path / /app;"), "scope, embed", "Path=/app misses the page"},
		"no Max-Age":               {"apache", apache(`Header edit Set-Cookie "; Max-Age=\d+" ""`), "attributes, embed", "Max-Age"},
		"no Partitioned":           {"apache", apache(`Header edit Set-Cookie "; Partitioned" ""`), "embed", "Partitioned"},
		"all Partitioned":          {"apache", apache(`Header edit Set-Cookie "=Lax" "=Lax; Partitioned"`), "attributes", "is Partitioned"},
		"no Sec-Fetch-*":           {"haproxy", haproxy("http-request del-header Sec-Fetch- -m beg"), "other sites", "every Sec-Fetch-* header"},
		"no Sec-Fetch-Site":        {"haproxy", haproxy("http-request del-header Sec-Fetch-Site"), "other sites", "replace an author"},
		"no Sec-Fetch-Mode":        {"haproxy", haproxy("http-request del-header Sec-Fetch-Mode"), "other sites", "replace an author"},
		"no Sec-Fetch-Dest":        {"haproxy", haproxy("http-request del-header Sec-Fetch-Dest"), "other sites", "follows a link"},
		"no Cookie":                {"haproxy", haproxy("http-request del-header Cookie"), "return visit, embed, socket", `pass the cookie "token" on`},
		"only the own cookie":      {"apache", apache(`RequestHeader edit Cookie "embed\.token=[^;]*" "x=1"`), "embed, author", `pass the cookie "embed.token" on`},
		"no Set-Cookie":            {"nginx", nginx("proxy_hide_header Set-Cookie;"), "first visit", "pass each Set-Cookie line on"},
		"a cache that ignores all": {"nginx", nginx(caching + " Set-Cookie;"), "cache, author", "the same token"},
		"private is overridden":    {"nginx", nginx("expires 1h;"), "cache", "Cache-Control lets a cache"},
		"public is added":          {"nginx", nginx("add_header Cache-Control public;"), "cache", "Cache-Control lets a cache"},
		"no upgrade":               {"nginx", proxy.Edit{Old: "proxy_set_header Upgrade $http_upgrade;"}, "socket", "pass Upgrade and Connection on"},
		"upgrade is dropped":       {"haproxy", haproxy("http-request reject if { hdr(Upgrade) websocket }"), "socket", "the handshake is not"},
		"no upgrade in Apache":     {"apache", proxy.Edit{Old: "9001/ upgrade=websocket", New: "9001/\nRequestHeader unset Upgrade early"}, "socket", "pass Upgrade and Connection on"},
		"another Host":             {"nginx", proxy.Edit{Old: "proxy_set_header Host $http_host;"}, "socket", "pass Host"},
	} {
		t.Run(name, func(t *testing.T) {
			for _, config := range []config{{}, sealedAndRenewing} {
				checkPad(t, behind(t, c.proxy, pad(t, config), c.edit)).assertFaults(t, c.faults, c.advice)
			}
		})
	}

	t.Run("a cache of pages without Set-Cookie", func(t *testing.T) {
		check(t, "-insecure", behind(t, "nginx", pad(t, config{}), nginx(caching+";"))+"/p/quiet").assertFaults(t, "cache", "without a token")
	})
	t.Run("neither scheme nor host", func(t *testing.T) {
		base := behind(t, "nginx", pad(t, config{}), proxy.Edit{Old: "proxy_set_header Host $http_host;"}, proxy.Edit{Old: "proxy_set_header X-Forwarded-Proto $scheme;"})
		checkPad(t, base).assertFaults(t, "attributes, embed, socket", "send X-Forwarded-Proto")
	})
	t.Run("a Domain on __Host-", func(t *testing.T) {
		base := behind(t, "apache", pad(t, config{Prefix: "__Host-"}), apache(`Header edit Set-Cookie "$" "; Domain=example.co.uk"`))
		checkPad(t, base).assertFaults(t, "attributes, embed", "__Host- name forbids")
	})
}

func TestBrokenConfigsAreNamed(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		pad            http.Handler
		faults, advice string
	}{
		"a public suffix":        {pad(t, config{Domain: "co.uk"}), "scope, embed", "Domain=co.uk is a public suffix"},
		"another host":           {pad(t, config{Domain: "other.test"}), "scope, embed", "Leave Config.Domain empty"},
		"Path misses the page":   {pad(t, config{Path: "/socket"}), "scope, embed", "misses the page"},
		"Path misses the socket": {pad(t, config{Path: "/p"}), "scope", "misses the socket"},
	} {
		t.Run(name, func(t *testing.T) { checkPad(t, behind(t, "caddy", c.pad)).assertFaults(t, c.faults, c.advice) })
	}
	check(t, "-insecure", behind(t, "caddy", pad(t, config{}))+"/p/unwrapped").assertFaults(t, "first visit", "Wrap it in Middleware")
	base := behind(t, "caddy", pad(t, config{}))
	check(t, "-insecure", "-socket", strings.Replace(base, host, "ws."+host, 1)+"/socket", base+"/p/x").assertFaults(t, "scope, socket", "another host")
	for _, host := range []string{host, "localhost", "127.0.0.1"} {
		checkPad(t, rig.Serve(t, "http", host, pad(t, config{Prefix: "__Host-"}))).assertFaults(t, "scope", "on plain HTTP")
	}
}

func TestReplicasThatDisagreeAreNamed(t *testing.T) {
	t.Parallel()
	for _, pair := range [][]config{
		{{Keys: key1}, {Keys: key2}}, {sealedAndRenewing, {Keys: key2, Renew: true}}, {{}, {Keys: key1}}, {{}, {Prefix: "ep_"}}, {{Keys: key1}, {Keys: key1}, {Keys: key2}},
	} {
		for _, base := range []string{behind(t, "haproxy", replicas(t, pair...)), rig.Serve(t, "http", "127.0.0.1", replicas(t, pair...))} {
			check(t, "-insecure", base+"/p/x").assertFaults(t, "return visit", "Give every replica the same Keys")
		}
	}
}

func TestPageThatMayNotBeFramed(t *testing.T) {
	t.Parallel()
	const csp = "Content-Security-Policy: "
	for headers, want := range map[string]string{
		"X-Frame-Options: DENY":                                       "X-Frame-Options forbids",
		"X-Frame-Options: SameOrigin":                                 "X-Frame-Options forbids",
		"X-Frame-Options: ALLOWALL":                                   "",
		csp + "default-src 'self'":                                    "",
		csp + "img-src *; Frame-Ancestors 'none'":                     "frame-ancestors forbids other sites",
		csp + "frame-ancestors":                                       "frame-ancestors forbids other sites",
		csp + "frame-ancestors 'self' https://HOST":                   "frame-ancestors forbids other sites",
		csp + "frame-ancestors *, frame-ancestors 'self'":             "frame-ancestors forbids other sites",
		csp + "frame-ancestors 'self' https://blog.test":              "frame-ancestors forbids all sites that it does not list",
		csp + "frame-ancestors https:\nX-Frame-Options: DENY":         "",
		"Content-Security-Policy-Report-Only: frame-ancestors 'none'": "",
	} {
		sound := pad(t, config{})
		o := checkPad(t, rig.Serve(t, "https", host, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			for line := range strings.SplitSeq(headers, "\n") {
				name, value, _ := strings.Cut(line, ": ")
				w.Header().Add(name, strings.ReplaceAll(value, "HOST", r.Host))
			}
			sound.ServeHTTP(w, r)
		})))
		if want == "" {
			o.assertSound(t)
		} else {
			o.assertSound(t, "embed")
			assert.Regexp(t, "embed +cannot tell .*"+want, o.output)
		}
	}

	onlyOwn := nginx(`proxy_set_header Cookie "token=$cookie_token"; add_header X-Frame-Options DENY;`)
	checkPad(t, behind(t, "nginx", pad(t, config{Guests: true}), onlyOwn)).assertSound(t, "embed")
	lax := nginx("proxy_cookie_flags ~ samesite=lax;")
	checkPad(t, behind(t, "nginx", pad(t, config{}), lax, nginx("add_header X-Frame-Options DENY;"))).assertSound(t, "embed")
	checkPad(t, behind(t, "nginx", pad(t, config{}), lax, nginx(`add_header Content-Security-Policy "frame-ancestors blog.test";`))).assertFaults(t, "embed", "SameSite=None")
}

func TestPageThatWaitsForConsent(t *testing.T) {
	t.Parallel()
	for _, control := range []string{"", "private"} {
		sound := pad(t, config{Guests: true})
		base := rig.Serve(t, "https", host, split(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Cache-Control", control)
			if _, err := r.Cookie("consent"); err == nil {
				sound.ServeHTTP(w, r)
			}
		}), sound))
		checkPad(t, base).assertFaults(t, "first visit", "waits for consent or a login, give that cookie with -header")
		checkPad(t, base, "-header", "Cookie: consent=1").assertSound(t)
	}
}

func TestHAProxyPrefixesTheCookie(t *testing.T) {
	t.Parallel()
	sticky := proxy.Edit{Old: "server pad 127.0.0.1:9001", New: "cookie token prefix\nserver pad 127.0.0.1:9001 cookie s1"}
	for _, c := range []config{{Guests: true}, sealedAndRenewing} {
		o := checkPad(t, behind(t, "haproxy", pad(t, c), sticky))
		o.assertSound(t)
		assert.Contains(t, o.output, `HAProxy's "cookie … prefix"`)
	}
	direct := []proxy.Edit{sticky, haproxy("use_backend second if { path_beg /socket }")}
	checkPad(t, behind(t, "haproxy", pad(t, config{Guests: true}), direct...)).assertFaults(t, "author", "Every route must undo that")

	moved := checkPad(t, behind(t, "haproxy", pad(t, config{Prefix: "new_", ReadUnprefixed: true}), sticky))
	moved.assertSound(t)
	assert.NotContains(t, moved.output, "HAProxy")
}
