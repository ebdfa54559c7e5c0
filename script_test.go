package authortoken_test

import (
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

// What the script does is tested in real browsers, in examples/internal/suite/script.
func TestAnUpgradeOfTheScriptReachesBrowsers(t *testing.T) {
	source, err := os.ReadFile("authortoken.js")
	require.NoError(t, err)
	w := serve(authortoken.ScriptHandler(), get())
	assert.Equal(t, string(source), w.Body.String())
	assert.Equal(t, "text/javascript; charset=utf-8", w.Header().Get("Content-Type"))
	assert.Equal(t, "no-cache", w.Header().Get("Cache-Control"))
	assert.Equal(t, "*", w.Header().Get("Access-Control-Allow-Origin"))
	assert.Empty(t, w.Header()["Set-Cookie"])

	sum := sha256.Sum256(source)
	etag := `"` + hex.EncodeToString(sum[:12]) + `"`
	assert.Equal(t, etag, w.Header().Get("ETag"))
	for held, want := range map[string]int{etag: http.StatusNotModified, "W/" + etag: http.StatusNotModified, `"older"`: http.StatusOK} {
		assert.Equal(t, want, serve(authortoken.ScriptHandler(), get("If-None-Match: "+held)).Code, held)
	}
}
