package authordb_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/database"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

const (
	guidePage   = "examples/recipes/authordb/README.md"
	erasurePage = "examples/recipes/authordb/erasure.md"
)

func readPage(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

// fromPage returns the first group of a pattern in a page of the manual, so that a test
// can follow the advice as it is written.
func fromPage(t *testing.T, page, pattern string) string {
	match := regexp.MustCompile(pattern).FindStringSubmatch(readPage(t, need.Path(page)))
	require.NotNil(t, match, pattern)
	return match[1]
}

// sqlFrom returns the statements of a page's block of SQL, which is found by how it starts.
func sqlFrom(t *testing.T, page, start string) []string {
	block := fromPage(t, page, "(?s)```sql\\s+("+regexp.QuoteMeta(start)+".*?);\\s*```")
	return strings.Split(block, ";")
}

var placeholder = regexp.MustCompile(`\$(\d+)`)

// isNumberedInOrder reports whether a statement first uses $1, then $2, and so on.
func isNumberedInOrder(statement string) bool {
	highest := 0
	for _, match := range placeholder.FindAllStringSubmatch(statement, -1) {
		number, _ := strconv.Atoi(match[1])
		if number > highest+1 {
			return false
		}
		highest = max(highest, number)
	}
	return true
}

// copiedSQL returns the SQL of a file that people may copy: a page's blocks of code, or the
// queries of a program.
func copiedSQL(t *testing.T, path string) (texts []string) {
	if filepath.Ext(path) == ".go" && !strings.HasSuffix(path, "_test.go") {
		return database.Queries(t, path)
	}
	if filepath.Ext(path) != ".md" {
		return nil
	}
	page := readPage(t, path)
	for _, block := range regexp.MustCompile("(?s)```sql(.*?)```").FindAllStringSubmatch(page, -1) {
		texts = append(texts, block[1])
	}
	return append(texts, regexp.MustCompile("[`\"](SELECT|INSERT|UPDATE|DELETE|WITH)\\s[^`]*").FindAllString(page, -1)...)
}

// To SQLite, "$2" is a name, and parameters are numbered in the order of their first use. Some
// drivers bind by that number, and so swap the arguments of a statement that uses $2 before $1.
func TestCopiedSQLNumbersItsPlaceholdersInOrder(t *testing.T) {
	require.True(t, isNumberedInOrder(`VALUES ($1, $2, $1, $3)`))
	require.False(t, isNumberedInOrder(`WHERE author = $2 AND pad = $1`))
	require.False(t, isNumberedInOrder(`VALUES ($1, $3)`))

	var checked []string
	err := fs.WalkDir(os.DirFS(need.Path(".")), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && slices.Contains([]string{".git", "node_modules"}, entry.Name()) {
			return fs.SkipDir
		}
		for _, text := range copiedSQL(t, need.Path(name)) {
			checked = append(checked, name)
			for statement := range strings.SplitSeq(text, ";") {
				assert.True(t, isNumberedInOrder(statement), "%s: %s", name, statement)
			}
		}
		return nil
	})
	require.NoError(t, err)
	assert.Subset(t, checked, []string{guidePage, "examples/recipes/authordb/dialect.go", "examples/accountpad/pad.go"})
}
