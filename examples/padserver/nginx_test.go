package main

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/browser"
	"github.com/authortoken/authortoken/examples/internal/need"
)

// nginx runs the configuration in doc/deployment.md, plus extra, in front of two
// pad servers. It returns nginx's URL and a client that trusts it.
func nginx(t *testing.T, extra string) (string, *http.Client) {
	t.Helper()
	binary, dir := need.Program(t, "nginx", "/usr/sbin/nginx"), t.TempDir()
	save := func(name string, data []byte) {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}

	donor := httptest.NewTLSServer(nil) // of a certificate
	t.Cleanup(donor.Close)
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	save("key.pem", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	save("cert.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}))

	doc, err := os.ReadFile("../../doc/deployment.md")
	require.NoError(t, err)
	block := regexp.MustCompile("(?s)```nginx(.*?)```").FindSubmatch(doc)
	require.NotNil(t, block)
	first := serve(t, "http", "127.0.0.1", newServer(manager(t, authortoken.Config{})))
	second := serve(t, "http", "127.0.0.1", newServer(manager(t, authortoken.Config{Prefix: "ep_", Path: "/etherpad/"})))
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, ln.Close())
	conf := strings.NewReplacer(
		"listen 443", "listen "+ln.Addr().String(), "/etc/ssl/pad", dir, "/var/cache/nginx", dir,
		"http://127.0.0.1:9001", first, "http://127.0.0.1:9002", second,
	).Replace(string(block[1]))
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		extra += kind + "_temp_path " + kind + ";\n"
	}
	save("nginx.conf", fmt.Appendf(nil,
		"daemon off; master_process off; pid pid; error_log stderr notice; events {} http { access_log off; %s %s }", extra, conf))

	need.Start(t, exec.Command(binary, "-p", dir, "-c", "nginx.conf", "-e", "stderr"), `notice.* nginx/\d`)
	return "https://" + ln.Addr().String(), donor.Client()
}

func TestBrowsersBehindNginx(t *testing.T) {
	for name, launch := range launchers {
		t.Run(name, func(t *testing.T) {
			base, _ := nginx(t, "")
			base = strings.Replace(base, "127.0.0.1", browser.PadHost, 1)
			tab := launch(t, browser.Blocked).Fresh(t)

			first, second := author(t, tab.Open(base)), author(t, tab.Open(base+"/etherpad/"))
			assert.NotEqual(t, first, second)
			assert.Equal(t, second, author(t, tab.Follow(`a[href$="timeslider"]`)))
			assert.Equal(t, first, author(t, tab.Open(base)))
			paths := map[string]string{}
			for _, c := range tab.Cookies() {
				assert.True(t, c.Secure && c.HTTPOnly, c.Name)
				paths[c.Name] = c.Path
			}
			assert.Equal(t, map[string]string{"token": "/", "ep_token": "/etherpad/"}, paths)

			assert.NotEqual(t, second, author(t, tab.Open(base+"/etherpad/").Follow("#forget")))
			assert.Equal(t, first, author(t, tab.Open(base)))

			embed := withHTML(serve(t, "https", browser.OtherHost, echo), frame, base+"/p/x")
			embedded := author(t, tab.Open(embed))
			assert.Equal(t, embedded, author(t, tab.Open(embed)))
		})
	}
}

func TestNginxCache(t *testing.T) {
	// By default nginx caches nothing that sets a cookie. Not every cache is so kind.
	for _, extra := range []string{"", "proxy_ignore_headers Set-Cookie;"} {
		base, client := nginx(t, extra)
		get := func(header http.Header) answer { return do(t, client, http.MethodGet, base+"/p/x", header) }
		seen := map[string]bool{}
		newVisitor := func() string {
			cookies := get(nil).cookies
			require.Len(t, cookies, 1)
			require.False(t, seen[cookies[0].Value], "two visitors share a token")
			seen[cookies[0].Value] = true
			return cookies[0].Value
		}

		assert.Empty(t, get(http.Header{"Sec-Fetch-Site": {"cross-site"}, "Sec-Fetch-Dest": {"image"}}).cookies)
		returning := cookie(newVisitor())
		newVisitor()
		assert.Empty(t, get(returning).cookies)
		require.Equal(t, "HIT", get(returning).header.Get("X-Cache"), "the returning visitor's page is cached")
		newVisitor()
		newVisitor()
	}
}
