package proxies

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/proxy"
)

func TestEachBlockServesHTTP2AndPassesTheHostOn(t *testing.T) {
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.Host) }))
	defer upstream.Close()
	for name, start := range proxy.All {
		t.Run(name, func(t *testing.T) {
			p := start(t, proxy.Upstreams{Root: upstream.URL, Second: upstream.URL})
			transport := p.Client.Transport.(*http.Transport).Clone()
			transport.ForceAttemptHTTP2 = true
			defer transport.CloseIdleConnections()
			resp, err := (&http.Client{Transport: transport}).Get(p.URL)
			require.NoError(t, err)
			defer resp.Body.Close()
			host, err := io.ReadAll(resp.Body)
			require.NoError(t, err)
			assert.Equal(t, "HTTP/2.0", resp.Proto)
			assert.Equal(t, strings.TrimPrefix(p.URL, "https://"), string(host))
		})
	}
}
