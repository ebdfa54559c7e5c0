package authortoken_test

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func TestEnsure(t *testing.T) {
	m := manager(t, authortoken.Config{Prefix: "ep_"})
	for _, cookie := range []string{"", "ep_token=not-a-token", "ep_token=", "token=" + secretA} {
		tok, h := ensure(t, m, request(http.MethodGet, httpURL, "Cookie: "+cookie))
		assert.Regexp(t, `^t\.[0-9A-Za-z]{20}$`, tok.Secret())
		assert.NotEqual(t, secretA, tok.Secret())
		assert.Equal(t, http.Header{
			"Set-Cookie":    {"ep_token=" + tok.Secret() + "; Path=/; Max-Age=5184000; HttpOnly; SameSite=Lax"},
			"Cache-Control": {private},
			"Vary":          {"Cookie"},
		}, h)
	}
	assertReads(t, m, secretA, "ep_token="+secretA)
}

func TestEnsureTwice(t *testing.T) {
	for name, c := range map[string]authortoken.Config{
		"plain": {}, "sealed": {Keys: [][]byte{key1}}, "renewing": {Renew: true}, "copying": {Prefix: "ep_", ReadUnprefixed: true},
	} {
		for _, r := range []*http.Request{get(), get(cookieA), get(iframe), get(sameOrigin, fetch), get(embedA), get(iframe, cookieA, cookieA)} {
			m, w := manager(t, c), httptest.NewRecorder()
			w.Header().Add("Set-Cookie", "tokenx=1")
			first, err := m.Ensure(w, r)
			require.NoError(t, err)
			w.Header().Add("Set-Cookie", "other=1")
			before := w.Header().Clone()
			second, err := m.Ensure(w, r)
			require.NoError(t, err)
			assert.Equal(t, first, second, name)
			assert.Equal(t, before, w.Header(), name)
		}
	}
}

func TestAddressIsNoIdentity(t *testing.T) {
	m := manager(t, authortoken.Config{})
	from := func(ip string, headers ...string) authortoken.Token {
		r := get(append(headers, "X-Forwarded-For: "+ip)...)
		r.RemoteAddr = ip + ":1234"
		tok, _ := ensure(t, m, r)
		return tok
	}
	first := from("192.0.2.1")
	assert.NotEqual(t, first, from("192.0.2.1"))
	assert.Equal(t, first, from("198.51.100.7", "Cookie: token="+first.Secret()))
}

func TestFromRequest(t *testing.T) {
	tok, err := authortoken.FromRequest(get(cookieA))
	require.NoError(t, err)
	assert.Equal(t, secretA, tok.Secret())

	for cookie, want := range map[string]error{
		"x=1": authortoken.ErrNoToken, "token=": authortoken.ErrNoToken, "token=junk": authortoken.ErrInvalidToken,
	} {
		tok, err := authortoken.FromRequest(get("Cookie: " + cookie))
		require.ErrorIs(t, err, want)
		assert.True(t, tok.IsZero())
	}
}

func TestMiddleware(t *testing.T) {
	w := httptest.NewRecorder()
	w.Header().Set("Vary", "Accept-Encoding")
	authortoken.Middleware(authortoken.Middleware(echoHash)).ServeHTTP(w, get(cookieA))
	assert.Equal(t, token(t, secretA).Hash(), w.Body.String())
	assert.Equal(t, []string{"Accept-Encoding, Cookie"}, w.Header()["Vary"])
	assert.Empty(t, w.Header()["Set-Cookie"])

	w = httptest.NewRecorder()
	authortoken.Middleware(echoHash).ServeHTTP(w, get(crossSite, "Sec-Fetch-Dest: image"))
	assert.Equal(t, "none", w.Body.String())
	assert.Empty(t, w.Header()["Set-Cookie"])
	assert.Equal(t, private, w.Header().Get("Cache-Control"), "cached, this page would deny new visitors a token")
}

func TestBothRoutesSetTheCookieOnce(t *testing.T) {
	mux := http.NewServeMux()
	mux.Handle("GET /p/{pad}", authortoken.Middleware(echoHash))
	mux.Handle("GET /p/{pad}/timeslider", authortoken.Middleware(echoHash))
	srv := httptest.NewTLSServer(mux)
	defer srv.Close()

	for _, start := range []string{"/p/x", "/p/x/timeslider"} {
		jar, err := cookiejar.New(nil)
		require.NoError(t, err)
		client := &http.Client{Transport: srv.Client().Transport, Jar: jar}
		var author string
		for i, path := range []string{start, "/p/x", "/p/y/timeslider", start} {
			resp, err := client.Get(srv.URL + path)
			require.NoError(t, err)
			body, err := io.ReadAll(resp.Body)
			require.NoError(t, err)
			require.NoError(t, resp.Body.Close())
			if i == 0 {
				require.Len(t, resp.Cookies(), 1)
				assert.True(t, resp.Cookies()[0].Secure)
				author = token(t, resp.Cookies()[0].Value).Hash()
			} else {
				assert.Empty(t, resp.Cookies())
			}
			assert.Equal(t, author, string(body))
		}
	}
}

func TestFlushBehindMiddleware(t *testing.T) {
	srv := httptest.NewTLSServer(authortoken.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, "early\n")
		if f, ok := w.(http.Flusher); assert.True(t, ok) {
			f.Flush()
			<-r.Context().Done()
		}
	})))
	defer srv.Close()

	resp, err := srv.Client().Get(srv.URL)
	require.NoError(t, err)
	defer resp.Body.Close()
	line, err := bufio.NewReader(resp.Body).ReadString('\n')
	require.NoError(t, err)
	assert.Equal(t, "early\n", line)
	assert.Len(t, resp.Cookies(), 1)
}

func TestSetAndClearRefuse(t *testing.T) {
	m, log := logged(t, authortoken.Config{})
	w := httptest.NewRecorder()
	require.ErrorIs(t, m.Set(w, get(cookieA), authortoken.Token{}), authortoken.ErrInvalidToken)
	require.ErrorContains(t, m.Set(nil, get(), token(t, secretB)), "ResponseWriter is nil")
	for i, r := range []*http.Request{
		request("POST", httpsURL, crossSite, document),
		request("POST", httpURL, "Origin: http://other.example"),
		get(crossSite, "Sec-Fetch-Dest: image"),
		get(cookieA, sameOrigin, fetch, "Sec-Purpose: prefetch"),
		get(cookieA, "Sec-Fetch-Site: none", document, "Sec-Purpose: prefetch;prerender"),
		request("GET", httpURL, cookieA, "Sec-Purpose: prefetch"),
		request("GET", httpURL, cookieA, "Purpose: prefetch"),
		get(cookieA, "Sec-Purpose: other", "Purpose: Prefetch"),
		get(cookieA, sameOrigin, fetch, "X-Sec-Purpose: prefetch"),
		get(cookieA, "X-Moz: prefetch"),
		get(cookieA, "X-Purpose: preview"),
		get(cookieA, sameOrigin, fetch, "HX-Preloaded: true"),
		get(cookieA, sameOrigin, fetch, "Next-Router-Prefetch: 1"),
	} {
		require.ErrorIs(t, m.Set(w, r, token(t, secretB)), authortoken.ErrCrossOrigin)
		m.Clear(w, r)
		assert.Equal(t, i+1, warnings(log))
	}
	assert.Empty(t, w.Header())
}

// Whatever Middleware and the handler did before, the last call decides.
func TestOneOutcomeBehindMiddleware(t *testing.T) {
	for _, config := range []authortoken.Config{{}, {Renew: true}, {Keys: [][]byte{key1}, AcceptPlain: true}} {
		for _, r := range []*http.Request{get(), get(cookieA), get(cookieA, iframe), get(embedA, iframe)} {
			for _, calls := range []string{"S", "C", "SC", "CS", "SE", "CE", "SCE"} {
				m, w := manager(t, config), httptest.NewRecorder()
				var want []authortoken.Token
				m.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					w.Header().Set("Cache-Control", "public, max-age=60")
					w.Header().Add("Set-Cookie", "other=; Max-Age=0")
					for _, call := range calls {
						switch call {
						case 'S':
							want = []authortoken.Token{authortoken.NewToken()}
							assert.NoError(t, m.Set(w, r, want[0]))
						case 'C':
							want = nil
							m.Clear(w, r)
						case 'E':
							tok, err := m.Ensure(w, r)
							assert.NoError(t, err)
							assert.NotEqual(t, secretA, tok.Secret())
							if want == nil {
								want = append(want, tok)
							}
							assert.Equal(t, want[0], tok)
						}
					}
				})).ServeHTTP(w, r)

				var got []authortoken.Token
				for _, c := range w.Result().Cookies() {
					if c.MaxAge < 0 {
						assert.Empty(t, got, "a deletion follows the cookie")
						continue
					}
					tok, err := m.FromRequest(get("Cookie: " + c.Name + "=" + c.Value))
					require.NoError(t, err)
					got = append(got, tok)
				}
				assert.Equal(t, want, slices.Compact(got), calls)
				assert.Contains(t, w.Header()["Set-Cookie"], "other=; Max-Age=0")
				assert.Equal(t, private, w.Header().Get("Cache-Control"))
			}
		}
	}
}

func TestPageAllocations(t *testing.T) {
	w, first, again := httptest.NewRecorder(), get(), get(cookieA)
	ensuring := func(m *authortoken.Manager) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = m.Ensure(w, r) })
	}
	page := http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})
	plain, renewing := manager(t, authortoken.Config{}), manager(t, authortoken.Config{Renew: true})
	for name, c := range map[string]struct {
		h    http.Handler
		r    *http.Request
		most float64
	}{
		"first visit":           {ensuring(plain), first, 2},
		"Ensure with Renew":     {ensuring(renewing), again, 2},
		"Middleware":            {plain.Middleware(page), again, 4},
		"Middleware with Renew": {renewing.Middleware(page), again, 5},
		"Require":               {renewing.Require(page), withClaim(again, claimA), 4},
	} {
		assert.LessOrEqual(t, allocs(t, func() {
			clear(w.Header())
			c.h.ServeHTTP(w, c.r)
		}), c.most, name)
	}
}

func TestRenewalOpensASealedCookieOnce(t *testing.T) {
	w, m := httptest.NewRecorder(), manager(t, authortoken.Config{Renew: true, Keys: [][]byte{key1}})
	cost := func(r *http.Request) float64 {
		return allocs(t, func() {
			clear(w.Header())
			_, _ = m.Ensure(w, r)
		})
	}
	own, embed := "Cookie: token="+sealed(t, key1, "token", secretA), "Cookie: embed.token="+sealed(t, key1, "embed.token", secretA)
	for place, r := range map[string]*http.Request{document: get(document, own, embed), iframe: get(iframe, embed)} {
		opening := allocs(t, func() { _, _ = m.FromRequest(r) })
		assert.LessOrEqual(t, cost(r), opening+cost(get(place)), place)
	}
}

func TestResponseThatIsPrivateAlreadyStillVaries(t *testing.T) {
	w := httptest.NewRecorder()
	w.Header().Set("Cache-Control", private)
	authortoken.Middleware(echoHash).ServeHTTP(w, get(cookieA))
	assert.Equal(t, "Cookie", w.Header().Get("Vary"))
}

func TestEmbedCookieDoesNotCountOnAForgedForm(t *testing.T) {
	for r, counts := range map[*http.Request]bool{
		request("POST", httpsURL, embedA, crossSite, document):             false,
		request("POST", httpsURL, embedA, "Origin: https://other.example"): false,
		request("POST", httpsURL, embedA, sameOrigin, document):            true,
		request("POST", httpsURL, embedA, crossSite, iframe):               true,
		get(embedA, crossSite, document):                                   true,
	} {
		api, err := authortoken.FromRequest(r)
		page, _ := authortoken.Ensure(httptest.NewRecorder(), r)
		assert.Equal(t, counts, api.Secret() == secretA, r.Header)
		assert.Equal(t, api, page)
		if !counts {
			assert.ErrorIs(t, err, authortoken.ErrNoToken)
		}
	}
}

func TestNewcomerWhoIsClearedGetsAnotherToken(t *testing.T) {
	var first, second authortoken.Token
	authortoken.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		first, _ = authortoken.FromContext(r.Context())
		authortoken.Clear(w, r)
		second, _ = authortoken.Ensure(w, r)
	})).ServeHTTP(httptest.NewRecorder(), get())
	require.False(t, first.IsZero() || second.IsZero())
	assert.NotEqual(t, first, second)
}

func TestNewContext(t *testing.T) {
	a := token(t, secretA)
	for _, parent := range []context.Context{t.Context(), nil} {
		ctx := authortoken.NewContext(parent, a)
		tok, ok := authortoken.FromContext(ctx)
		assert.True(t, ok)
		assert.Equal(t, a, tok)
		tok, ok = authortoken.FromContext(authortoken.NewContext(ctx, authortoken.Token{}))
		assert.False(t, ok)
		assert.True(t, tok.IsZero())

		minted, _ := ensure(t, manager(t, authortoken.Config{}), get().WithContext(ctx))
		assert.NotEqual(t, a, minted, "a token in a server's base context must not become everyone's")
	}
}

func TestOneTokenAcrossAWrapperWithItsOwnHeaders(t *testing.T) {
	m, other := manager(t, authortoken.Config{}), manager(t, authortoken.Config{Prefix: "other_"})
	ensures := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		tok, _ := m.Ensure(w, r)
		_, _ = io.WriteString(w, tok.Hash())
	})
	for _, inner := range []http.Handler{ensures, m.Middleware(echoHash), other.Middleware(ensures)} {
		var outer authortoken.Token
		w := httptest.NewRecorder()
		m.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			outer, _ = authortoken.FromContext(r.Context())
			http.TimeoutHandler(inner, time.Minute, "").ServeHTTP(w, r)
		})).ServeHTTP(w, get())

		assert.Equal(t, outer.Hash(), w.Body.String())
		assert.Contains(t, w.Header()["Set-Cookie"], "token="+outer.Secret()+live+secureLax)
		for _, c := range w.Result().Cookies() {
			assert.Equal(t, c.Name == "token", c.Value == outer.Secret(), "each Manager has its own token")
		}
	}
}

func TestRequireAndConfirm(t *testing.T) {
	const cookieB, foreign = "Cookie: token=" + secretB, "Origin: https://other.example"
	changed, none, crossOrigin := authortoken.ErrTokenChanged, authortoken.ErrNoToken, authortoken.ErrCrossOrigin
	sameOriginMode := func(headers ...string) []string {
		return append(headers, sameOrigin, fetch, "Sec-Fetch-Mode: same-origin", "Origin: https://pad.example")
	}
	for name, c := range map[string]struct {
		headers []string
		want    string
		err     error
	}{
		"a plain form":                {[]string{cookieA, sameOrigin, document}, secretA, nil},
		"curl":                        {[]string{cookieA}, secretA, nil},
		"a tab":                       {[]string{cookieA, claiming(claimA)}, secretA, nil},
		"an embed":                    {[]string{embedA, claiming(claimA)}, secretA, nil},
		"a guest":                     {[]string{claiming(claimGuest)}, guestA, nil},
		"a guest's socket":            {[]string{handshake, "Sec-WebSocket-Protocol: authortoken, " + claimGuest}, guestA, nil},
		"a trusted origin":            {[]string{cookieA, crossSite, "Origin: https://app.example"}, secretA, nil},
		"no cookie":                   {nil, "", none},
		"a stale page":                {[]string{cookieB, claiming(claimA)}, "", changed},
		"after a logout":              {[]string{claiming(claimA)}, "", none},
		"a legacy token":              {[]string{claiming(secretA)}, "", authortoken.ErrInvalidToken},
		"another site's form":         {[]string{cookieA, crossSite, document, foreign}, "", crossOrigin},
		"the same on plain HTTP":      {[]string{cookieA, foreign}, "", crossOrigin},
		"another site's guest":        {[]string{crossSite, foreign, claiming(claimGuest)}, "", crossOrigin},
		"a relayed form":              {sameOriginMode(cookieA, acceptsPage), secretA, nil},
		"an embed's author.fetch":     {sameOriginMode(embedA, acceptsPage, claiming(claimA)), secretA, nil},
		"an embed's htmx 4":           {sameOriginMode(embedA, "Accept: text/html"), secretA, nil},
		"an embed's fetch":            {sameOriginMode(embedA, "Accept: */*"), secretA, nil},
		"an embed's form":             {[]string{embedA, sameOrigin, iframe}, secretA, nil},
		"another site's relayed form": {sameOriginMode(embedA, acceptsPage), "", crossOrigin},
		"a sibling's form":            {[]string{cookieA, "Sec-Fetch-Site: same-site", "Origin: https://a.pad.example"}, "", crossOrigin},
	} {
		t.Run(name, func(t *testing.T) {
			m, log := logged(t, authortoken.Config{Renew: true, Guests: true, TrustedOrigins: []string{"https://app.example"}})
			r := request("POST", httpsURL, c.headers...)
			r = r.WithContext(authortoken.NewContext(r.Context(), authortoken.NewToken()))
			body := strings.NewReader("token=" + secretB)
			r.Body = io.NopCloser(body)

			untouched := httptest.NewRecorder()
			untouched.Code = 0
			confirmed, err := m.Confirm(untouched, r)
			require.ErrorIs(t, err, c.err)
			assert.Equal(t, c.want, confirmed.Secret())
			assert.Equal(t, http.Header{"Cache-Control": {private}, "Vary": {"Cookie, Authortoken-Claim"}}, untouched.Header())
			assert.Zero(t, untouched.Code)
			assert.Equal(t, strings.Count(name, "relayed"), warnings(log), "Confirm logs no refusal")
			log.Reset()

			serve(m.Require(echoHash), r)
			w := serve(m.Require(echoHash), r)
			assert.Empty(t, w.Header()["Set-Cookie"])
			assert.Empty(t, w.Header()["Access-Control-Allow-Origin"])
			assert.Equal(t, private, w.Header().Get("Cache-Control"))
			assert.Equal(t, "Cookie, Authortoken-Claim", w.Header().Get("Vary"))
			assert.EqualValues(t, body.Size(), body.Len(), "the body is unread")
			if c.err == nil {
				assert.Equal(t, token(t, c.want).Hash(), w.Body.String())
				assert.Empty(t, log.String())
				return
			}
			assert.Equal(t, http.StatusForbidden, w.Code)
			assert.Regexp(t, "^"+c.err.Error()+".*\n$", w.Body.String())
			assert.Equal(t, 1, warnings(log), "two refusals are logged once")
			assert.Contains(t, log.String(), c.err.Error())
			assert.NotRegexp(t, "socket|"+secretA[2:]+"|"+secretB[2:], w.Body.String()+log.String())
		})
	}
}

func TestRequireConfirmsNoCookieThatIsOnItsWayOut(t *testing.T) {
	m, _ := logged(t, authortoken.Config{Renew: true, Guests: true})
	ensuring := inFront(func(w http.ResponseWriter, r *http.Request) { _, _ = m.Ensure(w, r) })
	for name, c := range map[string]struct {
		front middleware
		r     *http.Request
		want  int
	}{
		"renewed":               {m.Middleware, get(cookieA), http.StatusOK},
		"renewed out of view":   {chain(ensuring, m.Middleware, withOwnHeader), get(cookieA), http.StatusOK},
		"just minted":           {m.Middleware, get(), http.StatusForbidden},
		"replaced":              {replacing(m), get(cookieA), http.StatusForbidden},
		"replaced, and claimed": {chain(replacing(m), m.Middleware), get(cookieA, claiming(claimA)), http.StatusForbidden},
		"replaced out of view":  {chain(replacing(m), m.Middleware, withOwnHeader), get(cookieA), http.StatusForbidden},
		"cleared":               {clearing(m), get(cookieA), http.StatusForbidden},
		"a guest has none":      {ensuring, get(claiming(claimGuest)), http.StatusOK},
	} {
		assert.Equal(t, c.want, serve(c.front(m.Require(echoHash)), c.r).Code, name)
	}
}

func TestRequireKeepsOtherCacheHeaders(t *testing.T) {
	cors := inFront(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Vary", "Origin")
		w.Header().Set("Cache-Control", "public, no-store")
	})
	w := serve(chain(cors, authortoken.Middleware, authortoken.Require)(echoHash), get(cookieA, claiming(claimA)))
	assert.Equal(t, []string{private + ", no-store"}, w.Header()["Cache-Control"])
	assert.Equal(t, []string{"Origin, Cookie, Authortoken-Claim"}, w.Header()["Vary"])
}

func TestRequireWithoutAManager(t *testing.T) {
	for _, m := range []*authortoken.Manager{nil, {}} {
		w := serve(m.Require(echoHash), get(cookieA))
		assert.Equal(t, http.StatusInternalServerError, w.Code)
		assert.Contains(t, w.Body.String(), "call to New")
	}
}

func TestAClaimedCookieEndsARunOfGuests(t *testing.T) {
	for r, want := range map[*http.Request]int{
		get(cookieA, claiming(claimA)): 0,
		get(cookieA):                   1, // a proxy may still keep cookies from the sockets
		get(claiming(claimGuest)):      1,
	} {
		m, log := logged(t, authortoken.Config{Guests: true})
		for range 20 {
			serve(m.HelloHandler(), request("GET", helloURL+"nonce=1&guest=new"))
			serve(m.Require(echoHash), r)
		}
		assert.Equal(t, want, warnings(log), r.Header)
	}
}

func TestMiddlewareOnlyConfirmsAClaim(t *testing.T) {
	m := manager(t, authortoken.Config{Renew: true, Guests: true})
	for name, c := range map[string]struct {
		r    *http.Request
		want string
	}{
		"a tab":          {get(cookieA, claiming(claimA)), token(t, secretA).Hash()},
		"a guest":        {get(claiming(claimGuest)), token(t, guestA).Hash()},
		"a stale page":   {get("Cookie: token="+secretB, claiming(claimA)), "none"},
		"after a logout": {get(claiming(claimA)), "none"},
		"junk":           {get(cookieA, claiming("junk")), "none"},
	} {
		w := serve(m.Middleware(echoHash), c.r.WithContext(authortoken.NewContext(t.Context(), authortoken.NewToken())))
		assert.Equal(t, c.want, w.Body.String(), name)
		assert.Empty(t, w.Header()["Set-Cookie"], name)
		assert.Equal(t, private, w.Header().Get("Cache-Control"), name)
		assert.Equal(t, "Cookie, Authortoken-Claim", w.Header().Get("Vary"), name)
	}
	assert.NotEmpty(t, serve(m.Middleware(echoHash), get(claiming(""))).Header()["Set-Cookie"], "an empty header counts as absent")
}

// The script's fetch has the mode of a service worker's request, whose POST may not write on plain HTTP.
func TestALoginWithAClaimIsNotTakenForARelayedOne(t *testing.T) {
	r := request("POST", "http://localhost/login", sameOrigin, fetch, "Sec-Fetch-Mode: same-origin")
	require.Error(t, authortoken.Set(httptest.NewRecorder(), r, token(t, secretA)))

	w := httptest.NewRecorder()
	require.NoError(t, authortoken.Set(w, withClaim(r, claimGuest), token(t, secretA)))
	assert.Equal(t, "own", written(t, w.Header(), token(t, secretA), lax))
}

var wrappers = map[string]middleware{
	"Middleware": authortoken.Middleware,
	"Require":    authortoken.Require,
	"both":       chain(authortoken.Middleware, authortoken.Require),
}

func TestAnUploadsTemporaryFileIsRemoved(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	files := func() int {
		entries, _ := os.ReadDir(dir)
		return len(entries)
	}
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	file, err := form.CreateFormFile("file", "notes.txt")
	require.NoError(t, err)
	_, err = file.Write(make([]byte, 2000))
	require.NoError(t, err)
	require.NoError(t, form.Close())

	recovering := func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			defer func() { assert.NotNil(t, recover()) }()
			assert.NoError(t, r.ParseForm()) // which leaves a multipart body alone
			next.ServeHTTP(w, r)
		})
	}
	for name, wrap := range wrappers {
		// net/http takes the second spelling for a form's too.
		for claim, mediaType := range map[string]string{"": "multipart/form-data", claimA: "\u00a0MULT\u0130PART/form-data "} {
			srv := httptest.NewServer(recovering(wrap(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				assert.NoError(t, r.ParseMultipartForm(1000))
				assert.Equal(t, 1, files(), name)
				panic("which must not matter")
			}))))
			r, err := http.NewRequestWithContext(t.Context(), "POST", srv.URL, bytes.NewReader(body.Bytes()))
			require.NoError(t, err)
			r.Header = get(cookieA, claiming(claim), "Content-Type: "+mediaType+"; boundary="+form.Boundary()).Header
			resp, err := srv.Client().Do(r)
			require.NoError(t, err)
			require.NoError(t, resp.Body.Close())
			srv.Close() // which waits for the request to be over
			assert.Zero(t, files(), name)
		}
	}
}

func TestAHandlerInFrontSeesTheRouteAndTheForm(t *testing.T) {
	const pattern = "POST /p/{pad}/{rest...}"
	mux := http.NewServeMux()
	mux.HandleFunc(pattern, func(_ http.ResponseWriter, r *http.Request) { assert.NoError(t, r.ParseForm()) })
	for name, wrap := range wrappers {
		r := request("POST", "https://pad.example/p/notes/a/b", cookieA, "Content-Type: application/x-www-form-urlencoded")
		r.Body = io.NopCloser(strings.NewReader("text=hello"))
		serve(wrap(mux), r)
		assert.Equal(t, pattern, r.Pattern, name)
		assert.Equal(t, "notes", r.PathValue("pad"), name)
		assert.Equal(t, "a/b", r.PathValue("rest"), name)
		assert.Equal(t, "hello", r.PostFormValue("text"), name)
		_, found := authortoken.FromContext(r.Context())
		assert.False(t, found, "its context is its own")
	}
}

// The search in examples/internal/suite/hosts tries other routers and wrappers too.
func TestAnInnerMuxChangesNoOtherCopy(t *testing.T) {
	inner, outer := http.NewServeMux(), http.NewServeMux()
	inner.Handle("/team/{team}/pad/{id}", echoHash)
	outer.HandleFunc("/team/{id}/", func(w http.ResponseWriter, r *http.Request) {
		copied := r.WithContext(r.Context())
		authortoken.Middleware(inner).ServeHTTP(w, copied)
		assert.Equal(t, "notes", copied.PathValue("id"))
		assert.Equal(t, "red", r.PathValue("id"))
		assert.Same(t, r.URL, copied.URL)
		assert.Equal(t, r.Header, copied.Header)
	})
	assert.Len(t, serve(outer, request("GET", "https://pad.example/team/red/pad/notes")).Body.String(), 64)
}

func TestOnlyAWildcardCostsAClone(t *testing.T) {
	cost := func(pattern string) float64 {
		mux := http.NewServeMux()
		mux.HandleFunc(pattern, func(http.ResponseWriter, *http.Request) {})
		h, w, r := authortoken.Middleware(mux), httptest.NewRecorder(), request("GET", "https://pad.example/", cookieA)
		bare := allocs(t, func() { mux.ServeHTTP(w, r.WithContext(t.Context())) })
		return allocs(t, func() { h.ServeHTTP(w, r.WithContext(t.Context())) }) - bare
	}
	assert.LessOrEqual(t, cost("/{$}"), 3.0)
	assert.Greater(t, cost("/{rest...}"), cost("/{$}"))
}

func TestAddCookie(t *testing.T) {
	for _, c := range []authortoken.Config{{}, {Prefix: "__Host-", Keys: [][]byte{key1}, ReadUnprefixed: true}} {
		m, author := manager(t, c), authortoken.NewToken()
		r := get("Cookie: a=1; token="+secretA, "Cookie: b=2;")
		m.AddCookie(r, authortoken.NewToken())
		m.AddCookie(r, author)
		assert.Regexp(t, `^a=1; b=2; `+c.Prefix+`token=[^;]+$`, r.Header.Get("Cookie"))
		assert.Equal(t, c.Keys == nil, strings.Contains(r.Header.Get("Cookie"), author.Secret()))
		assert.Equal(t, author.Hash(), serve(m.Require(echoHash), r).Body.String())

		bare := &http.Request{}
		m.AddCookie(bare, author)
		assertReads(t, m, author.Secret(), bare.Header["Cookie"]...)
		m.AddCookie(bare, authortoken.Token{})
		assert.Empty(t, bare.Header)
	}

	log := defaultLog(t)
	manager(t, authortoken.Config{}).AddCookie(nil, authortoken.NewToken())
	(*authortoken.Manager)(nil).AddCookie(get(), authortoken.NewToken())
	assert.Equal(t, 2, warnings(log))
}

func TestRequireAdmitsAnEmbedsRelayedLink(t *testing.T) {
	r := get(embedA, sameOrigin, fetch, "Sec-Fetch-Mode: navigate")
	assert.Equal(t, token(t, secretA).Hash(), serve(authortoken.Require(echoHash), r).Body.String())
}

// This is the cure that Require's error names.
func TestMiddlewareServesADownloadThatOthersLinkTo(t *testing.T) {
	m, _ := logged(t, authortoken.Config{Renew: true, Guests: true})
	link := []string{cookieA, crossSite, document, "Sec-Fetch-Mode: navigate"}
	assert.Contains(t, serve(m.Require(echoHash), get(link...)).Body.String(), "wrap it in Middleware")
	for name, c := range map[string]struct {
		r    *http.Request
		want string
	}{
		"a link":        {get(link...), token(t, secretA).Hash()},
		"an embed":      {get(embedA, sameOrigin, iframe), token(t, secretA).Hash()},
		"a guest":       {get(sameOrigin, fetch, claiming(claimGuest)), token(t, guestA).Hash()},
		"a stale claim": {get("Cookie: token="+secretB, sameOrigin, fetch, claiming(claimA)), "none"},
	} {
		assert.Equal(t, c.want, serve(m.Middleware(echoHash), c.r).Body.String(), name)
	}
}
