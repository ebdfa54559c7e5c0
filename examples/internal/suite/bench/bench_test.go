package bench

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/securecookie"
	"github.com/gorilla/sessions"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

// A contender serves a visitor, and reports whether it got the right result.
type contender func(http.ResponseWriter, *visitor) bool

// run times f on each of the visitors in turn, with an empty response.
func run(b *testing.B, name string, all []visitor, f contender) {
	b.Helper()
	b.Run(name, func(b *testing.B) {
		b.ReportAllocs()
		w := httptest.NewRecorder()
		h := w.Header()
		for i := 0; b.Loop(); i++ {
			if i == len(all) {
				i = 0
			}
			clear(h)
			if !f(w, &all[i]) {
				b.Fatal("wrong result")
			}
		}
	})
}

func ensures(b *testing.B, c authortoken.Config) (*authortoken.Manager, contender) {
	b.Helper()
	m, err := authortoken.New(c)
	require.NoError(b, err)
	return m, func(w http.ResponseWriter, v *visitor) bool {
		got, _ := m.Ensure(w, v.r)
		return got == v.token
	}
}

func BenchmarkReturnVisit(b *testing.B) {
	all := visitors(b, authortoken.Token.Secret)
	_, ours := ensures(b, authortoken.Config{})
	run(b, "authortoken", all, ours)
	run(b, "hand-written", all, func(w http.ResponseWriter, v *visitor) bool { return handEnsure(w, v.r) == v.secret })
}

var recommended = authortoken.Config{Renew: true, Guests: true, DisableLegacy: true}

func BenchmarkRenew(b *testing.B) {
	all := visitors(b, authortoken.Token.Secret)
	_, ours := ensures(b, recommended)
	run(b, "authortoken", all, ours)
	run(b, "hand-written", all, func(w http.ResponseWriter, v *visitor) bool { return handRenew(w, v.r) == v.secret })
}

func BenchmarkRecommended(b *testing.B) {
	m, _ := ensures(b, recommended)
	runMiddleware(b, visitors(b, authortoken.Token.Secret), m.Middleware, handRenewingMiddleware)
}

func TestPeersSendTheSameHeaders(t *testing.T) {
	m, err := authortoken.New(recommended)
	require.NoError(t, err)
	headers := func(wrap middleware) http.Header {
		w := httptest.NewRecorder()
		wrap(http.NotFoundHandler()).ServeHTTP(w, visit(neighbours+"; token=t.abcdefghij1234567890"))
		return w.Header()
	}
	require.Equal(t, headers(m.Middleware), headers(handRenewingMiddleware))
	require.Equal(t, headers(authortoken.Middleware), headers(handMiddleware))
	require.Equal(t, headers(m.Require), headers(handRequire))
}

func BenchmarkFirstVisit(b *testing.B) {
	all := visitors(b, nil)
	run(b, "authortoken", all, func(w http.ResponseWriter, v *visitor) bool {
		_, err := authortoken.Ensure(w, v.r)
		return err == nil
	})
	run(b, "hand-written", all, func(w http.ResponseWriter, v *visitor) bool { return handEnsure(w, v.r) != "" })
}

func BenchmarkMiddleware(b *testing.B) {
	runMiddleware(b, visitors(b, authortoken.Token.Secret), authortoken.Middleware, handMiddleware)
}

// Only the library gives the route back to the handlers in front, which is what this row costs.
func BenchmarkAroundMux(b *testing.B) {
	around := func(wrap middleware) middleware {
		return func(next http.Handler) http.Handler {
			mux := http.NewServeMux()
			mux.Handle("GET /p/{pad}", next)
			wrapped := wrap(mux)
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				wrapped.ServeHTTP(w, r.WithContext(r.Context())) // or the next round would find r routed already
			})
		}
	}
	runMiddleware(b, visitors(b, authortoken.Token.Secret), around(authortoken.Middleware), around(handMiddleware))
}

// The requests are the POSTs of author.fetch.
func BenchmarkRequire(b *testing.B) {
	all := visitors(b, authortoken.Token.Secret)
	for _, v := range all {
		v.r.Method = http.MethodPost
		v.r.Header.Set("Origin", "https://pad.example")
		v.r.Header.Set("Sec-Fetch-Site", "same-origin")
		v.r.Header.Set("Sec-Fetch-Mode", "same-origin")
		v.r.Header.Set("Sec-Fetch-Dest", "empty")
		v.r.Header.Set(authortoken.ClaimHeader, "authortoken.c."+v.token.Fingerprint())
	}
	m, _ := ensures(b, recommended)
	runMiddleware(b, all, m.Require, handRequire)
}

type middleware func(http.Handler) http.Handler

func runMiddleware(b *testing.B, all []visitor, ours, peer middleware) {
	b.Helper()
	var found bool
	serves := func(h http.Handler) contender {
		return func(w http.ResponseWriter, v *visitor) bool {
			found = false
			h.ServeHTTP(w, v.r)
			return found
		}
	}
	run(b, "authortoken", all, serves(ours(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, found = authortoken.FromContext(r.Context())
	}))))
	run(b, "hand-written", all, serves(peer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, found = r.Context().Value(handKey{}).(string)
	}))))
}

// handshakes are visitors whose requests have Chromium's headers for a socket.
func handshakes(b *testing.B) []visitor {
	b.Helper()
	all := visitors(b, authortoken.Token.Secret)
	for _, v := range all {
		v.r.Header.Del("Sec-Fetch-Site")
		v.r.Header.Set("Origin", "https://pad.example")
	}
	return all
}

func resolves(_ http.ResponseWriter, v *visitor) bool {
	got, _ := authortoken.Resolve(v.r, "", new(authortoken.ConnState))
	return got == v.token
}

func BenchmarkResolve(b *testing.B) {
	all := handshakes(b)
	run(b, "authortoken", all, resolves)
	run(b, "hand-written", all, func(_ http.ResponseWriter, v *visitor) bool { return handResolve(v.r) == v.secret })
}

func BenchmarkResolveWithClaim(b *testing.B) {
	all := handshakes(b)
	for _, v := range all {
		v.r.Header.Set("Sec-WebSocket-Protocol", "authortoken, authortoken.c."+v.token.Fingerprint())
	}
	run(b, "authortoken", all, resolves)
	run(b, "hand-written", all, func(_ http.ResponseWriter, v *visitor) bool { return handResolveClaim(v.r) == v.secret })
}

func BenchmarkSealed(b *testing.B) {
	hashKey, blockKey := securecookie.GenerateRandomKey(32), securecookie.GenerateRandomKey(32)
	saved := func(save func(http.ResponseWriter, authortoken.Token) error) []visitor {
		return visitors(b, func(token authortoken.Token) string {
			w := httptest.NewRecorder()
			require.NoError(b, save(w, token))
			cookies := w.Result().Cookies()
			return cookies[len(cookies)-1].Value
		})
	}

	m, ours := ensures(b, authortoken.Config{Keys: [][]byte{hashKey}})
	run(b, "authortoken", saved(func(w http.ResponseWriter, token authortoken.Token) error { return m.Set(w, visit(""), token) }), ours)

	codec := securecookie.New(hashKey, blockKey).SetSerializer(securecookie.NopEncoder{})
	run(b, "securecookie", saved(func(w http.ResponseWriter, token authortoken.Token) error {
		value, err := codec.Encode("token", []byte(token.Secret()))
		http.SetCookie(w, &http.Cookie{Name: "token", Value: value})
		return err
	}), func(_ http.ResponseWriter, v *visitor) bool { return string(bareOpen(codec, v.r)) == v.secret })

	store := sessions.NewCookieStore(hashKey, blockKey)
	run(b, "sessions", saved(func(w http.ResponseWriter, token authortoken.Token) error {
		session, _ := store.New(visit(""), "token")
		session.Values["t"] = token.Secret()
		return store.Save(visit(""), w, session)
	}), func(_ http.ResponseWriter, v *visitor) bool { return sessionOpen(store, v.r) == v.secret })
}

// The second filler is the scan's worst case: every cookie nearly has our name.
func BenchmarkHeaderSize(b *testing.B) {
	_, ours := ensures(b, authortoken.Config{})
	token := authortoken.NewToken()
	for name, filler := range map[string]string{"ordinary": neighbours + "; ", "near-misses": "token; xtoken=; "} {
		for _, size := range []int{300, 3000, 1_000_000} {
			r := visit(strings.Repeat(filler, size/len(filler)) + "token=" + token.Secret())
			run(b, fmt.Sprint(name, "/", size), []visitor{{r: r, token: token}}, ours)
		}
	}
}

// BenchmarkPage times whole requests for a 4 KB page over loopback, client and
// all. The routes take turns, since the machine drifts by more than they differ.
func BenchmarkPage(b *testing.B) {
	all, body := visitors(b, authortoken.Token.Secret), strings.Repeat("<p>A line.</p>\n\n", 256)
	page := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, body) })
	mux := http.NewServeMux()
	mux.Handle("/0", page)
	m, _ := ensures(b, recommended)
	mux.Handle("/1", m.Middleware(page))
	mux.Handle("/2", handRenewingMiddleware(page))
	srv := httptest.NewServer(mux)
	defer srv.Close()

	var spent [3]time.Duration
	for i := 0; b.Loop(); i++ {
		for turn := range spent {
			route := (i + turn) % len(spent)
			r, err := http.NewRequestWithContext(b.Context(), http.MethodGet, fmt.Sprint(srv.URL, "/", route), nil)
			require.NoError(b, err)
			r.Header = all[i%len(all)].r.Header
			start := time.Now()
			resp, err := srv.Client().Do(r)
			require.NoError(b, err)
			n, _ := io.Copy(io.Discard, resp.Body)
			spent[route] += time.Since(start)
			require.NoError(b, resp.Body.Close())
			require.EqualValues(b, len(body), n)
		}
	}
	b.ReportMetric(float64(spent[0])/float64(b.N), "bare-ns")
	b.ReportMetric(float64(spent[1])/float64(spent[0]), "authortoken/bare")
	b.ReportMetric(float64(spent[2])/float64(spent[0]), "hand-written/bare")
}
