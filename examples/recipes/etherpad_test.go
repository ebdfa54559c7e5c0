package recipes_test

import (
	"fmt"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
	"github.com/authortoken/authortoken/examples/recipes"
)

// etherpadPage shows its author in the title, and any message in the body's.
const etherpadPage = `<script type="importmap">{"imports": {"authortoken": "/authortoken.js"}}</script>
<script type="module">
	import {start, importFile} from '/etherpad.js';
	const showMessage = (text) => (document.body.title = text);
	start((author) => {
		const form = new FormData();
		form.set('file', new File(['hello'], 'notes.txt'));
		window.upload = async (options) => (await importFile(author, '/p/x/import', form, showMessage, options))?.text();
		window.onRefusal = async (response) => showMessage('refused: ' + await response.text());
		window.author = author;
		document.title = author.id();
	}, showMessage);
</script>`

func hostEtherpad(t *testing.T) hosted {
	t.Helper()
	fiber, err := url.Parse(serveFiber(t, recipes.Fiber(withGuests(t)), "http").url)
	require.NoError(t, err)
	return host(t, httputil.NewSingleHostReverseProxy(fiber), etherpadPage)
}

// aRefusedImportIsStillToldAfterTheReload follows doc/migration.md.
func aRefusedImportIsStillToldAfterTheReload(t *testing.T, tab browser.Tab) {
	h := hostEtherpad(t)
	author := tab.Open(h.url).Await("document.title")
	assert.Regexp(t, "^"+author+`\w+ imported 5 bytes$`, tab.Eval("upload()"))

	undo := h.Route("/p/x/import", http.RedirectHandler("/", http.StatusSeeOther).ServeHTTP)
	assert.Empty(t, tab.Eval("upload()"), "a login page is no success")
	undo()
	assert.NotEmpty(t, tab.Eval("upload()"))

	tab.DeleteCookie()
	tab.Eval("void setTimeout(upload)")
	next := tab.Await(fmt.Sprintf("document.title !== %q && document.title", author))
	assert.Contains(t, tab.Eval("document.body.title"), "may not have been saved")

	assert.Equal(t, next, tab.Reload().Await("document.title"))
	assert.Empty(t, tab.Eval("document.body.title"), "it is told once")
}

func TestEtherpadInChromium(t *testing.T) {
	t.Parallel()
	first := browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t)
	const unconfirmed = "may not have been saved"

	// failure makes an import that must fail, and returns what the visitor is told.
	failure := func(t *testing.T, tab browser.Tab, options string) string {
		t.Helper()
		tab.Eval("document.body.title = ''")
		assert.Empty(t, tab.Eval("upload("+options+")"), "a caller takes any result for a success")
		return tab.Eval("document.body.title")
	}

	t.Run("a caller who asks is given the server's refusal", func(t *testing.T) {
		h, tab := hostEtherpad(t), first.For(t)
		author := tab.Open(h.url).Await("document.title")
		h.Route("/p/x/import", browser.Status(http.StatusGatewayTimeout))
		assert.Contains(t, failure(t, tab, "{onRefusal}"), unconfirmed)

		h.Route("/p/x/import", func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "padHasData", http.StatusBadRequest) })
		assert.Contains(t, failure(t, tab, ""), unconfirmed)
		assert.Equal(t, "refused: padHasData\n", failure(t, tab, "{onRefusal}"))

		tab.DeleteCookie()
		tab.Eval("void author.refresh()")
		tab.Await(fmt.Sprintf("document.title && document.title !== %q", author))
		assert.Empty(t, tab.Eval("document.body.title"), "a later reload leaves the reason undisputed")
	})

	t.Run("that caller too hears of a stale claim after the reload", func(t *testing.T) {
		tab := first.For(t)
		author := tab.Open(hostEtherpad(t).url).Await("document.title")
		tab.DeleteCookie()
		tab.Eval("void setTimeout(upload, 0, {onRefusal})")
		tab.Await(fmt.Sprintf("document.title && document.title !== %q", author))
		assert.Contains(t, tab.Eval("document.body.title"), unconfirmed)
	})

	t.Run("a signal ends an import that hangs", func(t *testing.T) {
		h, tab := hostEtherpad(t), first.For(t)
		tab.Open(h.url).Await("document.title")
		h.Route("/p/x/import", func(http.ResponseWriter, *http.Request) { <-t.Context().Done() })
		tab.Eval("window.cancel = new AbortController(), window.result = upload({signal: cancel.signal, onRefusal}), true")
		browser.Reaches(t, h.Count("/p/x/import"), 1)
		tab.Eval("cancel.abort()")
		assert.Contains(t, tab.Await("document.body.title"), unconfirmed)
		assert.Empty(t, tab.Eval("result"))
	})

	t.Run("another site's link downloads an export as the visitor", func(t *testing.T) {
		h, tab := hostEtherpad(t), first.For(t)
		author := tab.Open(h.url).Await("document.title")
		tab.Open(browser.Page(browser.Serve(t, "https", browser.Host("mail"), browser.Echo), browser.Link, h.url+"/p/x/export/txt"))
		assert.Contains(t, tab.Download("a", "pad.txt"), "exported for "+author)
	})
}

// These are the exports of doc/migration.md.
func TestEtherpadsExports(t *testing.T) {
	m, author := withGuests(t), authortoken.NewToken()
	guest, err := m.Resolve(&http.Request{}, pass, nil)
	require.NoError(t, err)
	s := serveFiber(t, recipes.Fiber(m), "https")
	own, embed, claim := "token="+author.Secret(), "embed.token="+author.Secret(), "authortoken.c."+author.Fingerprint()
	request := func(site, mode, dest, cookie, claim string) http.Header {
		return http.Header{
			"Sec-Fetch-Site": {site}, "Sec-Fetch-Mode": {mode}, "Sec-Fetch-Dest": {dest},
			"Cookie": {cookie}, authortoken.ClaimHeader: {claim},
		}
	}
	for name, c := range map[string]struct {
		header http.Header
		want   authortoken.Token // none for a refusal
	}{
		"a link from another site": {request("cross-site", "navigate", "document", own, ""), author},
		"a link in an embed":       {request("same-origin", "navigate", "iframe", embed, ""), author},
		"an embed's claim":         {request("same-origin", "same-origin", "empty", embed, claim), author},
		"a guest's claim":          {request("same-origin", "same-origin", "empty", "", "authortoken."+pass), guest},
		"a stale claim":            {header: request("same-origin", "same-origin", "empty", "token=t.testToken123", claim)},
		"a claim with no cookie":   {header: request("same-origin", "same-origin", "empty", "", claim)},
		"another site's image":     {header: request("cross-site", "no-cors", "image", "", "")},
	} {
		t.Run(name, func(t *testing.T) {
			for _, path := range []string{"/p/x/export/txt", "/p/x/7/export/txt", "/s/x/export.xlsx"} {
				status, answer := s.upload(t, http.MethodGet, path, c.header)
				if c.want.IsZero() {
					assert.Equal(t, http.StatusForbidden, status, path)
				} else {
					assert.Equal(t, "exported for "+c.want.Hash(), answer, path)
				}
			}
		})
	}
}

func TestTheGuidesFixtureIsAValidToken(t *testing.T) {
	_, err := authortoken.ParseToken("t.testToken123")
	assert.NoError(t, err)
}

// etherpadUser is a module of a TypeScript project.
const etherpadUser = `import {start, importFile} from './etherpad.js';

const show = (text: string): void => void (document.title = text);

void start(async (author) => {
  const onRefusal = async (response: Response) => show(await response.text());
  const saved = await importFile(author, '/p/x/import', new FormData(), show, {signal: new AbortController().signal, onRefusal});
  // @ts-expect-error: this would pass if the result had no type.
  show(saved.url);
}, show);
`

func TestACopyOfEtherpadJSPassesAStrictTSC(t *testing.T) {
	t.Parallel()
	need.Program(t, "node")
	compiler, project := filepath.Join(need.NodeModule(t, "typescript"), "bin/tsc"), t.TempDir()
	read := func(path string) []byte {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		return text
	}
	save := func(name string, text []byte) {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(project, name)), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(project, name), text, 0o600))
	}
	// These are the settings of etherpad-go's ui, which has no allowJs.
	tsc := func(args ...string) {
		cmd := exec.Command("node", append([]string{
			compiler, "--strict", "--noUnusedLocals", "--noUnusedParameters", "--isolatedModules",
			"--target", "esnext", "--module", "esnext", "--moduleResolution", "bundler", "--lib", "es2020,dom,dom.iterable",
		}, args...)...)
		cmd.Dir = project
		out, err := cmd.CombinedOutput()
		require.NoError(t, err, "%s", out)
	}
	for _, name := range []string{"package.json", "authortoken.js", "authortoken.d.ts"} {
		save("node_modules/authortoken/"+name, read(need.Path(name)))
	}
	save("main.ts", []byte(etherpadUser))
	save("etherpad.js", read("etherpad.js"))

	tsc("main.ts", "--allowJs", "--checkJs", "--declaration", "--emitDeclarationOnly", "--outDir", "types")
	assert.Equal(t, string(read(filepath.Join(project, "types/etherpad.d.ts"))), string(read("etherpad.d.ts")), "etherpad.d.ts is what tsc makes of the JSDoc")

	save("etherpad.d.ts", read("etherpad.d.ts"))
	tsc("main.ts", "--noEmit")
}
