package script

import (
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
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

func manualsSocket(t *testing.T, v visit) {
	who := joined(v.tab.Open(v.url + "/static"))
	v.tab.Open(browser.Page(v.url, `<script type="module" src="%s"></script>`, "/connect.js"))
	assert.Equal(t, who, v.tab.Await("document.body.textContent"))
}

func manualsRequests(t *testing.T, v visit) {
	tokens, mux, save := v.tokens, http.NewServeMux(), http.HandlerFunc(whoAsks)
	mux.Handle("POST /p/{pad}/save", tokens.Require(save))
	mux.Handle("POST /logout", http.NewCrossOriginProtection().Handler(http.HandlerFunc(tokens.Clear)))
	v.Route("/p/", mux.ServeHTTP)
	v.Route("/logout", mux.ServeHTTP)

	for _, kind := range []string{"author:", "guest:"} {
		if kind == "guest:" {
			v.DropCookies("/")
		}
		old := joined(v.tab.Open(v.url + "/static"))
		require.Contains(t, old, kind)
		assert.Equal(t, "true", v.tab.Eval(`(await import('/requests.js')).save(author, 'text')`))
		v.tab.Eval(`(await import('/requests.js')).logOut(author)`)
		assert.Equal(t, old+" change "+v.agree(1, old), events(v.tab, 3))
	}
}
