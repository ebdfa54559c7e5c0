package main

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// migratingPage is a pad's page around one line, which gives it a token to send. Like
// etherpad-go's client, it runs that line once the socket is open.
const migratingPage = `<!doctype html><link rel="icon" href="data:,"><body><script>
	const socket = new WebSocket('wss://' + location.host + '/socket');
	socket.onopen = () => {
		let token;
		%s
		socket.send(JSON.stringify({type: 'CLIENT_READY', padId: 'x', token}));
	};
	socket.onmessage = (e) => (document.body.title = (window.clientVars = JSON.parse(e.data).data).userId);
</script>`

const oldClient = `document.cookie = 'token=' + (token = document.cookie.match(/\btoken=([^;]+)/)?.[1] ??
	't.' + crypto.randomUUID().replaceAll('-', '').slice(0, 20)) + '; Path=/; Max-Age=999; Secure; SameSite=None';`

// These are the deploys of "From a token that a script writes" in doc/migration.md.
const (
	beforeMigration = iota
	stepOneAlone
	stepsOneAndTwo
)

func migrateFromScript(t *testing.T, j journey) {
	var deploy atomic.Int32
	newPad := func() sites {
		m, mux := manager(t, authortoken.Config{Guests: true}), http.NewServeMux()
		pad := newServer(m, quiet)
		mux.HandleFunc("/socket", func(w http.ResponseWriter, r *http.Request) {
			if deploy.Load() == beforeMigration {
				r.Header.Del("Cookie") // the old server reads only the message
			}
			pad.ServeHTTP(w, r)
		})
		mux.HandleFunc("/p/x", func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Cache-Control", "no-store")
			if deploy.Load() >= stepOneAlone {
				_, err := m.Ensure(w, r)
				assert.NoError(t, err)
			}
			_, _ = fmt.Fprintf(w, migratingPage, map[bool]string{true: oldClient}[deploy.Load() < stepsOneAndTwo])
		})
		return sites{pad: browser.Serve(t, "https", browser.Host("pad"), mux), other: j.other}
	}
	visit := func(step int32, url string) string {
		deploy.Store(step)
		return author(t, j.tab.Open(url))
	}

	// Where third-party cookies are blocked, the script's is refused in an embed.
	scriptsWriteInEmbeds := j.policy == browser.Allowed || j.engine == browser.Firefox
	s := newPad()
	first := visit(stepOneAlone, s.embed())
	assert.Equal(t, scriptsWriteInEmbeds, first != visit(stepOneAlone, s.embed()), "step 1 alone loses a newcomer")

	for _, page := range []func(sites) string{sites.own, sites.embed} {
		url := page(newPad())
		newcomer := visit(stepsOneAndTwo, url)
		assert.Equal(t, newcomer, visit(stepsOneAndTwo, url), "a newcomer")
		if url = page(newPad()); scriptsWriteInEmbeds || !strings.HasPrefix(url, j.other) {
			assert.Equal(t, visit(beforeMigration, url), visit(stepsOneAndTwo, url), "an earlier visitor")
		}
	}
}
