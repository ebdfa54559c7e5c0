package recipes_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/recipes"
)

func TestStaticStillServesAPageWithoutTheScript(t *testing.T) {
	const page = "https://app.test"
	m := manager(t)
	srv := httptest.NewTLSServer(recipes.Static(m, recipes.CoderSocket(m), page))
	defer srv.Close()

	resp, err := srv.Client().Get(srv.URL + "/hello")
	require.NoError(t, err)
	defer resp.Body.Close()
	assert.Equal(t, http.StatusNoContent, resp.StatusCode)
	assert.Equal(t, page, resp.Header.Get("Access-Control-Allow-Origin"))
	assert.Equal(t, "true", resp.Header.Get("Access-Control-Allow-Credentials"))
	require.Len(t, resp.Cookies(), 1)
	reply := site{srv.URL, srv.Client()}.webSocket(t, "token="+resp.Cookies()[0].Value, srv.URL, "")
	assert.NotEmpty(t, reply.Author, reply.Error)
}
