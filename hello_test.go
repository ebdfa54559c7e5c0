package authortoken_test

import (
	"compress/gzip"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

const helloURL = "https://pad.example/hello?"

func serve(h http.Handler, r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, r)
	return w
}

// The answers are recorded values of a format that released scripts read.
func TestHelloAnswers(t *testing.T) {
	const (
		start  = `^\{"nonce":"1-a_Z","maxAge":5184000`
		nobody = start + `\}\n$`
		known  = start + `,"fingerprint":"d3f2616ee43537e8"\}\n$`
		guest  = start + `,"pass":"g\.[0-9A-Za-z]{20}","passFingerprint":"[0-9a-f]{16}"\}\n$`
	)
	for name, c := range map[string]struct {
		guests              bool
		query, cookie, want string
	}{
		"cookie":               {true, "", cookieA, known},
		"embed cookie":         {true, "", embedA, known},
		"cookie, and no pass":  {true, "&guest=new", cookieA, known},
		"the page's own query": {true, "&key=x", cookieA, known},
		"no cookie":            {true, "", noCookie, nobody},
		"junk":                 {true, "", "Cookie: token=junk", nobody},
		"guest":                {true, "&guest=new", noCookie, guest},
		"no Guests":            {false, "&guest=new", noCookie, nobody},
	} {
		m := manager(t, authortoken.Config{Guests: c.guests})
		for _, method := range []string{"GET", "POST"} {
			r := request(method, helloURL+"nonce=1-a_Z"+c.query, c.cookie, sameOrigin, fetch)
			w := serve(m.HelloHandler(), r)
			assert.Regexp(t, c.want, w.Body.String(), name)
			assert.Equal(t, http.Header{
				"Cache-Control": {private + ", no-store"}, "Vary": {"Cookie"},
				"Content-Type": {"application/json"}, "X-Content-Type-Options": {"nosniff"},
			}, w.Header(), name)
			assert.Regexp(t, c.want, serve(m.Middleware(m.HelloHandler()), r).Body.String(), "a cookie that is only being set has not arrived")
		}
	}
}

func TestHelloCountsItsPasses(t *testing.T) {
	m, log := logged(t, authortoken.Config{Guests: true})
	authors := map[authortoken.Token]bool{}
	for i := 1; i <= 20; i++ {
		assert.Zero(t, warnings(log))
		var answer struct{ Pass, PassFingerprint string }
		require.NoError(t, json.Unmarshal(serve(m.HelloHandler(), request("GET", helloURL+"nonce=1&guest=new")).Body.Bytes(), &answer))
		tok, err := m.Resolve(get(), "authortoken."+answer.Pass, new(authortoken.ConnState))
		require.NoError(t, err)
		assert.Equal(t, tok.Hash()[:16], answer.PassFingerprint)
		authors[tok] = true
		assert.NotContains(t, log.String(), answer.Pass[2:])
	}
	assert.Len(t, authors, 20)
	assert.Contains(t, log.String(), "many new guests")
}

func TestHelloAnswersOnlyTrustedOrigins(t *testing.T) {
	hello := manager(t, authortoken.Config{Guests: true, TrustedOrigins: []string{"https://app.example"}}).HelloHandler()
	w := serve(hello, request("GET", helloURL+"nonce=1", cookieA, crossSite, "Origin: https://app.example"))
	assert.Contains(t, w.Body.String(), "fingerprint")
	assert.Equal(t, "https://app.example", w.Header().Get("Access-Control-Allow-Origin"))
	assert.Equal(t, "true", w.Header().Get("Access-Control-Allow-Credentials"))

	for _, from := range []string{"Origin: https://other.example", "Origin: https://app.example:8443", "Origin: null", "Origin: https://<b>", crossSite} {
		for _, cookie := range []string{cookieA, noCookie} {
			w := serve(hello, request("GET", helloURL+"nonce=1&guest=new", cookie, from))
			assert.Equal(t, http.StatusForbidden, w.Code, from)
			assert.Contains(t, w.Body.String(), authortoken.ErrCrossOrigin.Error())
			assert.NotRegexp(t, `<b>|fingerprint|"pass"`, w.Body.String())
			assert.Empty(t, w.Header().Get("Access-Control-Allow-Origin"), from)
		}
	}
}

func TestHelloQueries(t *testing.T) {
	m := manager(t, authortoken.Config{Renew: true})
	for query, want := range map[string]int{
		"":                                       http.StatusNoContent,
		"guest=new":                              http.StatusNoContent,
		"nonce=" + strings.Repeat("1", 64):       http.StatusOK,
		"nonce=" + strings.Repeat("1", 65):       http.StatusBadRequest,
		"nonce=1%3Chush%3E1":                     http.StatusBadRequest,
		"nonce=1&hush=%zz":                       http.StatusBadRequest,
		"nonce=1&x=" + strings.Repeat("x", 2038): http.StatusOK,
		"nonce=1&x=" + strings.Repeat("x", 2039): http.StatusBadRequest,
	} {
		w := serve(m.Middleware(m.HelloHandler()), request("GET", helloURL+query, cookieA))
		assert.Equal(t, want, w.Code, query)
		assert.Equal(t, want == http.StatusBadRequest, strings.Contains(w.Body.String(), "query is malformed"), query)
		assert.NotContains(t, w.Body.String(), "hush")
		assert.Equal(t, "own", written(t, w.Header(), token(t, secretA), secureLax), "it costs no one their token")
		assert.Contains(t, w.Header().Get("Cache-Control"), "no-store")
	}
}

func TestALookThatIsRefusedSetsNoCookie(t *testing.T) {
	m, long := manager(t, authortoken.Config{Renew: true}), "x="+strings.Repeat("x", 3000)
	for query, setsCookie := range map[string]bool{
		"write=no&" + long:         false,
		long + "&write=no&nonce=1": false,
		long + "&write=no":         false,
		"x=%zz&write=no":           false,
		long + "&rewrite=no":       true,
		long + "&write=now":        true,
	} {
		for _, cookie := range []string{cookieA, noCookie} {
			w := serve(m.Middleware(m.HelloHandler()), request("GET", helloURL+query, cookie))
			assert.Equal(t, http.StatusBadRequest, w.Code)
			assert.Equal(t, setsCookie, len(w.Header()["Set-Cookie"]) > 0, strings.Replace(query, long, "…", 1))
		}
	}
}

func TestHelloLeavesATabOneCookie(t *testing.T) {
	m := manager(t, authortoken.Config{Renew: true, TrustedOrigins: []string{"https://app.example"}})
	for name, c := range map[string]struct {
		method  string
		headers []string
		want    string
	}{
		"a newcomer's tab":      {"GET", []string{sameOrigin}, "token"},
		"a renewal in a tab":    {"GET", []string{sameOrigin, cookieA}, "token"},
		"a tab that has both":   {"GET", []string{sameOrigin, cookieA, embedA}, "token embed.token"},
		"only the embed cookie": {"GET", []string{sameOrigin, embedA}, "embed.token"},
		"another site's tab":    {"GET", []string{crossSite, "Origin: https://app.example"}, "embed.token"},
		"a newcomer's frame":    {"POST", []string{sameOrigin}, "embed.token"},
		"a renewal in a frame":  {"POST", []string{sameOrigin, cookieA}, "token embed.token"},
	} {
		w := httptest.NewRecorder()
		w.Header().Add("Set-Cookie", "other=1")
		m.Middleware(m.HelloHandler()).ServeHTTP(w, request(c.method, helloURL+"nonce=1", append(c.headers, fetch)...))
		var names []string
		for _, set := range w.Result().Cookies() {
			names = append(names, set.Name)
		}
		assert.Equal(t, "other "+c.want, strings.Join(names, " "), name)
	}
}

func TestHelloGivesTheLifetimeOfTheCookieThatItWrites(t *testing.T) {
	m := manager(t, also(authortoken.Config{MaxAge: 90 * time.Second}, authortoken.Config{Prefix: "old_"}))
	assert.Contains(t, serve(m.HelloHandler(), request("GET", helloURL+"nonce=1")).Body.String(), `"maxAge":90}`)
}

// Each rule stands in front of the route. The answer names the cookie only if the rule lets it stay.
func TestALookChangesNoCookie(t *testing.T) {
	plain := authortoken.Config{Renew: true, Guests: true}
	sealing := authortoken.Config{Prefix: "new_", Keys: [][]byte{key1}, Guests: true}
	for _, config := range []authortoken.Config{plain, also(sealing, plain)} {
		m := manager(t, config)
		set := func(secret string) http.HandlerFunc {
			return func(w http.ResponseWriter, r *http.Request) { assert.NoError(t, m.Set(w, r, token(t, secret))) }
		}
		for name, c := range map[string]struct {
			rule  http.HandlerFunc
			stays bool
		}{
			"Middleware":       {m.Middleware(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).ServeHTTP, true},
			"Set to the same":  {set(secretA), true},
			"Set to any other": {set(secretB), false},
			"Clear":            {m.Clear, false},
		} {
			ask := func(method, query, cookie string) *httptest.ResponseRecorder {
				w, r := httptest.NewRecorder(), request(method, helloURL+"nonce=1&guest=new"+query, cookie, sameOrigin, fetch)
				w.Header().Add("Set-Cookie", "other=1")
				c.rule(w, r)
				m.HelloHandler().ServeHTTP(w, r)
				assert.Equal(t, c.stays && cookie != noCookie, strings.Contains(w.Body.String(), `"fingerprint"`), name+query)
				assert.Equal(t, cookie == noCookie, strings.Contains(w.Body.String(), `"pass"`), name+query)
				return w
			}
			for _, method := range []string{"GET", "POST"} {
				for _, cookie := range []string{cookieA, embedA, noCookie} {
					assert.Equal(t, []string{"other=1"}, ask(method, "&write=no", cookie).Header()["Set-Cookie"], name)
					for _, write := range []string{"", "&write=", "&write=yes", "&write=NO", "&write=0"} {
						assert.Greater(t, len(ask(method, write, cookie).Header()["Set-Cookie"]), 1, name+write)
					}
				}
			}
		}
	}
}

func TestARefusedLookChangesNoCookie(t *testing.T) {
	m := manager(t, authortoken.Config{Renew: true})
	for _, c := range []struct {
		query, from string
		want        int
	}{
		{"write=no", sameOrigin, http.StatusNoContent},
		{"write=no&nonce=!", sameOrigin, http.StatusBadRequest},
		{"write=no&nonce=1&x=%zz", sameOrigin, http.StatusBadRequest},
		{"write=no&nonce=1", "Sec-Fetch-Site: same-site", http.StatusForbidden},
	} {
		w := serve(m.Middleware(m.HelloHandler()), request("GET", helloURL+c.query, cookieA, c.from, fetch))
		assert.Equal(t, c.want, w.Code, c.query)
		assert.Empty(t, w.Header()["Set-Cookie"], c.query)
	}
}

func TestOnlyTrustedOriginsPassAPreflight(t *testing.T) {
	m := manager(t, authortoken.Config{Renew: true, Guests: true, TrustedOrigins: []string{"https://app.example"}})
	const asksFor, trusted = "Access-Control-Request-Method: POST", "Origin: https://app.example"
	ask := func(method string, headers ...string) *httptest.ResponseRecorder {
		headers = append(headers, crossSite, fetch, "Access-Control-Request-Headers: baggage,traceparent")
		return serve(m.Middleware(m.HelloHandler()), request(method, helloURL+"nonce=1&guest=new", headers...))
	}

	w := ask("OPTIONS", asksFor, trusted)
	assert.Equal(t, http.StatusNoContent, w.Code)
	assert.Equal(t, http.Header{
		"Cache-Control": {private + ", no-store"}, "Vary": {"Cookie"},
		"Access-Control-Allow-Origin": {"https://app.example"}, "Access-Control-Allow-Credentials": {"true"},
		"Access-Control-Allow-Headers": {"baggage,traceparent"},
	}, w.Header())
	assert.Empty(t, w.Body.String(), "it makes no guest")

	for _, origin := range []string{"Origin: https://other.example", "Origin: null", "X: y"} {
		w := ask("OPTIONS", asksFor, origin)
		assert.Equal(t, http.StatusForbidden, w.Code, origin)
		for name := range w.Header() {
			assert.NotRegexp(t, "Access-Control|Set-Cookie", name, origin)
		}
	}
	assert.Equal(t, http.StatusOK, ask("OPTIONS", trusted).Code, "this is no preflight")
	assert.Equal(t, http.StatusOK, ask("GET", asksFor, trusted).Code, "nor is this")
}

func TestHelloWithoutAManager(t *testing.T) {
	for _, m := range []*authortoken.Manager{nil, {}} {
		w := serve(m.HelloHandler(), get())
		assert.Equal(t, http.StatusInternalServerError, w.Code)
		assert.Contains(t, w.Body.String(), "call to New")
	}
}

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
	for held, want := range map[string]int{etag: http.StatusNotModified, "*": http.StatusNotModified, "W/" + etag: http.StatusNotModified, `"older"`: http.StatusOK} {
		assert.Equal(t, want, serve(authortoken.ScriptHandler(), get("If-None-Match: "+held)).Code, held)
	}
}

func TestTheScriptIsCompressedIfAccepted(t *testing.T) {
	handler := authortoken.ScriptHandler()
	plain := serve(handler, get())
	for accepted, usesGzip := range map[string]bool{
		"gzip, deflate, br, zstd": true, "br, GZIP ; q=0.001": true, "x-gzip": true, "*": true, "*;q=0, gzip": true,
		"": false, "br": false, "identity": false, "gzip;q=0": false, "gzip;q=0.000, *": false, "*;q=0": false, "notgzip": false,
	} {
		w := serve(handler, get("Accept-Encoding: "+accepted, "Range: bytes=0-9,20-29"))
		require.Equal(t, http.StatusOK, w.Code, "Range is ignored")
		assert.Equal(t, "Accept-Encoding", w.Header().Get("Vary"))
		assert.Equal(t, strconv.Itoa(w.Body.Len()), w.Header().Get("Content-Length"))
		assert.Equal(t, usesGzip, w.Header().Get("ETag") != plain.Header().Get("ETag"), accepted)
		assert.Equal(t, http.StatusNotModified, serve(handler, get("Accept-Encoding: "+accepted, "If-None-Match: "+w.Header().Get("ETag"))).Code)
		if !usesGzip {
			assert.Equal(t, plain.Header(), w.Header(), accepted)
			assert.Equal(t, plain.Body.String(), w.Body.String(), accepted)
			continue
		}
		assert.Equal(t, "gzip", w.Header().Get("Content-Encoding"), accepted)
		assert.Less(t, w.Body.Len(), plain.Body.Len()/2)
		unzipped, err := gzip.NewReader(w.Body)
		require.NoError(t, err)
		text, err := io.ReadAll(unzipped)
		require.NoError(t, err)
		assert.Equal(t, plain.Body.String(), string(text))
	}
	assert.Empty(t, serve(handler, request("HEAD", httpsURL)).Body.String())
}

func TestTheScriptIsNotCompressedTwice(t *testing.T) {
	plain := serve(authortoken.ScriptHandler(), get())
	for name, value := range map[string]string{"Vary": "Accept-Encoding", "Content-Encoding": "gzip"} {
		compressor := inFront(func(w http.ResponseWriter, _ *http.Request) { w.Header().Set(name, value) })
		w := serve(compressor(authortoken.ScriptHandler()), get("Accept-Encoding: gzip"))
		assert.Equal(t, plain.Body.String(), w.Body.String(), name)
		assert.Empty(t, w.Header().Get("Content-Length"), name)
	}
}
