package authortoken_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func TestWhichCookieIsWritten(t *testing.T) {
	const (
		foreignOrigin, foreignReferer = "Origin: https://other.example", "Referer: https://other.example/"
		sameSite, image, prefetch     = "Sec-Fetch-Site: same-site", "Sec-Fetch-Dest: image", "Sec-Purpose: prefetch;prerender"
		cors, noCORS                  = "Sec-Fetch-Mode: cors", "Sec-Fetch-Mode: no-cors"
		navigate, viaFirefox          = "Sec-Fetch-Mode: navigate", "Sec-Fetch-Mode: same-origin"
	)
	// What Renew writes for a newcomer, for one with the own cookie and for one
	// with the embed cookie; and for a newcomer on plain HTTP.
	type outcome struct{ newcomer, own, embed, plainHTTP string }
	var (
		top         = outcome{"own", "own", "own", "own"}
		frame       = outcome{"embed", "own+embed", "embed", "own"}
		eitherGET   = outcome{"own+embed", "own+embed", "embed", "own"}
		relayedPOST = outcome{"embed", "own+embed", "embed", ""}
		foreign     = outcome{}
	)
	type row struct {
		want    outcome
		method  string
		headers []string
	}
	rows := []row{
		{top, "GET", nil},
		{top, "HEAD", nil},
		{top, "POST", nil},
		{top, "POST", []string{"Origin: http://pad.example"}},
		{top, "GET", []string{"Accept: text/html,image/avif"}},
		{top, "GET", []string{"Upgrade: websocket", "Connection: upgrade"}}, // as a careless proxy adds
		{top, "GET", []string{"Sec-Fetch-Site: none", document}},
		{top, "GET", []string{sameOrigin, document, prefetch}},
		{top, "GET", []string{crossSite, document, foreignReferer}},
		{top, "GET", []string{"Sec-Fetch-Site: none", navigate, document, prefetch}}, // Chromium's speculation rules, on any site
		{top, "GET", []string{crossSite, navigate, document, prefetch}},
		{top, "HEAD", []string{crossSite, document}},
		{top, "", []string{crossSite, document}}, // which net/http takes for GET
		{top, "POST", []string{sameOrigin, document, "Origin: null"}},
		{top, "POST", []string{sameSite, document, "Origin: https://www.pad.example"}},

		{frame, "GET", []string{crossSite}},
		{frame, "POST", []string{iframe, foreignOrigin}},
		{frame, "GET", []string{crossSite, fetch}},
		{frame, "POST", []string{crossSite, cors, fetch, foreignOrigin}},
		{frame, "POST", []string{crossSite, iframe, foreignOrigin}},
		{frame, "GET", []string{sameOrigin, viaFirefox, fetch, foreignReferer}},
		{frame, "GET", []string{sameOrigin, navigate, fetch, foreignReferer}},
		{frame, "POST", []string{sameOrigin, cors, fetch}}, // top or frame, with the same outcome

		{eitherGET, "GET", []string{sameOrigin, cors, fetch}},
		{eitherGET, "HEAD", []string{sameSite, cors, fetch, "Referer: https://www.pad.example/"}},
		{eitherGET, "GET", []string{sameSite, image}},
		{eitherGET, "GET", []string{fetch}},
		{eitherGET, "GET", []string{sameOrigin, viaFirefox, fetch}},
		{eitherGET, "GET", []string{sameOrigin, viaFirefox, fetch, "Referer: https://pad.example/p/x?a=%zz"}},
		{eitherGET, "GET", []string{crossSite, navigate, fetch, foreignReferer}},
		{relayedPOST, "POST", []string{sameOrigin, viaFirefox, fetch, "Origin: https://pad.example"}},
		{relayedPOST, "POST", []string{crossSite, navigate, fetch, foreignOrigin}},

		{foreign, "POST", []string{crossSite, document, foreignOrigin}},
		{foreign, "POST", []string{foreignOrigin}},
		{foreign, "POST", []string{document, foreignOrigin}},
		{foreign, "POST", []string{"Origin: null"}},
		{foreign, "GET", []string{"Accept: image/avif,*/*"}},
		{foreign, "GET", []string{"Accept: video/webm,*/*"}},
		{foreign, "GET", []string{"Accept: audio/webm,*/*"}},
		{foreign, "GET", []string{"Accept: text/css,*/*;q=0.1"}},
		{foreign, "GET", []string{"Accept: application/font-woff2;q=1.0,*/*"}},
		{foreign, "GET", []string{crossSite, noCORS, fetch}},
		{foreign, "GET", []string{crossSite, noCORS, fetch, prefetch}},
		{foreign, "GET", []string{crossSite, cors, image}},
		{foreign, "GET", []string{crossSite, navigate, image}},
		{foreign, "GET", []string{handshake}},
		{foreign, "GET", []string{handshake, sameOrigin, "Sec-Fetch-Dest: websocket"}},
		{foreign, "GET", []string{"Sec-WebSocket-Version: 13"}}, // as Envoy relays one from HTTP/2
		{foreign, "CONNECT", nil},
		{foreign, "OPTIONS", nil},
	}
	for _, dest := range []string{"iframe", "frame", "embed", "object"} {
		for _, site := range []string{crossSite, sameOrigin, sameSite, "Sec-Fetch-Site: "} {
			rows = append(rows, row{frame, "GET", []string{site, "Sec-Fetch-Dest: " + dest}})
		}
	}
	for _, dest := range []string{"image", "script", "style", "font", "video", "not-invented-yet"} {
		rows = append(rows, row{foreign, "GET", []string{crossSite, "Sec-Fetch-Dest: " + dest}})
	}

	// Trusting an origin does not make the browser send it a Lax cookie.
	m := manager(t, authortoken.Config{Renew: true, TrustedOrigins: []string{"https://other.example"}})
	for _, row := range rows {
		t.Run(row.method+" "+strings.Join(row.headers, ", "), func(t *testing.T) {
			load := func(url, cookie, ownFlags string) string {
				w, r := httptest.NewRecorder(), request(http.MethodGet, url, append(row.headers, cookie)...)
				r.Method = row.method
				if url == httpURL { // elsewhere, Sec-Fetch-Site would prove HTTPS
					r.Header.Set("X-Forwarded-Host", "localhost")
				}
				tok, err := m.Ensure(w, r)
				switch {
				case err != nil:
					require.ErrorIs(t, err, authortoken.ErrNoToken)
					assert.True(t, tok.IsZero())
					assert.Empty(t, w.Header())
					assert.NotEqual(t, cookieA, cookie, "the own cookie counts everywhere")
				case cookie == noCookie:
					assert.NotEmpty(t, w.Header(), "a minted token must be stored")
				default:
					assert.Equal(t, secretA, tok.Secret())
				}
				return written(t, w.Header(), tok, ownFlags)
			}
			assert.Equal(t, row.want, outcome{
				load(httpsURL, noCookie, secureLax), load(httpsURL, cookieA, secureLax), load(httpsURL, embedA, secureLax), load(httpURL, noCookie, lax),
			})

			r := request(http.MethodGet, httpsURL, append(row.headers, cookieA)...)
			r.Method = row.method
			_, h := ensure(t, manager(t, authortoken.Config{}), r)
			assert.Empty(t, h, "without Renew, a returning visitor's response is left alone")
		})
	}
}

func TestNothingIsMintedJustOutsideThePath(t *testing.T) {
	old := authortoken.Config{Path: "/etherpad/"}
	for _, c := range []authortoken.Config{old, also(authortoken.Config{Prefix: "ep_"}, old)} {
		page := manager(t, c).Middleware(echoHash)
		for _, h := range []http.Handler{page, http.StripPrefix("/etherpad", page)} {
			for path, mints := range map[string]bool{"/etherpad": false, "/etherpad?a=/": false, "/etherpad/": true, "/etherpad/etherpad": true} {
				w := httptest.NewRecorder()
				h.ServeHTTP(w, request("GET", path))
				assert.Equal(t, mints, w.Body.String() != "none", path)
				assert.Equal(t, mints, w.Header()["Set-Cookie"] != nil, path)
			}
		}
	}

	m := manager(t, old)
	_, err := m.Ensure(httptest.NewRecorder(), request("GET", "https://pad.example/etherpad"))
	require.ErrorIs(t, err, authortoken.ErrNoToken)
	require.ErrorContains(t, err, "Config.Path")
	_, err = m.Ensure(httptest.NewRecorder(), &http.Request{URL: &url.URL{Path: "/etherpad"}})
	require.ErrorContains(t, err, "Config.Path")
	ensure(t, m, &http.Request{})
	ensure(t, manager(t, authortoken.Config{}), &http.Request{})
	ensure(t, m, request("GET", "/")) // as from a proxy that strips the Path
	ensure(t, manager(t, authortoken.Config{Path: "/etherpad"}), request("GET", "/etherpad"))
}
