// Package manual checks the README and doc/ against the code.
package manual

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

var readme = need.Path("README.md")

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

// files returns the repository's files that have one of these extensions.
func files(t *testing.T, extensions ...string) (paths []string) {
	t.Helper()
	err := filepath.WalkDir(need.Path("."), func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && slices.Contains([]string{".git", "node_modules", "dist"}, entry.Name()) {
			return fs.SkipDir
		}
		if slices.Contains(extensions, filepath.Ext(path)) {
			paths = append(paths, path)
		}
		return nil
	})
	require.NoError(t, err)
	return paths
}

// each calls f with the first group of every match of pattern in the manual.
func each(t *testing.T, pattern string, f func(page, match string)) {
	t.Helper()
	found := 0
	for _, page := range files(t, ".md") {
		for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(read(t, page), -1) {
			f(page, m[1])
			found++
		}
	}
	require.Positive(t, found)
}

// assertTested checks that an excerpt is part of the examples or of a test.
func assertTested(t *testing.T, page, excerpt string) {
	t.Helper()
	words := func(code string) string { return strings.Join(strings.Fields(code), " ") }
	for _, file := range files(t, ".go", ".js", ".ts", ".tsx", ".html") {
		isLibrary := filepath.Dir(file) == need.Path(".") && !strings.HasSuffix(file, "_test.go") // whose comments run no code
		if !isLibrary && strings.Contains(words(read(t, file)), words(excerpt)) {
			return
		}
	}
	t.Errorf("%s has an excerpt that no test runs:\n%s", page, excerpt)
}

func TestJavaScriptIsTested(t *testing.T) {
	each(t, "(?s)```(?:js|tsx?|html)\r?\n(.*?)```", func(page, code string) { assertTested(t, page, code) })
}

func TestGoSnippetsPassAsWritten(t *testing.T) {
	each(t, "(?s)```go\r?\n(.*?)```", func(page, code string) {
		if !strings.Contains("\n"+code, "\npackage ") {
			assertTested(t, page, code)
			return
		}
		if strings.Contains(code, "Htmx(") {
			return // it needs the recipe's files, and has a test of its own
		}
		file := filepath.Join(t.TempDir(), "snippet_test.go")
		require.NoError(t, os.WriteFile(file, []byte(code), 0o600))
		out, err := exec.Command("go", "test", "-race=false", "-vet=all", file).CombinedOutput()
		assert.NoError(t, err, "%s: %s", page, out)
	})
}

func TestLinksLeadToFilesAndHeadings(t *testing.T) {
	each(t, `\]\(([^:)]+)\)`, func(page, link string) {
		target, anchor, _ := strings.Cut(link, "#")
		path := page
		if target != "" {
			path = filepath.Join(filepath.Dir(page), target)
		}
		if _, err := os.Stat(path); assert.NoError(t, err, page) && anchor != "" {
			heading := regexp.MustCompile(`(?mi)^#+ ` + strings.ReplaceAll(anchor, "-", "[ -]") + `\r?$`)
			assert.True(t, heading.MatchString(strings.NewReplacer(".", "", "'", "").Replace(read(t, path))), "%s links to %s", page, link)
		}
	})
}

func TestEveryConfigFieldHasARow(t *testing.T) {
	page := read(t, need.Path("doc/server.md"))
	for field := range reflect.TypeFor[authortoken.Config]().Fields() {
		assert.Contains(t, page, "\n| `"+field.Name+"` |")
	}
}
