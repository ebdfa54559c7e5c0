package authortoken_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

// written says which cookies a response sets to tok, and checks their whole lines.
func written(t *testing.T, h http.Header, tok authortoken.Token, ownFlags string) string {
	t.Helper()
	var names []string
	for _, line := range h["Set-Cookie"] {
		name := map[string]string{
			"token=" + tok.Secret() + live + ownFlags:          "own",
			"embed.token=" + tok.Secret() + live + partitioned: "embed",
		}[line]
		require.NotEmpty(t, name, line)
		names = append(names, name)
	}
	return strings.Join(names, "+")
}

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
		unknownGET  = outcome{"own+embed", "own+embed", "embed", "own"}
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
		{top, "HEAD", []string{crossSite, document}},
		{top, "POST", []string{sameOrigin, document, "Origin: null"}},
		{top, "POST", []string{sameSite, document, "Origin: https://www.pad.example"}},

		{frame, "GET", []string{crossSite}},
		{frame, "GET", []string{crossSite, fetch}},
		{frame, "POST", []string{crossSite, cors, fetch, foreignOrigin}},
		{frame, "POST", []string{crossSite, iframe, foreignOrigin}},
		{frame, "GET", []string{sameOrigin, viaFirefox, fetch, foreignReferer}},
		{frame, "GET", []string{sameOrigin, navigate, fetch, foreignReferer}},
		{frame, "POST", []string{sameOrigin, cors, fetch}}, // unknown, with the same outcome

		{unknownGET, "GET", []string{sameOrigin, cors, fetch}},
		{unknownGET, "HEAD", []string{sameSite, cors, fetch, "Referer: https://www.pad.example/"}},
		{unknownGET, "GET", []string{sameSite, image}},
		{unknownGET, "GET", []string{sameOrigin, viaFirefox, fetch}},
		{unknownGET, "GET", []string{sameOrigin, viaFirefox, fetch, "Referer: https://pad.example/p/x?a=%zz"}},
		{unknownGET, "GET", []string{crossSite, navigate, fetch, foreignReferer}},
		{relayedPOST, "POST", []string{sameOrigin, viaFirefox, fetch, "Origin: https://pad.example"}},
		{relayedPOST, "POST", []string{crossSite, navigate, fetch, foreignOrigin}},

		{foreign, "POST", []string{crossSite, document, foreignOrigin}},
		{foreign, "POST", []string{foreignOrigin}},
		{foreign, "POST", []string{"Origin: null"}},
		{foreign, "GET", []string{"Accept: image/avif,*/*"}},
		{foreign, "GET", []string{"Accept: video/webm,*/*"}},
		{foreign, "GET", []string{"Accept: audio/webm,*/*"}},
		{foreign, "GET", []string{"Accept: text/css,*/*;q=0.1"}},
		{foreign, "GET", []string{"Accept: application/font-woff2;q=1.0,*/*"}},
		{foreign, "GET", []string{crossSite, noCORS, fetch}},
		{foreign, "GET", []string{crossSite, navigate, document, prefetch}},
		{foreign, "GET", []string{crossSite, cors, image}},
		{foreign, "GET", []string{handshake}},
		{foreign, "GET", []string{handshake, sameOrigin, "Sec-Fetch-Dest: websocket"}},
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

func TestEmbedCookieNeverOutranksTheOwn(t *testing.T) {
	m := manager(t, authortoken.Config{Prefix: "ep_", ReadUnprefixed: true})
	for cookies, want := range map[string]string{
		"ep_embed.token=" + secretB + "; ep_token=" + secretA:    secretA,
		"ep_embed.token=" + secretB + "; token=" + secretA:       secretA,
		"ep_token=junk; embed.token=" + secretB:                  secretB,
		"embed.token=" + secretB + "; ep_embed.token=" + secretA: secretA,
	} {
		tok, err := m.Resolve(get("Cookie: "+cookies), "", nil)
		require.NoError(t, err)
		assert.Equal(t, want, tok.Secret(), cookies)
	}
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

func TestEmbedCookieBecomesTheOwnAtTheTop(t *testing.T) {
	m := manager(t, authortoken.Config{})
	tok, h := ensure(t, m, get(embedA, document))
	assert.Equal(t, secretA, tok.Secret())
	assert.Equal(t, "own", written(t, h, tok, secureLax))
	for _, dest := range []string{iframe, fetch} {
		_, h = ensure(t, m, get(embedA, sameOrigin, dest))
		assert.Empty(t, h)
	}
}
