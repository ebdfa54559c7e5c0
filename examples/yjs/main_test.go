package main

import (
	"fmt"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/browser"
	"github.com/authortoken/authortoken/examples/internal/need"
)

// startYjs runs the README's two npm commands, with the bundle in a folder of its own.
func startYjs(t *testing.T) (folder, addr string) {
	t.Helper()
	need.NodeModule(t, "@y/websocket-server")
	folder, port := t.TempDir(), strconv.Itoa(need.Address(t).Port)
	out, err := exec.Command(need.Program(t, "npm"), "run", "bundle", "--", "--outfile="+filepath.Join(folder, "yjs/bundle.js")).CombinedOutput()
	require.NoError(t, err, "%s", out)
	server := exec.Command("../node_modules/.bin/y-websocket-server")
	server.Env = append(os.Environ(), "HOST=127.0.0.1", "PORT="+port)
	need.Start(t, server, "running at")
	return folder, "127.0.0.1:" + port
}

// A tap stands just before the Yjs server, and records the author of each socket.
type tap struct {
	mu      sync.Mutex
	authors []string
}

func (p *tap) before(t *testing.T, yjs string) (addr string) {
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: yjs})
	return strings.TrimPrefix(browser.Serve(t, "http", "127.0.0.1", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assert.Empty(t, r.Header["Cookie"])
		assert.Equal(t, []string{"authortoken"}, r.Header["Sec-Websocket-Protocol"])
		p.mu.Lock()
		p.authors = append(p.authors, r.Header.Get("X-Author"))
		p.mu.Unlock()
		proxy.ServeHTTP(w, r)
	})), "http://")
}

// seen returns the authors so far, with a run of one author's sockets as one.
func (p *tap) seen() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Compact(slices.Clone(p.authors))
}

func connected(tab browser.Tab) browser.Tab {
	tab.Await(`state.textContent === 'Connected.'`)
	return tab
}

func write(tab browser.Tab, text string) {
	tab.Eval(fmt.Sprintf(`((area) => ((area.value += %q), area.dispatchEvent(new Event('input'))))(document.querySelector('textarea'))`, text))
}

func shows(tab browser.Tab, text string) {
	tab.Await(fmt.Sprintf(`document.querySelector('textarea').value === %q`, text))
}

func TestEditor(t *testing.T) {
	for _, engine := range browser.Engines {
		t.Run(string(engine), func(t *testing.T) {
			t.Parallel()
			folder, yjs := startYjs(t)
			bundle, err := os.ReadFile(filepath.Join(folder, "yjs/bundle.js"))
			require.NoError(t, err)
			site := func(upstream string) (*browser.Front, string) {
				handler, err := newServer(upstream, string(bundle))
				require.NoError(t, err)
				front := browser.NewFront(handler)
				front.Route("/plant", browser.Plant)
				return front, browser.Serve(t, "https", browser.Host("notes"), front)
			}
			tab := browser.Launch(t, engine, browser.Blocked).Tab(t)
			_, readersURL := site(yjs)
			reader, text := connected(tab.Another().Open(readersURL)), ""

			for _, isGuest := range []bool{true, false} {
				var server tap
				front, url := site(server.before(t, yjs))
				if isGuest {
					front.DropCookies("/")
				}
				relay := browser.NewRelay(t, url)
				writeOffline := func(text string) {
					relay.Cut()
					tab.Await(`state.textContent.startsWith('Offline')`)
					write(tab, text)
					relay.Mend(url)
					connected(tab)
				}
				write(connected(tab.Open(relay.URL)), "one ")
				writeOffline("two ")
				text += "one two "
				shows(reader, text)
				require.Len(t, server.seen(), 1, "one author over a reconnect")
				if isGuest {
					continue
				}

				tab.DeleteCookie()
				writeOffline("the last author's ")
				shows(tab, text)
				assert.Empty(t, tab.Eval("changed.hidden"))
				write(tab, "three")
				shows(reader, text+"three")
				assert.Len(t, server.seen(), 2)
			}
		})
	}
}

func TestProgram(t *testing.T) {
	t.Parallel()
	folder, yjs := startYjs(t)
	binary := need.Build(t, ".")
	out, err := exec.Command(binary).CombinedOutput()
	require.Error(t, err)
	assert.Contains(t, string(out), "after npm run bundle")

	cmd := exec.Command(binary, "-addr", "127.0.0.1:0", "-yjs", yjs)
	cmd.Dir = folder
	url := strings.Replace(need.Start(t, cmd, `Open (\S+)`), "127.0.0.1", "localhost", 1)
	first := browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t)
	second := connected(first.Another().Open(url))
	write(connected(first.Open(url)), "héllo 🙂")
	shows(second, "héllo 🙂")
	second.Eval(`((area) => (area.setRangeText('a', 1, 2, 'end'), area.dispatchEvent(new Event('input'))))(document.querySelector('textarea'))`)
	shows(first, "hallo 🙂")
}
