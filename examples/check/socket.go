package main

import (
	"fmt"
	"net/http"
	"slices"
	"time"
)

// This file has the two checks of sockets that carry no claim.

func socket(b *browser) (string, error) {
	if b.socket == nil {
		return "", cannotTell("Give its URL with -socket.")
	}
	visit, err := b.visit()
	if err != nil {
		return "", err
	}
	conn, resp, err := b.dial(visit, b.origin())
	const fix = " Check the URL, and have the proxy pass Upgrade and Connection on over HTTP/1.1."
	switch {
	case err == nil:
		_ = conn.CloseNow()
		return "The WebSocket opens.", nil
	case b.wasCutShort(resp):
		return "", err
	case resp == nil && b.socket.Host != b.page.Host:
		return "", err
	case resp == nil:
		return "", fault("The page is answered, but the handshake is not." + fix)
	}

	// A 401 that asks for no login is the host's way to pass on an error of Resolve.
	refused := resp.StatusCode == http.StatusForbidden || resp.StatusCode == http.StatusUnauthorized && resp.Header.Get("WWW-Authenticate") == ""
	if !refused {
		if err := b.detour("handshake", b.socket, resp.StatusCode, resp.Header); err != nil {
			return "", err
		}
		return "", fault("The handshake got " + statusText(resp.StatusCode) + " and no socket." + fix)
	}
	if visit.own == nil {
		return "", cannotTell("The handshake was refused, and there was no cookie to send with it.")
	}
	return "", fault("The handshake got " + statusText(resp.StatusCode) + ". Have the proxy pass Host, Origin and the cookie on, or list the page in TrustedOrigins.")
}

// author learns who the socket takes a visitor for. With Guests, a socket that never
// sees the cookie opens and answers all the same.
func author(b *browser) (string, error) {
	if b.author == nil {
		text := "Give -author, and any -send, to learn who the socket takes a visitor for."
		// A server that does not know its host takes our own Referer for another site's.
		if b.results["socket"] == resultOK && b.try(relayed).isStranger() {
			text += " The proxy hides the host, so Resolve refuses Chromium unless TrustedOrigins lists the page."
		}
		return "", cannotTell(text)
	}
	if b.results["socket"] != resultOK {
		return "", waitsFor("socket")
	}
	start := time.Now()
	var visits []response
	for range visitors {
		visit, err := b.visit()
		if err != nil {
			return "", err
		}
		if visit.own == nil {
			return "", cannotTell("A newcomer got no token, so there is no cookie to send.")
		}
		visits = append(visits, visit)
	}
	err := compareAuthors(b, visits)
	if resultOf(err) == resultFault && expired(visits[0].own, start) {
		return "", cannotTell("The cookie expired during the check.")
	}
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("Each of %d visitors keeps an author of their own, and another site does not get it.", visitors), nil
}

// Many sockets of one visitor reach several replicas. Under sticky sessions, only many visitors do.
const (
	visitors        = 5
	socketsOfFirst  = 5
	socketsOfOthers = 2
	foreignSockets  = 3 // each for another visitor
)

const (
	sameConfig  = "give that route the page's Keys and Prefix on every replica"
	passHeaders = "pass Host (with its port), Origin and Cookie on unchanged on the socket's route"

	someRefused fault = "Some sockets name no author. Have each proxy " + passHeaders + ", and " + sameConfig + "."
)

func compareAuthors(b *browser, visits []response) error {
	var authors []string
	for i, visit := range visits {
		author, err := b.whoAmI(visit, b.origin())
		if err != nil {
			return err
		}
		sockets := socketsOfOthers
		if i == 0 {
			if author == "" {
				return whyNoAuthor(b, visit)
			}
			sockets = socketsOfFirst
		}
		if err := keepsAuthor(b, visit, author, sockets-1); err != nil {
			return err
		}
		if slices.Contains(authors, author) {
			return fault("Two visitors are one author. Check that -author finds the socket's own author, and that the server takes it from Resolve.")
		}
		authors = append(authors, author)
	}

	for i, visit := range visits[:foreignSockets] {
		author, err := b.whoAmI(visit, b.page.Scheme+"://another-site.invalid")
		if err != nil {
			return err
		}
		if author == authors[i] {
			return fault("A socket with another site's Origin got the cookie's author, so any site can write as the visitor. " +
				"Have the proxy pass Origin on unchanged, and give Resolve all of the handshake's headers.")
		}
	}
	return embedKeepsAuthor(b)
}

// whyNoAuthor returns the fault for a first socket that named no author.
func whyNoAuthor(b *browser, visit response) error {
	withoutOrigin, err := b.whoAmI(visit, "")
	if err != nil {
		return err
	}
	if withoutOrigin != "" {
		return someRefused + " One without Origin was let in, so start with Host."
	}
	return fault("No answer names an author. If -send and -author are right, the socket is refused: have the proxy " + passHeaders + ", and " + sameConfig + ".")
}

// keepsAuthor opens more sockets for a visit, which must all name its author.
func keepsAuthor(b *browser, visit response, author string, sockets int) error {
	for range sockets {
		again, err := b.whoAmI(visit, b.origin())
		switch {
		case err != nil:
			return err
		case again == "" || author == "":
			return someRefused
		case again != author:
			return faultf("One cookie gave two authors. The socket's handler must give Resolve the handshake, and take the author from it. "+
				"If it does, visitors are guests. Have the proxy pass the cookie %q on to the socket, and %s.", visit.own.Name, sameConfig)
		}
	}
	return nil
}

// embedKeepsAuthor finds a route that lets cookies through by name, and knows only the own cookie's.
func embedKeepsAuthor(b *browser) error {
	frame, hasEmbeds := b.visitEmbed()
	if !hasEmbeds {
		return nil
	}
	author, err := b.whoAmI(frame, b.origin())
	if err != nil {
		return err
	}
	lost := faultf("An embed's sockets do not keep one author. Have the proxy pass the cookie %q on to the socket.", frame.embed.Name)
	if author == "" {
		return lost
	}
	again, err := b.whoAmI(frame, b.origin())
	if err != nil {
		return err
	}
	if again != author {
		return lost
	}
	return nil
}
