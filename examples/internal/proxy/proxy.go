// Package proxy runs nginx, Caddy and Apache on loopback, each with the block that
// doc/deployment.md prints. Only addresses and file paths are replaced.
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
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/need"
)

// Upstreams are the URLs of the servers behind "/" and "/etherpad/".
type Upstreams struct{ Root, Second string }

// A Proxy is a running proxy's URL, and a client that trusts it.
type Proxy struct {
	URL    string
	Client *http.Client
}

// All starts each proxy until the test ends. The extra lines go before the block.
var All = map[string]func(t *testing.T, u Upstreams, extra string) Proxy{"nginx": nginx, "caddy": caddy, "apache": apache}

// A setup is a proxy's folder, with a certificate in it, and its address.
type setup struct {
	Proxy
	t         *testing.T
	dir, addr string
}

func newSetup(t *testing.T) setup {
	t.Helper()
	dir, err := os.MkdirTemp("", "authortoken-proxy")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	donor := httptest.NewTLSServer(nil) // of a certificate
	t.Cleanup(donor.Close)
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)

	addr := need.Address(t).String()
	s := setup{Proxy{"https://" + addr, donor.Client()}, t, dir, addr}
	s.save("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	s.save("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw})))
	return s
}

func (s setup) save(name, text string) string {
	path := filepath.Join(s.dir, name)
	require.NoError(s.t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// block returns the manual's block in this language, after the replacements.
func (s setup) block(language string, u Upstreams, replace ...string) string {
	_, file, _, _ := runtime.Caller(0)
	doc, err := os.ReadFile(filepath.Join(filepath.Dir(file), "../../../doc/deployment.md"))
	require.NoError(s.t, err)
	match := regexp.MustCompile("(?s)```" + language + "\r?\n(.*?)```").FindSubmatch(doc)
	require.NotNil(s.t, match)
	for i := 0; i < len(replace); i += 2 {
		require.Contains(s.t, string(match[1]), replace[i])
	}
	return strings.NewReplacer(append(replace, "/etc/ssl/pad", s.dir, "http://127.0.0.1:9001", u.Root, "http://127.0.0.1:9002", u.Second)...).
		Replace(string(match[1]))
}

func nginx(t *testing.T, u Upstreams, extra string) Proxy {
	t.Helper()
	binary, s := need.Program(t, "nginx", "/usr/sbin/nginx"), newSetup(t)
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		extra += kind + "_temp_path " + kind + ";\n"
	}
	conf := s.save("nginx.conf", fmt.Sprintf("daemon off; master_process off; pid pid; error_log stderr notice; events {} http { access_log off; %s %s }",
		extra, s.block("nginx", u, "listen 443", "listen "+s.addr, "/var/cache/nginx", s.dir)))
	need.Start(t, exec.Command(binary, "-p", s.dir, "-c", conf, "-e", "stderr"), `notice.* nginx/\d`)
	return s.Proxy
}

func caddy(t *testing.T, u Upstreams, extra string) Proxy {
	t.Helper()
	binary, s := need.Program(t, "caddy"), newSetup(t)
	const options = "{\nadmin off\nauto_https off\nocsp_stapling off\ndefault_bind 127.0.0.1\ngrace_period 1ms\nservers {\nprotocols h1 h2\n}\n}\n"
	conf := s.save("Caddyfile", options+extra+s.block("caddy", u, "pad.example.com", "https://"+strings.TrimPrefix(s.addr, "127.0.0.1")))
	cmd := exec.Command(binary, "run", "--config", conf)
	cmd.Env = append(os.Environ(), "HOME="+s.dir, "XDG_CONFIG_HOME="+s.dir, "XDG_DATA_HOME="+s.dir)
	need.Start(t, cmd, "serving initial configuration")
	return s.Proxy
}

func apache(t *testing.T, u Upstreams, extra string) Proxy {
	t.Helper()
	binary, s := need.Program(t, "apache2", "/usr/sbin/apache2"), newSetup(t)
	conf := fmt.Sprintf("ServerName localhost\nListen %s https\nPidFile pid\nDefaultRuntimeDir .\nErrorLog /dev/stderr\n", s.addr)
	for module := range strings.FieldsSeq("mpm_event authz_core ssl headers proxy proxy_http cache cache_disk") {
		conf += fmt.Sprintf("LoadModule %s_module /usr/lib/apache2/modules/mod_%[1]s.so\n", module)
	}
	if os.Geteuid() == 0 { // Apache's workers do not run as root
		const nobody = 65534
		conf += fmt.Sprintf("User #%d\nGroup #%[1]d\n", nobody)
		require.NoError(t, os.Chown(s.dir, nobody, nobody))
	}
	conf += fmt.Sprintf("CacheRoot %s\n%s\n%s", s.dir, extra, s.block("apache", u, "*:443", s.addr, "/var/cache/apache2/mod_cache_disk", s.dir))
	// Apache stops by signalling its whole process group, so it needs its own.
	need.Start(t, exec.Command(need.Program(t, "setsid"), binary, "-d", s.dir, "-f", s.save("httpd.conf", conf), "-DFOREGROUND"), "resuming normal operations")
	return s.Proxy
}
