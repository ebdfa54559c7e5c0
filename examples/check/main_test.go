package main

import (
	"context"
	"crypto/tls"
	"flag"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
	rig "github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
	"github.com/authortoken/authortoken/examples/internal/rig/proxy"
)

// TestMain runs more tests at once than there are cores, since the longest ones mostly wait.
func TestMain(m *testing.M) {
	if err := flag.Set("test.parallel", "8"); err != nil { // the command line still overrides it
		log.Fatal(err)
	}
	m.Run()
}

func TestBadUsage(t *testing.T) {
	const page = "https://pad.test/p/x"
	for _, args := range [][]string{
		{}, {"pad.test/p/x"}, {"ftp://pad.test"}, {"https://"}, {"%"}, {page, page}, {page, "-insecure"}, {"-what", page}, {"-socket", "/socket", page},
		{"-hello", "/hello", page}, {"-author", "(x)", page}, {"-send", "x", page}, {"-socket", page, "-author", "(", page}, {"-socket", page, "-author", "no group", page},
		{"-header", "hush", page}, {"-header", "Bearer hush: x", page}, {"-header", "X: hush\nY: z", page}, {"-header", "Host: hush", page},
	} {
		o := check(t, args...)
		assert.Equal(t, exitTrouble, o.code, args)
		assert.Contains(t, o.output, "usage: check", args)
	}
}

func TestNoAnswer(t *testing.T) {
	serve := func(h http.HandlerFunc) string { return rig.Serve(t, "http", host, h) + "/p/x" }
	sound, nobody := pad(t, config{}), fmt.Sprintf("http://%s:%d", host, need.Address(t).Port)
	failsAfter := func(n int32, status int) string {
		var requests atomic.Int32
		return serve(func(w http.ResponseWriter, r *http.Request) {
			if requests.Add(1) > n {
				w.WriteHeader(status)
			}
			sound.ServeHTTP(w, r)
		})
	}
	for want, args := range map[string][]string{
		"refused":                             {nobody},
		"socket +no answer":                   {"-socket", nobody + "?key=hush", serve(sound.ServeHTTP)},
		"certificate":                         {rig.Serve(t, "https", host, sound) + "/p/x"},
		"404 Not Found":                       {serve(http.NotFound)},
		`302 Found, with Location "` + nobody: {serve(http.RedirectHandler(nobody, http.StatusFound).ServeHTTP)},
		`308 .* Location "http://[^"]+/p/y"`:  {serve(authortoken.Middleware(http.RedirectHandler("y", http.StatusPermanentRedirect)).ServeHTTP)},
		`socket +no answer .*301 .*/socket/"`: {"-socket", serve(http.RedirectHandler("/socket/", http.StatusMovedPermanently).ServeHTTP), serve(sound.ServeHTTP)},
		`Location .*/login\?key=…&again=…&also=….*-header`: {"-header", "Authorization: Bearer hush/1", "-header", "Cookie: a=1234; 1234=1234hush2", strings.Replace(
			serve(http.RedirectHandler("/login?key=hush%2F1&again=1234hush2&also=hush3", http.StatusFound).ServeHTTP), "://", "://me:hush3@", 1)},
		"first visit +no answer .*503": {failsAfter(0, http.StatusServiceUnavailable)},
		"cache +no answer .*502":       {failsAfter(3, http.StatusBadGateway)},
		"cache +no answer .*429":       {failsAfter(3, http.StatusTooManyRequests)},
		"socket +no answer .*429":      {"-socket", serve(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusTooManyRequests) }), serve(sound.ServeHTTP)},
		"malformed": {serve(func(w http.ResponseWriter, _ *http.Request) {
			if conn, _, err := http.NewResponseController(w).Hijack(); assert.NoError(t, err) {
				_, _ = io.WriteString(conn, "HTTP/1.1 200 OK\r\nSet-Cookie token=t.abcdefghij1234567890\r\n\r\n")
				_ = conn.Close()
			}
		})},
	} {
		o := checkAtPace(t, time.Millisecond, args...)
		assert.Equal(t, exitTrouble, o.code, o.output)
		assert.Regexp(t, want, o.output)
	}
}

func TestPadBehindALogin(t *testing.T) {
	t.Parallel()
	base := behind(t, "haproxy", pad(t, config{Guests: true, Renew: true}), proxy.Edit{Old: "frontend pad", New: "userlist all\nuser me insecure-password hush\nfrontend pad"},
		haproxy("http-request auth unless { http_auth(all) } || { req.fhdr(Cookie) -m beg 'login={\"hush\"}' } { hdr(X-Key) hush }"))
	o := checkPad(t, base)
	assert.Equal(t, exitTrouble, o.code)
	assert.Regexp(t, "401 Unauthorized.*-header.*user:password@", o.output)

	check(t, "-insecure", "-socket", base+"/socket", strings.Replace(base, "://", "://me:hush@", 1)+"/p/x").assertSound(t, "author")
	checkPad(t, base, "-hello", base+"/hello", "-header", "Authorization: Basic bWU6aHVzaA==").assertSound(t)
	checkPad(t, base, "-header", `cookie: token=t.abcdefghij1234567890; login={"hush"}`, "-header", "X-Key: hush").assertSound(t)

	o = check(t, "-insecure", "-socket", base+"/socket", rig.Serve(t, "https", host, pad(t, config{}))+"/p/x")
	assert.Equal(t, exitTrouble, o.code)
	assert.Regexp(t, "socket +no answer .*401 Unauthorized.*-header", o.output)
}

func TestHeadersCopiedFromABrowserLeaveItsAuthorOut(t *testing.T) {
	t.Parallel()
	base := rig.Serve(t, "https", host, pad(t, config{Guests: true}))
	cookie := "Cookie: token=" + authortoken.NewToken().Secret()
	claim := "authortoken-claim: authortoken.g.abcdefghij1234567890"
	checkPad(t, base, "-hello", base+"/hello", "-header", cookie, "-header", claim).assertSound(t)
}

func TestItWaitsOutARateLimit(t *testing.T) {
	t.Parallel()
	atOnce(t, map[string]string{"too many requests": "429", "unavailable": "503"}, func(t *testing.T, status string) {
		zone := proxy.Edit{New: "limit_req_zone $server_port zone=all:1m rate=5r/s;"}
		checkPad(t, behind(t, "nginx", pad(t, config{Guests: true}), zone, nginx("limit_req zone=all; limit_req_status "+status+";"))).assertSound(t)
	})
}

func TestItStopsWhenTimeIsUp(t *testing.T) {
	ctx, timeIsUp := context.WithCancel(t.Context())
	stalls := rig.Serve(t, "http", "127.0.0.1", http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		timeIsUp()
		<-r.Context().Done()
	}))
	var out strings.Builder
	assert.Equal(t, exitTrouble, run(ctx, []string{stalls}, &out, &out, network{dial: new(net.Dialer).DialContext, tls: new(tls.Config), second: time.Second, patience: time.Minute}))
	assert.Contains(t, out.String(), "canceled")
}
