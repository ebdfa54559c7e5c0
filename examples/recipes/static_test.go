package recipes_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/browser"
	"github.com/authortoken/authortoken/examples/recipes"
)

func TestStaticPage(t *testing.T) {
	files := http.NewServeMux()
	files.Handle("/echo", browser.Echo)
	files.Handle("/connect.js", http.FileServer(http.Dir("static")))

	for engine, policy := range map[browser.Engine]browser.Policy{
		browser.Chromium: browser.Blocked, browser.Firefox: browser.Blocked, browser.WebKit: browser.Allowed,
	} {
		t.Run(string(engine), func(t *testing.T) {
			t.Parallel()
			tab := browser.Launch(t, engine, policy).Tab(t)
			for _, sameSite := range []bool{true, false} {
				site := browser.Host("pad")
				app := browser.Serve(t, "https", "app."+map[bool]string{true: site, false: browser.Host("other")}[sameSite], files)
				m, err := authortoken.New(authortoken.Config{TrustedOrigins: []string{app}})
				require.NoError(t, err)
				mux, server := http.NewServeMux(), recipes.Static(m, recipes.CoderSocket(m), app)
				mux.Handle("/", files)
				mux.Handle("/hello", server)
				mux.Handle("/socket/", server)
				pad := browser.Serve(t, "https", "pad."+site, mux)

				ask := func(page, socket string) (reply recipes.Reply) {
					require.NoError(t, json.Unmarshal([]byte(tab.Open(page).Eval(fmt.Sprintf(`(%s).then((socket) => new Promise((answer) => {
						socket.onmessage = (e) => (answer(e.data), socket.close());
						socket.send('{}');
					}))`, socket))), &reply))
					return reply
				}
				author := func(page string) string {
					reply := ask(page, fmt.Sprintf(`(await import('/connect.js')).connect(%q)`, pad))
					require.NotEmpty(t, reply.Author, reply.Error)
					return reply.Author
				}

				own := author(pad + "/echo")
				if engine != browser.WebKit && !sameSite { // WebKitGTK would send the embed cookie of the line above
					withoutFetch := fmt.Sprintf(`new Promise((open) => { const s = new WebSocket('wss%s/socket/'); s.onopen = () => open(s); })`, pad[len("https"):])
					assert.Contains(t, ask(app+"/echo", withoutFetch).Error, `credentials: "include"`, "the error gives the advice that works below")
				}
				elsewhere := author(app + "/echo")
				assert.Equal(t, sameSite || engine == browser.WebKit, elsewhere == own)
				assert.Equal(t, elsewhere, author(app+"/echo"))
				author(browser.Page(app, browser.Frame, pad+"/echo"))
				assert.Equal(t, own, author(pad+"/echo"))
			}
		})
	}
}
