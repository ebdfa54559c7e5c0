package manual

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/browser"
	"github.com/authortoken/authortoken/examples/internal/need"
)

func TestReadmePrintsTheMinimalProgram(t *testing.T) {
	assert.Contains(t, read(t, readme), "\n"+read(t, "../../minimal/main.go")+"```")
}

func TestMinimalProgramDoesWhatTheReadmeSays(t *testing.T) {
	binary, addr := filepath.Join(t.TempDir(), "minimal.exe"), need.Address(t).String()
	out, err := exec.Command("go", "build", "-o", binary, "../../minimal").CombinedOutput()
	require.NoError(t, err, "%s", out)
	cmd := exec.Command(binary)
	cmd.Env = append(os.Environ(), "ADDR="+addr)
	need.Start(t, cmd, "")
	require.Eventually(t, func() bool {
		conn, err := net.Dial("tcp", addr)
		return err == nil && conn.Close() == nil
	}, time.Minute, 10*time.Millisecond)
	url := "http://" + strings.Replace(addr, "127.0.0.1", "localhost", 1) + "/p/notes"

	t.Run("curl", func(t *testing.T) {
		printed := regexp.MustCompile(`(?s)\$ curl -i \S+\n(.*?)…`).FindStringSubmatch(read(t, readme))
		require.NotNil(t, printed)
		out, err := exec.Command(need.Program(t, "curl"), "--silent", "--noproxy", "*", "-i", url).Output()
		require.NoError(t, err)
		anyToken := regexp.MustCompile(`t\\\.\w{20}`).ReplaceAllLiteralString(regexp.QuoteMeta(printed[1]), `t\.\w{20}`)
		assert.Regexp(t, "^"+anyToken, strings.ReplaceAll(string(out), "\r", ""))
	})

	t.Run("browser", func(t *testing.T) {
		const greeting = `document.body.textContent.match(/^You are author \w{8}$/)`
		tab := browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t)
		first := tab.Open(url).Await(greeting)
		assert.Equal(t, first, tab.Reload().Await(greeting))
		assert.NotEqual(t, first, browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t).Open(url).Await(greeting))
	})
}
