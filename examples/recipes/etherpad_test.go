package recipes_test

import (
	"fmt"
	"net/http"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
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
		window.upload = async () => (await importFile(author, '/p/x/import', form, showMessage))?.text();
		document.title = author.id();
	}, showMessage);
</script>`

// aRefusedImportIsStillToldAfterTheReload follows doc/migration.md.
func aRefusedImportIsStillToldAfterTheReload(t *testing.T, tab browser.Tab) {
	fiber, err := url.Parse(serveFiber(t, recipes.Fiber(withGuests(t)), "http").url)
	require.NoError(t, err)
	h := host(t, httputil.NewSingleHostReverseProxy(fiber), etherpadPage)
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
