package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

// relayed sends a handshake with these headers, and returns those that reach the Yjs server, if any do.
func relayed(t *testing.T, header http.Header) (status int, arrived http.Header) {
	t.Helper()
	yjs := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { arrived = r.Header }))
	defer yjs.Close()
	handler, err := newServer(yjs.Listener.Addr().String(), nil)
	require.NoError(t, err)
	r := httptest.NewRequest(http.MethodGet, "/socket/notes", nil)
	r.Header = header
	w := httptest.NewRecorder()
	handler.ServeHTTP(w, r)
	return w.Code, arrived
}

func TestRelayPassesNoCredentialOn(t *testing.T) {
	const mark = "Credential"
	const pass = "g." + mark + "0123456789"
	for name, header := range map[string]http.Header{
		"a cookie":                 {"Cookie": {"token=t." + mark + "0123456789"}},
		"a claim as a subprotocol": {"Sec-Websocket-Protocol": {authortoken.Subprotocol + ", authortoken." + pass}},
		"a claim in its header":    {authortoken.ClaimHeader: {"authortoken." + pass}},
		"a login in front":         {"Authorization": {"Bearer " + mark}, "X-Forwarded-Access-Token": {mark}},
		"the client's own author":  {"X-Author": {mark}},
	} {
		t.Run(name, func(t *testing.T) {
			status, arrived := relayed(t, header)
			require.Equal(t, http.StatusOK, status)
			assert.Len(t, arrived["X-Author"], 1)
			var text strings.Builder
			require.NoError(t, arrived.Write(&text))
			assert.NotContains(t, text.String(), mark)
		})
	}
}

func TestRelayLetsAStockClientInAsAGuest(t *testing.T) {
	_, first := relayed(t, http.Header{})
	_, second := relayed(t, http.Header{})
	assert.NotEmpty(t, first.Get("X-Author"))
	assert.NotEqual(t, first.Get("X-Author"), second.Get("X-Author"))
	assert.Empty(t, first["Sec-Websocket-Protocol"])
}

func TestRelayRefusesAnotherSiteAndAStaleClaim(t *testing.T) {
	for _, header := range []http.Header{
		{"Origin": {"https://other.test"}},
		{"Sec-Websocket-Protocol": {"authortoken.c.0123456789abcdef"}},
	} {
		status, arrived := relayed(t, header)
		assert.Equal(t, http.StatusForbidden, status, header)
		assert.Nil(t, arrived, header)
	}
}
