package main

import (
	"strings"

	"github.com/authortoken/authortoken"
)

// This file checks what a socket does with the script's claim, whose format is in doc/design.md.

const passTheClaimOn = "Have the proxy pass Sec-WebSocket-Protocol on, and give Resolve the whole handshake or the message's claim."

func cookieClaim(fingerprint string) string { return authortoken.Subprotocol + ".c." + fingerprint }

func claim(b *browser) (string, error) {
	if b.results["socket"] != resultOK || b.results["author"] == resultFault {
		return "", cannotTell(`This waits for the "socket" and "author" checks to pass.`)
	}
	visit, err := b.visit()
	if err != nil {
		return "", err
	}
	answer, err := b.ask(question{visit: visit})
	if err != nil {
		return "", err
	}
	visit.claim = cookieClaim(answer.Fingerprint)
	honest, err := b.converse(visit, b.origin())
	if err != nil {
		return "", err
	}
	if err := trueClaim(b, visit, honest); err != nil {
		return "", err
	}

	// A server may treat Resolve's errors differently, so here are both that a page meets.
	afterLogin := visit
	afterLogin.claim = cookieClaim(strings.Repeat("0", 16))
	afterExpiry := visit.withoutTokens()
	afterExpiry.claim = visit.claim
	for _, stale := range []response{afterLogin, afterExpiry} {
		if err := falseClaim(b, stale, honest); err != nil {
			return "", err
		}
	}

	if b.author == nil { // or else the author check has done this
		if err := embedsClaim(b); err != nil {
			return "", err
		}
	}
	return guestsClaim(b, visit.withoutTokens())
}

// admits reports whether the server let a socket in. Without -author, the only sign is
// that it stays open.
func (b *browser) admits(c conversation) bool {
	if b.author == nil {
		return c.ending == leftOpen
	}
	return c.ending == namedAuthor
}

// trueClaim judges the socket that carried the visit's claim.
func trueClaim(b *browser, visit response, c conversation) error {
	const fix = " Have the proxy pass the cookie on to the socket, and " + sameConfig + "."
	switch {
	case c.ending == neverOpened || c.ending == handshakeHung:
		return fault("A socket with a true claim does not open." + fix)
	case !b.claimsInMessages() && c.subprotocol != authortoken.Subprotocol:
		return fault("The socket does not choose the script's subprotocol, so browsers close it. " +
			"Have the handler accept authortoken.Subprotocol, and the proxy pass Sec-WebSocket-Protocol on. If a message carries the claim, put " + claimMark + " in -send.")
	case b.admits(c):
		return nil
	case b.author != nil:
		return fault("A socket with a true claim names no author." + fix)
	}
	visit.claim = ""
	unclaimed, err := b.converse(visit, b.origin())
	if err != nil {
		return err
	}
	if b.admits(unclaimed) {
		return fault("A socket with a true claim is closed, while one with no claim stays open." + fix)
	}
	return cannotTell("The server closes a socket with a true claim, and one with no claim too. Give -author and the right -send. " +
		"If it closes a browser's as well, look for Resolve's error in its log.")
}

// falseClaim opens a socket that the server must close.
func falseClaim(b *browser, stale response, honest conversation) error {
	const (
		hangs   = "so its page hangs: the script asks again only when a socket closes."
		closeIt = " Close the socket, or answer 403, when Resolve fails."
	)
	c, err := b.converse(stale, b.origin())
	switch {
	case err != nil:
		return err
	case c.ending == neverOpened || c.ending == closed:
		return nil
	case c.ending == namedAuthor:
		return fault("A socket with a false claim got in, so one author's edits can go out as another's. " + passTheClaimOn)
	case c.ending == handshakeHung:
		return fault("A handshake with a false claim gets no answer, " + hangs + closeIt)
	case b.author != nil:
		return fault("A socket with a false claim is left open, " + hangs + closeIt)
	case len(b.messages) == 0 && c.spoke == honest.spoke:
		return cannotTell("A socket with a false claim stays open. If the server waits for a message, give that with -send. " +
			"If not, this is a fault." + closeIt + " " + passTheClaimOn)
	}
	return fault("A socket with a false claim is left open, so it got in or its page hangs." + closeIt + " " + passTheClaimOn)
}

func embedsClaim(b *browser) error {
	frame, hasEmbeds := b.visitEmbed()
	if !hasEmbeds || b.results["embed"] == resultFault {
		return nil
	}
	answer, err := b.ask(question{visit: frame, inFrame: true})
	if err != nil {
		return err
	}
	frame.claim = cookieClaim(answer.Fingerprint)
	c, err := b.converse(frame, b.origin())
	if err != nil {
		return err
	}
	if !b.admits(c) {
		return faultf("An embed's socket is refused. Have the proxy pass the cookie %q on to the socket.", frame.embed.Name)
	}
	return nil
}

// guestsClaim comes last, and so has the text for a sound socket.
func guestsClaim(b *browser, guest response) (string, error) {
	const fix = " Set Guests for the socket's route too, on every replica, and take the author from Resolve."
	answer, err := b.ask(question{visit: guest, wantsPass: true})
	if err != nil {
		return "", err
	}
	if answer.Pass == "" {
		return "The socket heeds a claim. Guests is off, so a browser that keeps no cookie is refused.", nil
	}
	guest.claim = authortoken.Subprotocol + "." + answer.Pass
	first, err := b.converse(guest, b.origin())
	switch {
	case err != nil:
		return "", err
	case !b.admits(first):
		return "", fault("A guest's socket is refused." + fix)
	case b.author == nil:
		return "The socket heeds a claim, and lets a guest in.", nil
	}
	again, err := b.whoAmI(guest, b.origin())
	if err != nil {
		return "", err
	}
	if again != first.author {
		return "", fault("A guest does not stay one author." + fix)
	}
	return "The socket heeds a claim, and a guest stays one author.", nil
}
