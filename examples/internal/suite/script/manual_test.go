package script

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// namesIn returns the pattern's group for each line between two marks of a file.
func namesIn(t *testing.T, file, from, to, pattern string) (names []string) {
	t.Helper()
	text, err := os.ReadFile(need.Path(file))
	require.NoError(t, err)
	_, part, found := strings.Cut(strings.ReplaceAll(string(text), "\r", ""), from)
	require.True(t, found, "%s lacks %q", file, from)
	part, _, _ = strings.Cut(part, to)
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(part, -1) {
		names = append(names, match[1])
	}
	require.NotEmpty(t, names)
	return names
}

func TestReferenceListsAllMembersAndOptions(t *testing.T) {
	const row = "(?m)^\\| `(\\w+)"
	members := namesIn(t, "authortoken.js", "\n  return {\n    ", "\n  };", `(?m)^ *(\w+):`)
	assert.ElementsMatch(t, members, namesIn(t, "doc/browser.md", "| member |", "\n\n", row))
	options := namesIn(t, "authortoken.js", "function keepAuthor(helloURL, {", "} = {})", `(?:^|, )(\w+)`)
	assert.ElementsMatch(t, options, namesIn(t, "doc/browser.md", "| option |", "\n\n", row))
}
