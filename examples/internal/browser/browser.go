package browser

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/require"
)

const (
	patience = 30 * time.Second
	arrived  = "!window.left && document.readyState === 'complete'"
)

// A Browser is one browser process with its own profile.
type Browser struct {
	conn   *websocket.Conn
	lastID int
	tab    string
}

// A Cookie is an entry of the browser's store.
type Cookie struct {
	Name, Path, SameSite string
	Value                struct{ Value string }
	HTTPOnly, Secure     bool
}

// result has the fields of every command's result that this package reads.
type result struct {
	Context          string
	Contexts         []frame
	Cookies          []Cookie
	Data             []byte
	Result           struct{ Value json.RawMessage }
	ExceptionDetails *struct{ Text string }
}

type frame struct {
	Context  string
	Children []frame
}

func connect(t *testing.T, url string, capabilities object) *Browser {
	t.Helper()
	conn, _, err := websocket.Dial(t.Context(), url+"/session", nil)
	require.NoError(t, err)
	conn.SetReadLimit(-1)
	b := &Browser{conn: conn}
	t.Cleanup(func() {
		_, _ = b.call("browser.close", object{})
		_ = conn.CloseNow()
	})
	_, err = b.call("session.new", object{"capabilities": object{"alwaysMatch": capabilities}})
	require.NoError(t, err)
	return b
}

func (b *Browser) call(method string, params object) (result, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	b.lastID++
	if err := wsjson.Write(ctx, b.conn, object{"id": b.lastID, "method": method, "params": params}); err != nil {
		return result{}, fmt.Errorf("%s: %w", method, err)
	}
	for {
		var reply struct {
			ID             int
			Error, Message string
			Result         result
		}
		switch err := wsjson.Read(ctx, b.conn, &reply); {
		case err != nil:
			return result{}, fmt.Errorf("%s: %w", method, err)
		case reply.ID != b.lastID:
		case reply.Error != "":
			return result{}, fmt.Errorf("%s: %s: %s", method, reply.Error, reply.Message)
		default:
			return reply.Result, nil
		}
	}
}

// A Tab is a Browser's tab, bound to a test. Its scripts run in the page's
// innermost frame, so a test treats an embedded pad like any other.
type Tab struct {
	t *testing.T
	b *Browser

	top bool // run scripts in the outermost frame instead
}

// Fresh deletes all cookies and returns a new tab in place of the last one.
func (b *Browser) Fresh(t *testing.T) Tab {
	t.Helper()
	tab, old := Tab{t: t, b: b}, b.tab
	b.tab = tab.must("browsingContext.create", object{"type": "tab"}).Context
	if old != "" {
		tab.must("browsingContext.close", object{"context": old})
	}
	tab.must("storage.deleteCookies", object{})
	return tab
}

func (tab Tab) must(method string, params object) result {
	tab.t.Helper()
	res, err := tab.b.call(method, params)
	require.NoError(tab.t, err)
	return res
}

// Open loads url as if it were typed, and waits for its frames and images.
func (tab Tab) Open(url string) Tab {
	tab.t.Helper()
	return tab.load("browsingContext.navigate", object{"url": url})
}

// Reload reloads the page.
func (tab Tab) Reload() Tab {
	tab.t.Helper()
	return tab.load("browsingContext.reload", object{})
}

// load asks the page when it has arrived, not the browser: Firefox can miss the
// end of a load that closely follows another, and then never answers.
func (tab Tab) load(method string, params object) Tab {
	tab.t.Helper()
	top := Tab{tab.t, tab.b, true}
	top.Await("window.left = true")
	params["context"], params["wait"] = tab.b.tab, "none"
	tab.must(method, params)
	top.Await(arrived)
	return tab
}

// Follow clicks an element and waits for the page that it leads to.
func (tab Tab) Follow(selector string) Tab {
	tab.t.Helper()
	tab.Eval(fmt.Sprintf("window.left = true; const e = document.querySelector(%q); setTimeout(() => e.click())", selector))
	tab.Await(arrived)
	return tab
}

// BeforeEachPage runs script ahead of every later page's own.
func (tab Tab) BeforeEachPage(script string) {
	tab.t.Helper()
	tab.must("script.addPreloadScript", object{"functionDeclaration": "() => {" + script + "}", "contexts": []string{tab.b.tab}})
}

// Eval returns the awaited value of script as text; false, null and undefined
// are "".
func (tab Tab) Eval(script string) string {
	tab.t.Helper()
	s, err := tab.eval("{" + script + "}")
	require.NoError(tab.t, err, script)
	return s
}

// Await evaluates script until its value is not "". Errors are retried too,
// since the page may be navigating.
func (tab Tab) Await(script string) string {
	tab.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		s, err := tab.eval(script)
		if s != "" {
			return s
		}
		if time.Now().After(deadline) {
			page, _ := tab.eval("location.href + ' ' + document.body.innerText")
			tab.t.Fatalf("never true: %s\nlast error: %v\npage: %s", script, err, page)
		}
	}
}

func (tab Tab) eval(script string) (string, error) {
	tree, err := tab.b.call("browsingContext.getTree", object{"root": tab.b.tab})
	if err != nil {
		return "", err
	}
	inner := tab.b.tab
	for frames := tree.Contexts; len(frames) > 0 && !tab.top; frames = frames[0].Children {
		inner = frames[0].Context
	}
	run := object{"expression": script, "target": object{"context": inner}, "awaitPromise": true}
	res, err := tab.b.call("script.evaluate", run)
	if err == nil && res.ExceptionDetails != nil {
		err = errors.New(res.ExceptionDetails.Text)
	}
	value := string(res.Result.Value)
	if value == "false" {
		return "", err
	}
	_ = json.Unmarshal(res.Result.Value, &value) // unquotes a string, and leaves the rest
	return value, err
}

// Cookies returns the cookies of the browser's unpartitioned store.
func (tab Tab) Cookies() []Cookie {
	tab.t.Helper()
	return tab.must("storage.getCookies", object{}).Cookies
}

// Screenshot returns the page as a PNG of the given size.
func (tab Tab) Screenshot(width, height int) []byte {
	tab.t.Helper()
	tab.must("browsingContext.setViewport", object{"context": tab.b.tab, "viewport": object{"width": width, "height": height}})
	return tab.must("browsingContext.captureScreenshot", object{"context": tab.b.tab}).Data
}
