package manual

import (
	"fmt"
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

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

func TestReadmePrintsItsPrograms(t *testing.T) {
	for _, program := range []string{"smallest", "minimal"} {
		assert.Contains(t, read(t, readme), "```go\n"+read(t, need.Path("examples/"+program+"/main.go"))+"```")
	}
}

// run starts one of the manual's programs in its folder, until the test ends, and returns the URL that it prints.
func run(t *testing.T, binary string, port int) string {
	t.Helper()
	addr := fmt.Sprint("localhost:", port)
	cmd := exec.Command(binary)
	cmd.Dir = filepath.Dir(binary)
	cmd.Env = append(os.Environ(), "ADDR="+addr)
	url := need.Start(t, cmd, `Open (http://localhost:\d+/\S*)$`)
	require.Eventually(t, func() bool { // a program may print before it listens
		conn, err := net.Dial("tcp", addr)
		return err == nil && conn.Close() == nil
	}, time.Minute, 5*time.Millisecond)
	return url
}

func greetedAuthor(tab browser.Tab) string {
	return tab.Await(`who.textContent.match(/^You are author (\w{8})$/)[1]`)
}

func savingAuthor(tab browser.Tab) string {
	tab.Eval(`save.click()`)
	return tab.Await(`who.textContent.match(/^Saved as author (\w{8})$/)[1]`)
}

func TestReadmesProgramsDoWhatItSays(t *testing.T) {
	curl := need.Program(t, "curl")
	smallest, minimal := need.Build(t, need.Path("examples/smallest")), need.Build(t, need.Path("examples/minimal"))
	tab := browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t)
	var author string

	t.Run("step 1", func(t *testing.T) {
		tab, url := tab.For(t), run(t, smallest, need.Address(t).Port)
		author = greetedAuthor(tab.Open(url))
		assert.Equal(t, author, greetedAuthor(tab.Reload()))
		assert.Equal(t, author, greetedAuthor(tab.Open(run(t, smallest, need.Address(t).Port))), "after a restart")
		assert.NotEqual(t, author, greetedAuthor(browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t).Open(url)))

		printed := regexp.MustCompile(`(?s)\$ curl -i \S+\n(.*?)…`).FindStringSubmatch(read(t, readme))
		require.NotNil(t, printed)
		out, err := exec.Command(curl, "--silent", "--noproxy", "*", "-i", url).Output()
		require.NoError(t, err)
		anyToken := regexp.MustCompile(`t\\\.\w{20}`).ReplaceAllLiteralString(regexp.QuoteMeta(printed[1]), `t\.\w{20}`)
		assert.Regexp(t, "^"+anyToken, strings.ReplaceAll(string(out), "\r", ""))
	})

	t.Run("step 2 keeps that author", func(t *testing.T) {
		tab, url := tab.For(t), run(t, minimal, need.Address(t).Port)
		assert.Equal(t, author, greetedAuthor(tab.Open(url)))
		assert.Equal(t, author, savingAuthor(tab))
		assert.Equal(t, author, greetedAuthor(tab.Open(strings.TrimSuffix(url, "p/notes"))))
	})

	t.Run("step 2 keeps a guest", func(t *testing.T) {
		tab, port := browser.Launch(t, browser.Chromium, browser.Off).Tab(t), need.Address(t).Port
		var guest string
		t.Run("first run", func(t *testing.T) { guest = greetedAuthor(tab.For(t).Open(run(t, minimal, port))) })
		tab.Eval(`who.textContent = ''`)
		run(t, minimal, port)
		assert.Equal(t, guest, greetedAuthor(tab), "the page reconnects after a restart")
		assert.Equal(t, guest, savingAuthor(tab))
	})
}
