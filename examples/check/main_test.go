package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	rig "github.com/authortoken/authortoken/examples/internal/browser"
	"github.com/authortoken/authortoken/examples/internal/need"
	"github.com/authortoken/authortoken/examples/internal/proxy"
)

func TestBadUsage(t *testing.T) {
	const page = "https://pad.test/p/x"
	for _, args := range [][]string{
		{}, {"pad.test/p/x"}, {"ftp://pad.test"}, {"https://"}, {"%"}, {page, page}, {page, "-insecure"}, {"-what", page}, {"-socket", "/socket", page},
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
		"refused":                 {nobody},
		"socket +no answer":       {"-socket", nobody, serve(sound.ServeHTTP)},
		"certificate":             {rig.Serve(t, "https", host, sound) + "/p/x"},
		"404 Not Found":           {serve(http.NotFound)},
		"302 Found":               {serve(http.RedirectHandler(nobody, http.StatusFound).ServeHTTP)},
		"cache +no answer .*502":  {failsAfter(3, http.StatusBadGateway)},
		"cache +no answer .*429":  {failsAfter(3, http.StatusTooManyRequests)},
		"socket +no answer .*429": {"-socket", serve(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusTooManyRequests) }), serve(sound.ServeHTTP)},
		"malformed": {serve(func(w http.ResponseWriter, _ *http.Request) {
			if conn, _, err := http.NewResponseController(w).Hijack(); assert.NoError(t, err) {
				_, _ = io.WriteString(conn, "HTTP/1.1 200 OK\r\nSet-Cookie token=t.abcdefghij1234567890\r\n\r\n")
				_ = conn.Close()
			}
		})},
	} {
		o := check(t, args...)
		assert.Equal(t, exitTrouble, o.code, o.output)
		assert.Regexp(t, want, o.output)
	}
}

func TestItStopsWhenTimeIsUp(t *testing.T) {
	ctx, timeIsUp := context.WithCancel(t.Context())
	stalls := rig.Serve(t, "http", "127.0.0.1", http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		timeIsUp()
		<-r.Context().Done()
	}))
	var out strings.Builder
	assert.Equal(t, exitTrouble, run(ctx, []string{stalls}, &out, &out, new(net.Dialer).DialContext))
	assert.Contains(t, out.String(), "canceled")
}

func TestProgramPrintsWhatTheReadmeShows(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "check.exe")
	out, err := exec.Command("go", "build", "-o", binary, ".").CombinedOutput()
	require.NoError(t, err, "%s", out)
	readme, err := os.ReadFile("../../README.md")
	require.NoError(t, err)
	shown := regexp.MustCompile("(?s)run ./check [^\n]*\n(.*?)(exit status 1\n)?```").FindSubmatch(readme)
	require.NotNil(t, shown)

	base := behind(t, "nginx", pad(t, config{Prefix: "__Host-"}), proxy.Edit{Old: "proxy_set_header Upgrade $http_upgrade;"})
	base = strings.Replace(base, host, "127.0.0.1", 1)
	cmd := exec.Command(binary, "-insecure", "-socket", base+"/socket", base+"/p/x")
	out, _ = cmd.CombinedOutput()
	assert.Equal(t, string(shown[1]), string(out))
	assert.Equal(t, exitFault, cmd.ProcessState.ExitCode())
}
