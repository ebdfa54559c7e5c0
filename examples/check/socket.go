package main

import (
	"fmt"
	"net/http"
	"slices"
	"time"
)

// This file has the two checks of sockets that carry no claim.

func socket(b *browser) verdict {
	if b.socket == nil {
		return verdict{cannotTell, "Give its URL with -socket."}
	}
	visit := b.get(typed, nil)
	conn, resp, err := b.dial(visit, b.origin())
	if err == nil {
		_ = conn.CloseNow()
		return verdict{ok, "The WebSocket opens."}
	}

	const fix = " Check the URL, and have the proxy pass Upgrade and Connection on over HTTP/1.1."
	if resp == nil {
		if b.socket.Host != b.page.Host {
			b.silence = err
		}
		return verdict{fault, "The page is answered, but the handshake is not." + fix}
	}
	// A 401 that asks for no login is the host's way to pass on an error of Resolve.
	refused := resp.StatusCode == http.StatusForbidden || resp.StatusCode == http.StatusUnauthorized && resp.Header.Get("WWW-Authenticate") == ""
	if !refused {
		if err := b.detour("handshake", b.socket, resp.StatusCode, resp.Header); err != nil {
			b.silence = err
		}
		return verdict{fault, "The handshake got " + statusText(resp.StatusCode) + " and no socket." + fix}
	}
	if visit.own == nil {
		return verdict{cannotTell, "The handshake was refused, and there was no cookie to send with it."}
	}
	return verdict{fault, "The handshake got " + statusText(resp.StatusCode) + ". Have the proxy pass Host, Origin and the cookie on, or list the page in TrustedOrigins."}
}

// author learns who the socket takes a visitor for. With Guests, a socket that never
// sees the cookie opens and answers all the same.
func author(b *browser) verdict {
	if b.author == nil {
		text := "Give -author, and any -send, to learn who the socket takes a visitor for."
		// A server that does not know its host takes our own Referer for another site's.
		if b.results["socket"] == ok && b.try(relayed).isStranger() {
			text += " The proxy hides the host, so Resolve refuses Chromium unless TrustedOrigins lists the page."
		}
		return verdict{cannotTell, text}
	}
	if b.results["socket"] != ok {
		return verdict{cannotTell, `This waits for the "socket" check to pass.`}
	}
	// Under sticky sessions, only a new visitor reaches another replica.
	start, visits := time.Now(), make([]response, visitors)
	for i := range visits {
		if visits[i] = b.get(typed, nil); visits[i].own == nil {
			return verdict{cannotTell, "A newcomer got no token, so there is no cookie to send."}
		}
	}
	v := compareAuthors(b, visits)
	if v.result == fault && expired(visits[0].own, start) {
		return verdict{cannotTell, "The cookie expired during the check."}
	}
	return v
}

// The first visitor opens many sockets, and each of the others two.
const visitors, firstsSockets = 5, 5

const sameConfig = "give that route the page's Keys and Prefix on every replica"

func compareAuthors(b *browser, visits []response) verdict {
	const (
		passHeaders = "pass Host (with its port), Origin and Cookie on unchanged on the socket's route"
		someRefused = "Some sockets name no author. Have each proxy " + passHeaders + ", and " + sameConfig + "."
	)
	first := b.whoAmI(visits[0], b.origin())
	if first == "" {
		if b.whoAmI(visits[0], "") != "" {
			return verdict{fault, someRefused + " One without Origin was let in, so start with Host."}
		}
		return verdict{fault, "No answer names an author. If -send and -author are right, the socket is refused: have the proxy " + passHeaders + ", and " + sameConfig + "."}
	}

	authors := []string{first}
	for i, visit := range visits {
		more := firstsSockets - 1
		if i > 0 {
			authors, more = append(authors, b.whoAmI(visit, b.origin())), 1
		}
		for range more {
			switch again := b.whoAmI(visit, b.origin()); {
			case again == "" || authors[i] == "":
				return verdict{fault, someRefused}
			case again != authors[i]:
				return verdict{fault, fmt.Sprintf("One cookie gave two authors. The socket's handler must give Resolve the handshake, and take the author from it. "+
					"If it does, visitors are guests. Have the proxy pass the cookie %q on to the socket, and %s.", visit.own.Name, sameConfig)}
			case slices.Contains(authors[:i], again):
				return verdict{fault, "Two visitors are one author. Check that -author finds the socket's own author, and that the server takes it from Resolve."}
			}
		}
	}
	for i, visit := range visits[:3] {
		if b.whoAmI(visit, b.page.Scheme+"://another-site.invalid") == authors[i] {
			return verdict{fault, "A socket with another site's Origin got the cookie's author, so any site can write as the visitor. " +
				"Have the proxy pass Origin on unchanged, and give Resolve all of the handshake's headers."}
		}
	}
	if name := embedCookieThatIsLost(b); name != "" {
		return verdict{fault, fmt.Sprintf("An embed's sockets do not keep one author. Have the proxy pass the cookie %q on to the socket.", name)}
	}
	return verdict{ok, fmt.Sprintf("Each of %d visitors keeps an author of their own, and another site does not get it.", visitors)}
}

// embedCookieThatIsLost returns its name, or "". A route that lets cookies through by
// name may know only the own cookie's.
func embedCookieThatIsLost(b *browser) string {
	frame, hasEmbeds := b.visitEmbed()
	if !hasEmbeds {
		return ""
	}
	if author := b.whoAmI(frame, b.origin()); author != "" && author == b.whoAmI(frame, b.origin()) {
		return ""
	}
	return frame.embed.Name
}
