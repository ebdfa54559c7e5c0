package manual

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

func TestReadmePrintsTheMinimalProgram(t *testing.T) {
	assert.Contains(t, read(t, readme), "\n"+read(t, need.Path("examples/minimal/main.go"))+"```")
}

func TestMinimalProgramDoesWhatTheReadmeSays(t *testing.T) {
	const greeting = `document.body.textContent.match(/^You are author \w{8}$/)`
	binary := need.Build(t, need.Path("examples/minimal"))
	start := func(t *testing.T, port int) string {
		cmd := exec.Command(binary)
		cmd.Env = append(os.Environ(), fmt.Sprint("ADDR=localhost:", port))
		return need.Start(t, cmd, `Open (http://localhost:\d+/p/notes)$`)
	}
	url := start(t, need.Address(t).Port)

	t.Run("curl", func(t *testing.T) {
		printed := regexp.MustCompile(`(?s)\$ curl -i \S+\n(.*?)…`).FindStringSubmatch(read(t, readme))
		require.NotNil(t, printed)
		out, err := exec.Command(need.Program(t, "curl"), "--silent", "--noproxy", "*", "-i", url).Output()
		require.NoError(t, err)
		anyToken := regexp.MustCompile(`t\\\.\w{20}`).ReplaceAllLiteralString(regexp.QuoteMeta(printed[1]), `t\.\w{20}`)
		assert.Regexp(t, "^"+anyToken, strings.ReplaceAll(string(out), "\r", ""))
	})

	t.Run("browser", func(t *testing.T) {
		tab := browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t)
		first := tab.Open(url).Await(greeting)
		assert.Equal(t, first, tab.Reload().Await(greeting))
		assert.Equal(t, first, tab.Open(strings.TrimSuffix(url, "p/notes")).Await(greeting))
		assert.NotEqual(t, first, browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t).Open(url).Await(greeting))
	})

	t.Run("guest", func(t *testing.T) {
		tab, port, guest := browser.Launch(t, browser.Chromium, browser.Off).Tab(t), need.Address(t).Port, ""
		t.Run("first run", func(t *testing.T) { guest = tab.For(t).Open(start(t, port)).Await(greeting) })
		tab.Eval(`document.body.textContent = ''`)
		start(t, port)
		assert.Equal(t, guest, tab.Await(greeting), "the page reconnects after a restart")
	})
}
