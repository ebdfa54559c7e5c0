package recipes_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
	"github.com/authortoken/authortoken/examples/recipes"
)

// Each page shows in its title whom its socket was told that it is.
const (
	webSocketPage = `<script type="module">
		import {keepAuthor} from '/authortoken.js';
		const author = await keepAuthor('/hello');
		(function connect() {
			const socket = new author.WebSocket('/socket');
			socket.onopen = () => socket.send('{}');
			socket.onmessage = ({data}) => (document.title = JSON.parse(data).author ?? '');
			socket.onclose = () => ((document.title = ''), setTimeout(connect, 50));
		})();
	</script>`
	socketIOPage = `<script type="importmap">{"imports": {"authortoken": "/authortoken.js", "socket.io-client": "/socket.io.esm.min.js"}}</script>
	<script type="module">
		import {author, socket} from '/socketio.js';
		Object.assign(window, {author, socket});
		socket.io.reconnectionDelay(50);
		socket.on('connect', () => socket.emit('message', {type: 'CLIENT_READY'}));
		socket.on('message', (reply) => (document.title = reply.author));
		socket.on('disconnect', () => (document.title = ''));
	</script>`
)

// A hosted recipe stands behind a network that a test can break, with a page that uses the script.
type hosted struct {
	*browser.Front
	relay *browser.Relay
	url   string
}

func host(t *testing.T, recipe http.Handler, page string) hosted {
	t.Helper()
	mux := http.NewServeMux()
	mux.Handle("/", recipe)
	mux.HandleFunc("/{$}", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<!doctype html><body>"+page) })
	mux.Handle("/plant", browser.Plant)
	mux.Handle("/socketio.js", http.FileServer(http.Dir(".")))
	mux.Handle("/etherpad.js", http.FileServer(http.Dir(".")))
	mux.Handle("/socket.io.esm.min.js", http.FileServer(http.Dir(need.NodeModule(t, "socket.io-client")+"/dist")))
	front := browser.NewFront(mux)
	url := browser.Serve(t, "https", browser.Host("pad"), front)
	return hosted{front, browser.NewRelay(t, url), url}
}

// outage breaks the page's socket, runs meanwhile, and returns the author of its next socket.
func (h hosted) outage(tab browser.Tab, meanwhile func()) string {
	h.relay.Cut()
	tab.Await("!document.title")
	meanwhile()
	h.relay.Mend(h.url)
	return tab.Await("document.title")
}

func TestInEachBrowser(t *testing.T) {
	for _, engine := range browser.Engines {
		t.Run(string(engine), func(t *testing.T) {
			t.Parallel()
			tab := browser.Launch(t, engine, browser.Blocked).Tab(t)
			for _, visitor := range []string{"tab", "embed", "guest"} {
				t.Run("htmx/"+visitor, func(t *testing.T) { htmxKeepsOneAuthor(t, tab.For(t), visitor) })
			}
			t.Run("import", func(t *testing.T) { aRefusedImportIsStillToldAfterTheReload(t, tab.For(t)) })
		})
	}
}

func TestSocketsWithTheScript(t *testing.T) {
	t.Parallel()
	need.NodeModule(t, "socket.io-client")
	m := withGuests(t)
	socketIO, err := recipes.SocketIO(m)
	require.NoError(t, err)
	defer socketIO.Close(nil)
	fiber, err := url.Parse(serveFiber(t, recipes.Fiber(m), "http").url)
	require.NoError(t, err)
	first := browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t)

	for name, c := range map[string]struct {
		recipe http.Handler
		page   string
	}{
		"coder on chi":   {recipes.Chi(m, recipes.CoderSocket(m)), webSocketPage},
		"coder on echo":  {recipes.Echo(m, recipes.CoderSocket(m)), webSocketPage},
		"gorilla on gin": {recipes.Gin(m, recipes.GorillaSocket(m)), webSocketPage},
		"Fiber":          {httputil.NewSingleHostReverseProxy(fiber), webSocketPage},
		"socket.io":      {recipes.ServeMux(m, socketIO.ServeHandler(nil)), socketIOPage},
	} {
		t.Run(name+" keeps a guest", func(t *testing.T) {
			h, tab := host(t, c.recipe, c.page), first.For(t)
			h.DropCookies("/")
			guest := tab.Open(h.relay.URL).Await("document.title")
			assert.Len(t, guest, 64)
			assert.Equal(t, guest, h.outage(tab, func() {}))
		})
		t.Run(name+" refuses a stale claim, and takes the next", func(t *testing.T) {
			h, tab, next := host(t, c.recipe, c.page), first.For(t), authortoken.NewToken()
			tab.Open(h.relay.URL).Await("document.title")
			tab.SetCookie("token=" + next.Secret() + "; Path=/; HttpOnly; Secure")
			socketPath := map[string]string{webSocketPage: "/socket", socketIOPage: "/socket/"}[c.page]
			routeIsBack, sockets := h.Route("/hello", browser.Status(http.StatusBadGateway)), h.Count(socketPath)
			h.relay.Cut()
			tab.Await("!document.title")
			before := sockets.Load()
			h.relay.Mend(h.url)
			browser.Reaches(t, sockets, before+4) // more than one try takes
			assert.Empty(t, tab.Eval("document.title"))
			routeIsBack()
			assert.Equal(t, next.Hash(), tab.Await("document.title"))
		})
	}

	t.Run("socket.io stays connected through the first answer", func(t *testing.T) {
		h, tab := host(t, recipes.ServeMux(m, socketIO.ServeHandler(nil)), socketIOPage), first.For(t)
		tab.Open(h.relay.URL).Await("document.title")
		routeIsBack := h.Route("/hello", browser.Status(http.StatusBadGateway))
		tab.Reload().Await("document.title")
		connection := tab.Eval("socket.id")
		routeIsBack()
		tab.Eval("author.refresh()")
		assert.NotEmpty(t, tab.Eval("author.id()"))
		assert.Equal(t, connection, tab.Eval("socket.id"))
	})

	t.Run("socket.io leaves with a dropped pass", func(t *testing.T) {
		h, tab := host(t, recipes.ServeMux(m, socketIO.ServeHandler(nil)), socketIOPage), first.For(t)
		h.DropCookies("/")
		tab.Open(h.relay.URL).Await("document.title")
		h.Route("/hello", browser.Status(http.StatusBadGateway))
		tab.Eval("author.dropPass()")
		assert.Empty(t, tab.Eval("socket.connected"))
	})

	t.Run("socket.io drops what the last author did not send", func(t *testing.T) {
		h, tab := host(t, recipes.ServeMux(m, socketIO.ServeHandler(nil)), socketIOPage), first.For(t)
		old := tab.Open(h.relay.URL).Await("document.title")
		tab.Eval(`socket.onAnyOutgoing((event) => (window.sent += ' ' + event)), window.sent = ''`)
		emit := func(event string) func() { return func() { tab.Eval(fmt.Sprintf(`void socket.emit(%q)`, event)) } }
		assert.Equal(t, old, h.outage(tab, emit("kept")))
		tab.DeleteCookie()
		next := h.outage(tab, emit("dropped"))
		assert.NotEqual(t, old, next)
		assert.Equal(t, " kept message message", tab.Eval("sent"))

		tab.DeleteCookie()
		tab.Eval("author.refresh()")
		tab.Await(fmt.Sprintf(`document.title && document.title !== %q`, next)) // an open socket follows too
	})
}
