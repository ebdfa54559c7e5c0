package manual

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// This follows the three steps in examples/recipes/htmx.md.
func TestTheManualLeadsToAGuestsFormPost(t *testing.T) {
	dir := t.TempDir()
	save := func(name, text string) {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	for _, name := range []string{"htmx.go", "htmx.html", "htmx.js"} {
		save(name, strings.Replace(read(t, need.Path("examples/recipes/"+name)), "package recipes", "package main", 1))
	}
	save("static/htmx.min.js", read(t, need.NodeModule(t, "htmx.org")+"/dist/htmx.min.js"))
	save("static/ws.min.js", read(t, need.NodeModule(t, "htmx-ext-ws")+"/dist/ws.min.js"))
	program := regexp.MustCompile("(?s)```go\n(package main.*?)```").FindStringSubmatch(read(t, need.Path("examples/recipes/htmx.md")))
	require.NotNil(t, program)
	save("main.go", program[1])
	binary := filepath.Join(dir, "server.exe")
	out, err := exec.Command("go", "build", "-o", binary, filepath.Join(dir, "main.go"), filepath.Join(dir, "htmx.go")).CombinedOutput()
	require.NoError(t, err, "%s", out)

	tab := browser.Launch(t, browser.Chromium, browser.Off).Tab(t).Open(run(t, binary, need.Address(t).Port))
	guest := tab.Await(`who.textContent.match(/^You are (\w+)$/)[1]`)
	post := func() string {
		tab.Eval(`form.text.value = 'hello', form.querySelector('button').click()`)
		return tab.Await(`lines.textContent`)
	}
	assert.Equal(t, guest+": hello", post())

	tab.Eval(`document.addEventListener('htmx:afterSettle', ({target}) => target === document.body && (document.title = 'arrived'))`)
	tab.Eval(`lines.innerHTML = '<a href="/?next" hx-boost="true">Next</a>', htmx.process(lines), lines.firstChild.click()`)
	tab.Await(`document.title === 'arrived'`)
	assert.Equal(t, guest+": hello", post(), "a guest with no storage stays the same over a boosted link")
}
