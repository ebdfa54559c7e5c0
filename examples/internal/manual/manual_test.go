// Package manual checks the README and doc/ against the code.
package manual

import (
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

const readme = "../../../README.md"

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

// each calls f with the first group of every match of pattern in the manual.
func each(t *testing.T, pattern string, f func(page, match string)) {
	t.Helper()
	pages, err := filepath.Glob("../../../doc/*.md")
	require.NoError(t, err)
	found := 0
	for _, page := range append(pages, "../../README.md", readme) {
		for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(read(t, page), -1) {
			f(page, m[1])
			found++
		}
	}
	require.Positive(t, found)
}

func TestGoSnippetsPassAsWritten(t *testing.T) {
	words := func(code string) string { return strings.Join(strings.Fields(code), " ") }
	tested := words(read(t, "../../accountpad/routes.go") + read(t, "../../accountpad/pad.go") + read(t, "zero_test.go"))
	each(t, "(?s)```go\r?\n(.*?)```", func(page, code string) {
		if !strings.Contains("\n"+code, "\npackage ") {
			assert.Contains(t, tested, words(code), "%s has an excerpt that no test runs", page)
			return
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
			assert.True(t, heading.MatchString(read(t, path)), "%s links to %s", page, link)
		}
	})
}

func TestEveryConfigFieldHasARow(t *testing.T) {
	page := read(t, "../../../doc/configuration.md")
	for field := range reflect.TypeFor[authortoken.Config]().Fields() {
		assert.Contains(t, page, "\n| `"+field.Name+"` |")
	}
}

func TestOneConfigIsRecommended(t *testing.T) {
	config := regexp.MustCompile(`(?s)authortoken\.New\(authortoken\.Config\{.*?\}\)`)
	words := func(page string) []string { return strings.Fields(config.FindString(read(t, page))) }
	require.NotEmpty(t, words(readme))
	assert.Equal(t, words(readme), words("../../../doc/configuration.md"))
}
