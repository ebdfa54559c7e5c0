package recipes_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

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

func TestRacingFirstVisitsAreOneAuthor(t *testing.T) {
	for _, engine := range []browser.Engine{browser.Chromium, browser.Firefox, browser.WebKit} {
		t.Run(string(engine), func(t *testing.T) {
			t.Parallel()
			first := browser.Launch(t, engine, browser.Blocked).Tab(t)
			second := first.Another()

			// race returns the authors of two tabs, the first of which is answered late.
			race := func(prepare string) (a, b string) {
				m, asked := manager(t), make(chan struct{})
				server, mux := recipes.Static(m, recipes.CoderSocket(m), ""), http.NewServeMux()
				var hellos atomic.Int32
				mux.Handle("/", server)
				mux.Handle("/echo", browser.Echo)
				mux.Handle("/connect.js", http.FileServer(http.Dir("static")))
				mux.HandleFunc("/hello", func(w http.ResponseWriter, r *http.Request) {
					if hellos.Add(1) == 1 {
						close(asked)
						time.Sleep(3 * time.Second)
					}
					server.ServeHTTP(w, r)
				})
				page := browser.Serve(t, "https", browser.Host("pad"), mux) + "/echo"

				// The HTTP cache of Chromium and Firefox would queue these GETs, though no POST.
				const uncached = `((real) => (window.fetch = (url, init) => real(url, {...init, cache: 'no-store'})))(fetch.bind(window)), `
				join := uncached + prepare + `, void import('/connect.js').then(({connect}) => connect(location.origin)).then((socket) => {
					socket.onmessage = (e) => (document.body.textContent = JSON.parse(e.data).author);
					socket.send('{}');
				})`
				second.Open(page)
				first.Open(page).Eval(join)
				select {
				case <-asked:
				case <-time.After(time.Minute):
					t.Fatal("the first tab never fetched /hello")
				}
				second.Eval(join)
				return first.Await("document.body.textContent"), second.Await("document.body.textContent")
			}

			a, b := race("0")
			assert.Len(t, a, 64)
			assert.Equal(t, a, b)
			a, b = race("Object.defineProperty(navigator, 'locks', {})")
			assert.NotEqual(t, a, b, "without the lock, they do race")
		})
	}
}
