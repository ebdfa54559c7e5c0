// Package manual checks the README and doc/ against the code.
package manual

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// each calls f with the first group of every match of pattern in the manual.
func each(t *testing.T, pattern string, f func(page, match string)) {
	t.Helper()
	pages, err := filepath.Glob("../../../doc/*.md")
	require.NoError(t, err)
	found := 0
	for _, page := range append(pages, "../../../README.md") {
		text, err := os.ReadFile(page)
		require.NoError(t, err)
		for _, m := range regexp.MustCompile(pattern).FindAllSubmatch(text, -1) {
			f(page, string(m[1]))
			found++
		}
	}
	require.Positive(t, found)
}

func TestGoSnippetsCompileAsWritten(t *testing.T) {
	each(t, "(?s)```go\r?\n(.*?)```", func(page, code string) {
		file := filepath.Join(t.TempDir(), "snippet.go")
		require.NoError(t, os.WriteFile(file, []byte(code), 0o600))
		out, err := exec.Command("go", "vet", file).CombinedOutput()
		assert.NoError(t, err, "%s: %s", page, out)
	})
}

func TestLinksLeadToFiles(t *testing.T) {
	each(t, `\]\(([^:#)]+)[#)]`, func(page, target string) {
		_, err := os.Stat(filepath.Join(filepath.Dir(page), target))
		assert.NoError(t, err, page)
	})
}
