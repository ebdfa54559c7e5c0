package proxies

import (
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/need"
	"github.com/authortoken/authortoken/examples/internal/rig/proxy"
)

func TestCaddyLogsNoPass(t *testing.T) {
	const pass = "g.abcdefghij1234567890"
	accessLog := proxy.Edit{Old: "handle_path /etherpad/* {", New: "log\nhandle_path /etherpad/* {"}
	for filters, edits := range map[bool][]proxy.Edit{true: {accessLog}, false: {accessLog, {Old: "Sec-Websocket-Protocol delete", New: "Other delete"}}} {
		down := "http://" + need.Address(t).String() // so that the error log has an entry too
		p := proxy.All["caddy"](t, proxy.Upstreams{Root: down, Second: down}, edits...)
		r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, p.URL+"/socket", nil)
		require.NoError(t, err)
		r.Header.Set("Sec-WebSocket-Protocol", "authortoken, authortoken."+pass)
		r.Header.Set("Authortoken-Claim", "authortoken."+pass)
		resp, err := p.Client.Do(r)
		require.NoError(t, err)
		require.NoError(t, resp.Body.Close())

		var log []byte
		require.Eventually(t, func() bool {
			log, _ = os.ReadFile(p.Log)
			return strings.Count(string(log), `"uri":"/socket"`) == 2 && strings.HasSuffix(string(log), "\n")
		}, time.Minute, 5*time.Millisecond)
		assert.Equal(t, !filters, strings.Contains(string(log), pass), "%s", log)
	}
}
