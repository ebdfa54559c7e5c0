package main

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/need"
	"github.com/authortoken/authortoken/examples/internal/rig/proxy"
	"github.com/authortoken/authortoken/examples/recipes"
)

// This file runs the commands of README.md against the servers that it names.

// inReadme returns what the pattern's group finds there.
func inReadme(t *testing.T, pattern string) string {
	t.Helper()
	readme, err := os.ReadFile("README.md")
	require.NoError(t, err)
	match := regexp.MustCompile("(?s)" + pattern).FindSubmatch(readme)
	require.NotNil(t, match, pattern)
	return string(match[1])
}

// readmeArgs returns the arguments of the command that follows lead, pointed at base.
func readmeArgs(t *testing.T, lead, base string) []string {
	t.Helper()
	command := inReadme(t, regexp.QuoteMeta(lead)+`go -C examples run ./check (.*?[^\\])\n`)
	out, err := exec.Command(need.Program(t, "sh"), "-c", `printf '%s\n' -insecure `+command).Output()
	require.NoError(t, err)
	args := strings.ReplaceAll(strings.TrimSpace(string(out)), "pad.example.com", strings.TrimPrefix(base, "https://"))
	return strings.Split(args, "\n")
}

func asInReadme(t *testing.T, lead, base string) outcome {
	t.Helper()
	return check(t, readmeArgs(t, lead, base)...)
}

func TestReadmeExplainsEachCheck(t *testing.T) {
	table := inReadme(t, `## The checks(.*?)\n## `)
	for _, c := range checks {
		assert.Contains(t, table, "\n| `"+c.name+"` |")
	}
}

func TestMinimalExample(t *testing.T) {
	t.Parallel()
	need.Time(t, "two programs built")
	const lead = "$ "
	upstream := need.Address(t).String()
	minimal := exec.Command(need.Build(t, "../minimal"))
	minimal.Env = append(os.Environ(), "ADDR="+upstream)
	need.Start(t, minimal, "Open ")
	for name := range proxy.All {
		asInReadme(t, lead, inFrontOf(t, name, upstream)).assertSound(t)
	}
	asInReadme(t, lead, inFrontOf(t, "nginx", upstream, nginxSocket(""))).assertFaults(t, "socket", "pass Host")
	asInReadme(t, lead, inFrontOf(t, "nginx", upstream, nginx(`proxy_set_header Origin "";`))).assertFaults(t, "author", "pass Origin")

	t.Run("the built command prints the sample", func(t *testing.T) {
		base := inFrontOf(t, "nginx", upstream, nginxHello(`proxy_pass http://127.0.0.1:9001; proxy_set_header Cookie "";`))
		checker := exec.Command(need.Build(t, "."), readmeArgs(t, lead, strings.Replace(base, host, "127.0.0.1", 1))...)
		out, _ := checker.CombinedOutput()
		assert.Equal(t, exitFault, checker.ProcessState.ExitCode())

		sample := inReadme(t, "```console\n[^\n]*\n(.*?)exit status 1\n```")
		cookieName := regexp.MustCompile(`"\w*token"`) // which has the example's Prefix
		assert.Equal(t, cookieName.ReplaceAllString(sample, "NAME"), cookieName.ReplaceAllString(string(out), "NAME"))
	})
}

func TestStaticPage(t *testing.T) {
	t.Parallel()
	const lead = "# a static page\n"
	trusting := pad(t, config{TrustedOrigins: []string{"https://app.example.com"}})
	asInReadme(t, lead, behind(t, "nginx", trusting)).assertSound(t, needSocket...)
	asInReadme(t, lead, behind(t, "nginx", pad(t, config{}))).assertFaults(t, "hello", "list the page in TrustedOrigins")
	echoesOrigin := nginx("add_header Access-Control-Allow-Origin $http_origin;")
	asInReadme(t, lead, behind(t, "nginx", trusting, echoesOrigin)).assertFaults(t, "hello", "Access-Control-Allow-Origin is doubled")
}

func TestExamplePad(t *testing.T) {
	t.Parallel()
	need.Time(t, "a program built")
	const lead = "# the example pad\n"
	upstream := need.Start(t, exec.Command(need.Build(t, "../padserver"), "-addr", "127.0.0.1:0"), `Open (\S+)/`)
	for name := range proxy.All {
		asInReadme(t, lead, inFrontOf(t, name, upstream)).assertSound(t)
	}
	asInReadme(t, lead, inFrontOf(t, "nginx", upstream, nginxSocket(passHost))).assertSound(t)

	const guests, anySite = `visitors are guests. Have the proxy pass the cookie "token"`, "any site can write as the visitor. Have the proxy pass Origin"
	for name, c := range map[string]struct {
		proxy  string
		edit   proxy.Edit
		advice string
	}{
		"nginx drops the cookie":   {"nginx", nginxSocket(passHost + `proxy_set_header Cookie "";`), guests},
		"HAProxy drops the cookie": {"haproxy", haproxy("http-request del-header Cookie if { path /socket }"), guests},
		"Apache drops the cookie":  {"apache", apache("<Location /socket>\nRequestHeader unset Cookie\n</Location>"), guests},
		"only the own cookie":      {"nginx", nginxSocket(passHost + `proxy_set_header Cookie "token=$cookie_token";`), `"embed.token" on to the socket`},
		"Host is not inherited":    {"nginx", nginxSocket(""), "start with Host"},
		"Host loses its port":      {"nginx", proxy.Edit{Old: passHost, New: "proxy_set_header Host $host;"}, "start with Host"},
		"nginx strips Origin":      {"nginx", nginx(`proxy_set_header Origin "";`), anySite},
		"Caddy strips Origin":      {"caddy", proxy.Edit{Old: "handle_path /etherpad/* {", New: "request_header -Origin\nhandle_path /etherpad/* {"}, anySite},
		"Origin becomes the pad's": {"haproxy", haproxy("http-request set-header Origin https://%[hdr(Host)]"), anySite},
		"Origin becomes upstream":  {"nginx", nginx("proxy_set_header Origin http://$proxy_host;"), "Origin and Cookie on unchanged"},
	} {
		t.Run(name, func(t *testing.T) {
			asInReadme(t, lead, inFrontOf(t, c.proxy, upstream, c.edit)).assertFaults(t, "author", c.advice)
		})
	}
}

func TestSocketIORecipe(t *testing.T) {
	t.Parallel()
	need.Time(t, "a pause on each socket")
	const lead = "# the socket.io recipe\n"
	tokens := manager(t, config{Guests: true})
	server, err := recipes.SocketIO(tokens)
	require.NoError(t, err)
	defer server.Close(nil)
	site := recipes.ServeMux(tokens, server.ServeHandler(nil))
	asInReadme(t, lead, behind(t, "nginx", site)).assertSound(t)
	asInReadme(t, lead, behind(t, "haproxy", site, haproxy("http-request del-header Cookie if { path /socket/ }"))).assertFaults(t, "author", "guests")
}
