package main

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/authortoken/authortoken"
)

// This file has the two checks of what the script needs. Its formats are in doc/design.md.

// claimMark stands for the claim in a message of -send.
const claimMark = "$CLAIM"

// A helloAnswer has a wrong verdict unless HelloHandler made it, for this very request.
type helloAnswer struct {
	response
	Nonce, Fingerprint, Pass string
	wrong                    verdict
}

// ask fetches the hello route as the script would after the visit.
func (b *browser) ask(method string, visit response, wantsPass bool) (a helloAnswer) {
	u, query, nonce := *b.hello, b.hello.Query(), rand.Text()
	if query.Set("nonce", nonce); wantsPass {
		query.Set("guest", "new")
	}
	u.RawQuery = query.Encode()
	r := (&http.Request{Method: method, URL: &u, Header: b.headerAfter(visit, b.hello)}).WithContext(b.ctx)
	site := "same-origin"
	if b.helloIsElsewhere() {
		site = "same-site" // or else the scope check has failed
	}
	if b.sendsSecFetch() {
		trip{site, "cors", "empty"}.describe(r.Header)
	}
	if r.Header.Set("Referer", b.origin()+"/"); b.helloIsElsewhere() || method == http.MethodPost {
		r.Header.Set("Origin", b.origin())
	}

	resp, err := b.client.Do(r)
	if err != nil {
		b.silence = err
		return a
	}
	defer resp.Body.Close()
	a.response = responseOf(resp)
	if err := b.detour("hello route", b.hello, a.status, a.header); err != nil {
		b.silence = err
	} else if a.status == http.StatusTooManyRequests {
		b.silence = fmt.Errorf("the hello route answered %s", statusText(a.status))
	}
	_ = json.NewDecoder(io.LimitReader(resp.Body, 1<<10)).Decode(&a) // any other body lacks the nonce
	switch {
	case a.status == http.StatusForbidden:
		a.wrong = verdict{fault, "The route refuses the page's " + method + ". Have the proxy pass Host and Origin on, or list the page in TrustedOrigins."}
	case a.Nonce == "":
		a.wrong = verdict{fault, "A " + method + " got " + statusText(a.status) + ", and not HelloHandler's answer. Serve that for GET and POST, and have the proxy pass the query on."}
	case a.Nonce != nonce:
		a.wrong = verdict{fault, "The route gave an earlier request's answer." + keepHelloOutOfCaches}
	}
	return a
}

const keepHelloOutOfCaches = " Keep it out of the cache, and leave its Cache-Control alone."

func (b *browser) helloIsElsewhere() bool {
	return b.hello.Scheme != b.page.Scheme || b.hello.Host != b.page.Host
}

func hello(b *browser) verdict {
	if b.hello == nil {
		return verdict{cannotTell, "Give the URL that the page passes to keepAuthor with -hello."}
	}
	// A POST comes last, when the URL is known to be HelloHandler's, which changes nothing.
	visit := b.get(typed, nil)
	for _, method := range []string{http.MethodGet, http.MethodGet, http.MethodGet, http.MethodPost} {
		switch a := b.ask(method, visit, false); {
		case a.wrong != verdict{}:
			return a.wrong
		case !isPrivate(a.header):
			return verdict{fault, "The route's Cache-Control lets a cache give its answer to others." + keepHelloOutOfCaches}
		case b.helloIsElsewhere() && (!slices.Equal(a.header["Access-Control-Allow-Origin"], []string{b.origin()}) || a.header.Get("Access-Control-Allow-Credentials") != "true"):
			return verdict{fault, "A browser keeps the route's answer from the page. List the page in TrustedOrigins, and add no CORS headers of your own."}
		case a.Fingerprint == "":
			return verdict{fault, "The route does not know a returning cookie, and so replaces its author. Have the proxy pass the cookie on, and " + sameConfig + "."}
		}
	}
	if a := b.ask(http.MethodGet, visit.withoutTokens(), false); a.own == nil {
		return cmp.Or(a.wrong, verdict{fault, "The route sets no token, so it neither renews nor restores a cookie. Wrap it in Middleware, and have the proxy pass Set-Cookie on."})
	}
	return verdict{ok, "The route knows a returning cookie, and is not cached."}
}

func claim(b *browser) verdict {
	if b.results["socket"] != ok || b.results["author"] == fault {
		return verdict{cannotTell, `This waits for the "socket" and "author" checks to pass.`}
	}
	const passItOn = "Have the proxy pass Sec-WebSocket-Protocol on, and give Resolve the whole handshake or the message's claim."
	visit := b.get(typed, nil)
	mine, guests := b.ask(http.MethodGet, visit, false), b.ask(http.MethodGet, visit.withoutTokens(), true)
	if wrong := cmp.Or(mine.wrong, guests.wrong); wrong != (verdict{}) {
		return wrong
	}
	visit.claim = authortoken.Subprotocol + ".c." + mine.Fingerprint

	if !b.claimsInMessages() {
		conn, _, err := b.dial(visit, b.origin())
		if err != nil {
			return verdict{fault, "A socket with a true claim does not open. Have the proxy pass the cookie on to the socket, and " + sameConfig + "."}
		}
		_ = conn.CloseNow()
		if conn.Subprotocol() != authortoken.Subprotocol {
			return verdict{fault, "The socket does not choose the script's subprotocol, so browsers close it. " +
				"Have the handler accept authortoken.Subprotocol, and the proxy pass Sec-WebSocket-Protocol on. If a message carries the claim, put " + claimMark + " in -send."}
		}
	}
	if b.author == nil {
		return verdict{cannotTell, "Give -author, and any -send, to learn whether the socket heeds a claim."}
	}
	if b.whoAmI(visit, b.origin()) == "" {
		return verdict{fault, "A socket with a true claim names no author. Have the proxy pass the cookie on to the socket, and " + sameConfig + "."}
	}
	if visit.claim = authortoken.Subprotocol + ".c." + strings.Repeat("0", 16); b.whoAmI(visit, b.origin()) != "" {
		return verdict{fault, "A socket with a false claim got in, so one author's edits can go out as another's. " + passItOn}
	}
	if guests.Pass == "" {
		return verdict{ok, "The socket heeds a claim. Guests is off, so a browser that keeps no cookie is refused."}
	}
	guest := visit.withoutTokens()
	guest.claim = authortoken.Subprotocol + "." + guests.Pass
	if first := b.whoAmI(guest, b.origin()); first == "" || first != b.whoAmI(guest, b.origin()) {
		return verdict{fault, "A guest does not stay one author. Set Guests for the socket's route too, on every replica, and take the author from Resolve."}
	}
	return verdict{ok, "The socket heeds a claim, and a guest stays one author."}
}

func (o *options) claimsInMessages() bool {
	return slices.ContainsFunc(o.messages, func(m string) bool { return strings.Contains(m, claimMark) })
}
