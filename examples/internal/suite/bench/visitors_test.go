package bench

import (
	"encoding/json"
	"flag"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

var headersFile = flag.String("cookies", "", "take the other cookies from this `file`, a JSON object of Cookie headers")

// With ours, these make five cookies and 300 bytes.
const neighbours = "_ga=GA1.1.1234567890.1700000000.17000000; language=en-gb; " +
	"express_sid=s%3AY562W4YkT8FQ4SEqTjP2zr_s1gY-o1Il.fQEDeN3-fRA9pgek5A2lXXGwAnPWoyX1YCtV0zSV7DW; " +
	"prefsHttp=%7B%22showLineNumbers%22%3Atrue%2C%22padFontFamily%22%3A%22monospace%22%2C%22chatAlwaysVisible%22%3Afalse%7D"

// A visitor is a page load, and the token that it carries.
type visitor struct {
	r      *http.Request
	token  authortoken.Token
	secret string
}

// visitors returns enough distinct visitors that no branch predictor learns them.
// Each has the cookie that value makes, at a seeded place among the others; a nil
// value makes newcomers.
func visitors(b *testing.B, value func(authortoken.Token) string) []visitor {
	b.Helper()
	headers := map[string]string{"": neighbours}
	if *headersFile != "" {
		data, err := os.ReadFile(*headersFile)
		require.NoError(b, err)
		clear(headers)
		require.NoError(b, json.Unmarshal(data, &headers))
	}
	sites, rng := slices.Sorted(maps.Keys(headers)), rand.New(rand.NewPCG(1, 2))
	all := make([]visitor, 1024)
	for i := range all {
		token := authortoken.NewToken()
		cookies := strings.Split(headers[sites[rng.IntN(len(sites))]], "; ")
		if value != nil {
			cookies = slices.Insert(cookies, rng.IntN(len(cookies)+1), "token="+value(token))
		}
		all[i] = visitor{visit(strings.Join(cookies, "; ")), token, token.Secret()}
	}
	return all
}

// visit is a page load with a browser's headers.
func visit(cookie string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, "https://pad.example/p/x", nil)
	r.Header = http.Header{
		"Accept": {"text/html"}, "Accept-Encoding": {"gzip, br"}, "Accept-Language": {"en-GB"}, "User-Agent": {"Mozilla/5.0"},
		"Sec-Fetch-Dest": {"document"}, "Sec-Fetch-Mode": {"navigate"}, "Sec-Fetch-Site": {"none"}, "Sec-Fetch-User": {"?1"},
		"Upgrade-Insecure-Requests": {"1"}, "Cookie": {cookie},
	}
	return r
}
