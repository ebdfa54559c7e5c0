package manual

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// The journeys build these folders, which must be what the pages print.
func TestPagesOpenWithTheirPrograms(t *testing.T) {
	for page, folder := range map[string]string{"README.md": "smallest", "doc/browser.md": "minimal", "doc/site.md": "site"} {
		_, rest, _ := strings.Cut(read(t, need.Path(page)), "```go\n")
		first, _, _ := strings.Cut(rest, "```")
		assert.Equal(t, read(t, need.Path("examples/"+folder+"/main.go")), first, page)
	}
}

// run starts one of the manual's programs in its folder, until the test ends, and returns the URL that it prints.
func run(t *testing.T, binary string, port int) string {
	t.Helper()
	addr := fmt.Sprint("localhost:", port)
	cmd := exec.Command(binary)
	cmd.Dir = filepath.Dir(binary)
	cmd.Env = append(os.Environ(), "ADDR="+addr)
	url := need.Start(t, cmd, `Open (http://localhost:\d+/\S*)$`)
	require.Eventually(t, func() bool { // a program may print before it listens
		conn, err := net.Dial("tcp", addr)
		return err == nil && conn.Close() == nil
	}, time.Minute, 5*time.Millisecond)
	return url
}

// A program is one of the two ways to use the library.
type program struct {
	binary, prefix, path string
	isPad, hasLibrary    bool // such as htmx
}

// A deployment is a program behind a proxy that serves HTTPS, and notes what is saved.
type deployment struct {
	program
	*browser.Front
	port          int
	origin, other string // the program's, and another site's

	mu    sync.Mutex
	saves []savedText
}

type savedText struct {
	author, body string
	isByScript   bool
}

// deploy leaves it to [deployment.start] to run the program.
func deploy(t *testing.T, p program) *deployment {
	t.Helper()
	d := &deployment{program: p, port: need.Address(t).Port}
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: fmt.Sprint("localhost:", d.port)})
	proxy.ErrorLog = log.New(io.Discard, "", 0) // the program is down during a restart
	proxy.Transport = &http.Transport{DisableKeepAlives: true}
	d.Front = browser.NewFront(proxy)
	d.origin = browser.Serve(t, "https", browser.Host("pad"), d)
	d.other = browser.Serve(t, "https", browser.Host("other"), browser.Echo)
	d.noteSaves(t)
	return d
}

func (d *deployment) start(t *testing.T) *deployment {
	t.Helper()
	run(t, d.binary, d.port)
	return d
}

func (d *deployment) page() string  { return d.origin + d.path }
func (d *deployment) embed() string { return browser.Page(d.other, browser.Frame, d.page()) }

func (d *deployment) noteSaves(t *testing.T) {
	t.Helper()
	tokens, err := authortoken.New(authortoken.Config{Prefix: d.prefix, Guests: true})
	require.NoError(t, err)
	d.Intercept("/save", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		body, _ := io.ReadAll(r.Body)
		r.Body = io.NopCloser(bytes.NewReader(body))
		answer := httptest.NewRecorder()
		next.ServeHTTP(answer, r.WithContext(context.WithoutCancel(r.Context()))) // even if the page hangs up
		if answer.Code == http.StatusOK || answer.Header().Get("Location") == "/" {
			token, _ := tokens.Resolve(r, "", nil)
			d.mu.Lock()
			d.saves = append(d.saves, savedText{fmt.Sprintf("%.8s", token.Hash()), string(body), r.Header.Get("Sec-Fetch-Dest") == "empty"})
			d.mu.Unlock()
		}
		maps.Copy(w.Header(), answer.Header())
		w.WriteHeader(answer.Code)
		_, _ = answer.Body.WriteTo(w)
	})
}

// authorsOf returns everyone as whom the program has saved a text.
func (d *deployment) authorsOf(t *testing.T, text string) map[string]bool {
	t.Helper()
	d.mu.Lock()
	defer d.mu.Unlock()
	authors := map[string]bool{}
	for _, saved := range d.saves {
		if strings.Contains(saved.body, text) {
			authors[saved.author] = true
			assert.Equal(t, d.isPad || d.hasLibrary, saved.isByScript, "the script or library sends it, if there is one")
		}
	}
	return authors
}

// The functions below are what a visitor does on the page of either program.

const shownAuthor = `who.textContent.match(/author (\w{8})/)[1]`

func author(tab browser.Tab) string { return tab.Await(shownAuthor) }

func authorAfter(tab browser.Tab, last string) string {
	return tab.Await(fmt.Sprintf(`%s !== %q && %[1]s`, shownAuthor, last))
}

// press returns before the click, which may take the page away.
func press(tab browser.Tab, id string) {
	tab.Await(`document.readyState === 'complete' && ` + id + `.id`)
	tab.Eval(`setTimeout(() => ` + id + `.click())`)
}

func write(tab browser.Tab, text string) { tab.Await(fmt.Sprintf(`draft.value = %q`, text)) }

// assertSavesAs saves a text that the page has not saved before.
func (d *deployment) assertSavesAs(t *testing.T, tab browser.Tab, want, text string) {
	t.Helper()
	write(tab, text)
	press(tab, "save")
	if d.isPad {
		tab.Await(fmt.Sprintf(`who.textContent === 'Saved as author %s'`, want))
	} else {
		tab.Await(fmt.Sprintf(`saved.textContent === %q`, text))
	}
	assert.Equal(t, map[string]bool{want: true}, d.authorsOf(t, text))
}

// logOut returns the next author.
func (d *deployment) logOut(tab browser.Tab) string {
	last := author(tab)
	press(tab, "logout")
	if !d.isPad {
		tab.Await(`message.textContent === 'You have logged out.'`)
		press(tab, "home")
	}
	return authorAfter(tab, last)
}
