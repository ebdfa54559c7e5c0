package bench

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/gorilla/securecookie"
	"github.com/gorilla/sessions"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

const secret = "t.abcdefghij1234567890"

// With ours, these make five cookies and 300 bytes.
const neighbours = "_ga=GA1.1.1234567890.1700000000.17000000; language=en-gb; " +
	"express_sid=s%3AY562W4YkT8FQ4SEqTjP2zr_s1gY-o1Il.fQEDeN3-fRA9pgek5A2lXXGwAnPWoyX1YCtV0zSV7DW; " +
	"prefsHttp=%7B%22showLineNumbers%22%3Atrue%2C%22padFontFamily%22%3A%22monospace%22%2C%22chatAlwaysVisible%22%3Afalse%7D; "

// visit is a page load with a browser's headers.
func visit(cookie string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, "https://pad.example/p/x", nil)
	r.Header = http.Header{
		"Accept": {"text/html"}, "Accept-Encoding": {"gzip, br"}, "Accept-Language": {"en-GB"}, "User-Agent": {"Mozilla/5.0"},
		"Sec-Fetch-Dest": {"document"}, "Sec-Fetch-Mode": {"navigate"}, "Sec-Fetch-Site": {"none"}, "Sec-Fetch-User": {"?1"},
		"Upgrade-Insecure-Requests": {"1"},
	}
	if cookie != "" {
		r.Header.Set("Cookie", cookie)
	}
	return r
}

// run times f, which reports whether it got the right result, on an empty response.
func run(b *testing.B, name string, f func(http.ResponseWriter) bool) {
	b.Helper()
	b.Run(name, func(b *testing.B) {
		b.ReportAllocs()
		w := httptest.NewRecorder()
		h := w.Header()
		for b.Loop() {
			clear(h)
			if !f(w) {
				b.Fatal("wrong result")
			}
		}
	})
}

func ensures(m *authortoken.Manager, r *http.Request) func(http.ResponseWriter) bool {
	want, _ := authortoken.ParseToken(secret)
	return func(w http.ResponseWriter) bool {
		got, _ := m.Ensure(w, r)
		return got == want
	}
}

func manager(b *testing.B, keys ...[]byte) *authortoken.Manager {
	b.Helper()
	m, err := authortoken.New(authortoken.Config{Keys: keys})
	require.NoError(b, err)
	return m
}

func BenchmarkReturnVisit(b *testing.B) {
	r := visit(neighbours + "token=" + secret)
	require.Len(b, r.Header.Get("Cookie"), 300)
	run(b, "authortoken", ensures(manager(b), r))
	run(b, "hand-written", func(w http.ResponseWriter) bool { return handEnsure(w, r) == secret })
}

func BenchmarkFirstVisit(b *testing.B) {
	r := visit("")
	run(b, "authortoken", func(w http.ResponseWriter) bool {
		_, err := authortoken.Ensure(w, r)
		return err == nil
	})
	run(b, "hand-written", func(w http.ResponseWriter) bool { return handEnsure(w, r) != "" })
}

func BenchmarkMiddleware(b *testing.B) {
	r, found := visit(neighbours+"token="+secret), false
	serves := func(h http.Handler) func(http.ResponseWriter) bool {
		return func(w http.ResponseWriter) bool {
			h.ServeHTTP(w, r)
			return found
		}
	}
	run(b, "authortoken", serves(authortoken.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, found = authortoken.FromContext(r.Context())
	}))))
	run(b, "hand-written", serves(handMiddleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, found = r.Context().Value(handKey{}).(string)
	}))))
}

func BenchmarkResolve(b *testing.B) {
	r := visit(neighbours + "token=" + secret)
	r.Header.Del("Sec-Fetch-Site")
	r.Header.Set("Origin", "https://pad.example")
	var conn authortoken.ConnState
	run(b, "authortoken", func(http.ResponseWriter) bool {
		_, err := authortoken.Resolve(r, "", &conn)
		return err == nil
	})
}

func BenchmarkSealed(b *testing.B) {
	hashKey, blockKey := securecookie.GenerateRandomKey(32), securecookie.GenerateRandomKey(32)
	carrying := func(w *httptest.ResponseRecorder) *http.Request {
		cookies := w.Result().Cookies()
		return visit(neighbours + "token=" + cookies[len(cookies)-1].Value)
	}

	m, w := manager(b, hashKey), httptest.NewRecorder()
	token, err := authortoken.ParseToken(secret)
	require.NoError(b, err)
	require.NoError(b, m.Set(w, visit(""), token))
	run(b, "authortoken", ensures(m, carrying(w)))

	codec := securecookie.New(hashKey, blockKey).SetSerializer(securecookie.NopEncoder{})
	value, err := codec.Encode("token", []byte(secret))
	require.NoError(b, err)
	bare := visit(neighbours + "token=" + value)
	run(b, "securecookie", func(http.ResponseWriter) bool { return string(bareOpen(codec, bare)) == secret })

	store, w := sessions.NewCookieStore(hashKey, blockKey), httptest.NewRecorder()
	session, err := store.New(visit(""), "token")
	require.NoError(b, err)
	session.Values["t"] = secret
	require.NoError(b, store.Save(visit(""), w, session))
	stored := carrying(w)
	run(b, "sessions", func(http.ResponseWriter) bool { return sessionOpen(store, stored) == secret })
}

func BenchmarkHeaderSize(b *testing.B) {
	for _, size := range []int{300, 3000, 1_000_000} {
		r := visit(strings.Repeat(neighbours, size/len(neighbours)) + "token=" + secret)
		run(b, fmt.Sprint(size), ensures(manager(b), r))
	}
}
