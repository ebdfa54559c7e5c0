// Package proxy runs nginx, Caddy, Apache and HAProxy on loopback, each with the block
// that doc/deployment.md prints. Only addresses and file paths are replaced.
package proxy

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// Upstreams are the URLs of the servers behind "/" and "/etherpad/".
type Upstreams struct{ Root, Second string }

// A Proxy is a running proxy's URL, and a client that trusts it.
type Proxy struct {
	URL    string
	Client *http.Client
	Log    string // the path of Caddy's
}

// An Edit departs from the manual: it replaces Old, which the block must contain,
// with New. Without Old, New goes before the block.
type Edit struct{ Old, New string }

// All starts each proxy until the test ends.
var All = map[string]func(*testing.T, Upstreams, ...Edit) Proxy{"nginx": nginx, "caddy": caddy, "apache": apache, "haproxy": haproxy}

// NoScheme makes HAProxy report no scheme, as by default.
var NoScheme = Edit{Old: "http-request set-header X-Forwarded-Proto https"}

// A setup is a proxy's folder, with a certificate in it, and its address.
type setup struct {
	Proxy
	t         *testing.T
	dir, addr string
}

func newSetup(t *testing.T) setup {
	t.Helper()
	dir := need.Folder(t)
	donor := httptest.NewTLSServer(nil) // of a certificate
	t.Cleanup(donor.Close)
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)

	addr := need.Address(t).String()
	s := setup{Proxy{"https://" + addr, donor.Client(), filepath.Join(dir, "log")}, t, dir, addr}
	keyPEM := string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	certPEM := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}))
	s.save("key.pem", keyPEM)
	s.save("cert.pem", certPEM)
	s.save("cert-and-key.pem", certPEM+keyPEM)
	return s
}

func (s setup) save(name, text string) string {
	path := filepath.Join(s.dir, name)
	require.NoError(s.t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// block returns the manual's block in this language, after the edits and then the
// replacements.
func (s setup) block(language string, u Upstreams, edits []Edit, replace ...string) string {
	doc, err := os.ReadFile(need.Path("doc/deployment.md"))
	require.NoError(s.t, err)
	match := regexp.MustCompile("(?s)```" + language + "\r?\n(.*?)```").FindSubmatch(doc)
	require.NotNil(s.t, match)
	block := string(match[1])
	for _, edit := range edits {
		require.Contains(s.t, block, edit.Old)
		block = strings.Replace(block, edit.Old, edit.New+"\n", 1)
	}
	for i := 0; i < len(replace); i += 2 {
		require.Contains(s.t, block, replace[i])
	}
	first, second := strings.TrimPrefix(u.Root, "http://"), strings.TrimPrefix(u.Second, "http://")
	return strings.NewReplacer(append(replace, "/etc/ssl/pad", s.dir, "127.0.0.1:9001", first, "127.0.0.1:9002", second)...).Replace(block)
}

func nginx(t *testing.T, u Upstreams, edits ...Edit) Proxy {
	t.Helper()
	binary, s := need.Program(t, "nginx", "/usr/sbin/nginx"), newSetup(t)
	var extra string
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		extra += kind + "_temp_path " + kind + ";\n"
	}
	conf := s.save("nginx.conf", fmt.Sprintf("daemon off; master_process off; pid pid; error_log stderr notice; events {} http { access_log off; %s %s }",
		extra, s.block("nginx", u, edits, "listen 443", "listen "+s.addr, "/var/cache/nginx", s.dir)))
	need.Start(t, exec.Command(binary, "-p", s.dir, "-c", conf, "-e", "stderr"), `notice.* nginx/\d`)
	return s.Proxy
}

func caddy(t *testing.T, u Upstreams, edits ...Edit) Proxy {
	t.Helper()
	binary, s := need.Program(t, "caddy"), newSetup(t)
	const options = "{\nadmin off\nauto_https off\nocsp_stapling off\ndefault_bind 127.0.0.1\ngrace_period 1ms\nservers {\nprotocols h1 h2\n}\n"
	conf := s.save("Caddyfile", options+strings.TrimPrefix(s.block("caddy", u, edits, "pad.example.com", "https://"+strings.TrimPrefix(s.addr, "127.0.0.1")), "{"))
	cmd := exec.Command(binary, "run", "--config", conf)
	cmd.Env = append(os.Environ(), "HOME="+s.dir, "XDG_CONFIG_HOME="+s.dir, "XDG_DATA_HOME="+s.dir)
	log, err := os.Create(s.Log)
	require.NoError(t, err)
	t.Cleanup(func() { _ = log.Close() })
	cmd.Stdout = log
	need.Start(t, cmd, "serving initial configuration")
	return s.Proxy
}

func apache(t *testing.T, u Upstreams, edits ...Edit) Proxy {
	t.Helper()
	binary, s := need.Program(t, "apache2", "/usr/sbin/apache2"), newSetup(t)
	conf := fmt.Sprintf("ServerName localhost\nListen %s https\nPidFile pid\nDefaultRuntimeDir .\nErrorLog /dev/stderr\n", s.addr)
	for module := range strings.FieldsSeq("mpm_event authz_core ssl http2 headers proxy proxy_http cache cache_disk") {
		conf += fmt.Sprintf("LoadModule %s_module /usr/lib/apache2/modules/mod_%[1]s.so\n", module)
	}
	if os.Geteuid() == 0 { // Apache's workers do not run as root
		const nobody = 65534
		conf += fmt.Sprintf("User #%d\nGroup #%[1]d\n", nobody)
		require.NoError(t, os.Chown(s.dir, nobody, nobody))
	}
	conf += fmt.Sprintf("CacheRoot %s\n%s", s.dir, s.block("apache", u, edits, "*:443", s.addr, "/var/cache/apache2/mod_cache_disk", s.dir))
	need.Start(t, exec.Command(binary, "-d", s.dir, "-f", s.save("httpd.conf", conf), "-DFOREGROUND"), "resuming normal operations")
	return s.Proxy
}

func haproxy(t *testing.T, u Upstreams, edits ...Edit) Proxy {
	t.Helper()
	binary, s := need.Program(t, "haproxy", "/usr/sbin/haproxy"), newSetup(t)
	conf := s.save("haproxy.cfg", "global\nmaxconn 500\n"+s.block("haproxy", u, edits, "bind :443", "bind "+s.addr))
	need.Start(t, exec.Command(binary, "-W", "-db", "-f", conf), "Loading success")
	return s.Proxy
}
