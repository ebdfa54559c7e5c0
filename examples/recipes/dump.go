package recipes

import (
	"net/http"
	"net/http/httputil"

	"github.com/authortoken/authortoken"
)

// DumpRequest is [httputil.DumpRequest] for a log. It leaves out the body, and the headers
// that hold a token or a guest's pass.
func DumpRequest(r *http.Request) ([]byte, error) {
	r = r.Clone(r.Context())
	r.Header.Del("Cookie")
	r.Header.Del(authortoken.ClaimHeader)
	r.Header.Del("Sec-WebSocket-Protocol")
	return httputil.DumpRequest(r, false)
}
