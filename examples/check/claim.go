package main

import (
	"fmt"
	"strings"

	"github.com/authortoken/authortoken"
)

// This file checks what a socket does with the script's claim, whose format is in doc/design.md.

const passTheClaimOn = "Have the proxy pass Sec-WebSocket-Protocol on, and give Resolve the whole handshake or the message's claim."

func cookieClaim(fingerprint string) string { return authortoken.Subprotocol + ".c." + fingerprint }

func claim(b *browser) verdict {
	if b.results["socket"] != ok || b.results["author"] == fault {
		return verdict{cannotTell, `This waits for the "socket" and "author" checks to pass.`}
	}
	visit := b.get(typed, nil)
	answer := b.ask(question{visit: visit})
	if answer.isWrong() {
		return answer.wrong
	}
	visit.claim = cookieClaim(answer.Fingerprint)
	honest := b.converse(visit, b.origin())
	if v := trueClaim(b, visit, honest); v.result != ok {
		return v
	}

	// A server may treat Resolve's errors differently, so here are both that a page meets.
	afterLogin := visit
	afterLogin.claim = cookieClaim(strings.Repeat("0", 16))
	afterExpiry := visit.withoutTokens()
	afterExpiry.claim = visit.claim
	for _, stale := range []response{afterLogin, afterExpiry} {
		if v := falseClaim(b, b.converse(stale, b.origin()), honest); v.result != ok {
			return v
		}
	}

	if b.author == nil { // or else the author check has done this
		if v := embedsClaim(b); v.result != ok {
			return v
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
func trueClaim(b *browser, visit response, c conversation) verdict {
	const fix = " Have the proxy pass the cookie on to the socket, and " + sameConfig + "."
	switch {
	case c.ending == neverOpened || c.ending == handshakeHung:
		return verdict{fault, "A socket with a true claim does not open." + fix}
	case !b.claimsInMessages() && c.subprotocol != authortoken.Subprotocol:
		return verdict{fault, "The socket does not choose the script's subprotocol, so browsers close it. " +
			"Have the handler accept authortoken.Subprotocol, and the proxy pass Sec-WebSocket-Protocol on. If a message carries the claim, put " + claimMark + " in -send."}
	case b.admits(c):
		return verdict{result: ok}
	case b.author != nil:
		return verdict{fault, "A socket with a true claim names no author." + fix}
	}
	visit.claim = ""
	if b.admits(b.converse(visit, b.origin())) {
		return verdict{fault, "A socket with a true claim is closed, while one with no claim stays open." + fix}
	}
	return verdict{cannotTell, "The server closes a socket with a true claim, and one with no claim too. Give -author and the right -send. " +
		"If it closes a browser's as well, look for Resolve's error in its log."}
}

// falseClaim judges a socket that the server must close.
func falseClaim(b *browser, c, honest conversation) verdict {
	const (
		hangs   = "so its page hangs: the script asks again only when a socket closes."
		closeIt = " Close the socket, or answer 403, when Resolve fails."
	)
	switch {
	case c.ending == neverOpened || c.ending == closed:
		return verdict{result: ok}
	case c.ending == namedAuthor:
		return verdict{fault, "A socket with a false claim got in, so one author's edits can go out as another's. " + passTheClaimOn}
	case c.ending == handshakeHung:
		return verdict{fault, "A handshake with a false claim gets no answer, " + hangs + closeIt}
	case b.author != nil:
		return verdict{fault, "A socket with a false claim is left open, " + hangs + closeIt}
	case len(b.messages) == 0 && c.spoke == honest.spoke:
		return verdict{cannotTell, "A socket with a false claim stays open. If the server waits for a message, give that with -send. " +
			"If not, this is a fault." + closeIt + " " + passTheClaimOn}
	}
	return verdict{fault, "A socket with a false claim is left open, so it got in or its page hangs." + closeIt + " " + passTheClaimOn}
}

func embedsClaim(b *browser) verdict {
	frame, hasEmbeds := b.visitEmbed()
	if !hasEmbeds || b.results["embed"] == fault {
		return verdict{result: ok}
	}
	answer := b.ask(question{visit: frame, inFrame: true})
	if answer.isWrong() {
		return answer.wrong
	}
	frame.claim = cookieClaim(answer.Fingerprint)
	if !b.admits(b.converse(frame, b.origin())) {
		return verdict{fault, fmt.Sprintf("An embed's socket is refused. Have the proxy pass the cookie %q on to the socket.", frame.embed.Name)}
	}
	return verdict{result: ok}
}

// guestsClaim comes last, and so has the text for a sound socket.
func guestsClaim(b *browser, guest response) verdict {
	const fix = " Set Guests for the socket's route too, on every replica, and take the author from Resolve."
	answer := b.ask(question{visit: guest, wantsPass: true})
	if answer.isWrong() {
		return answer.wrong
	}
	if answer.Pass == "" {
		return verdict{ok, "The socket heeds a claim. Guests is off, so a browser that keeps no cookie is refused."}
	}
	guest.claim = authortoken.Subprotocol + "." + answer.Pass
	first := b.converse(guest, b.origin())
	switch {
	case !b.admits(first):
		return verdict{fault, "A guest's socket is refused." + fix}
	case b.author == nil:
		return verdict{ok, "The socket heeds a claim, and lets a guest in."}
	case first.author != b.whoAmI(guest, b.origin()):
		return verdict{fault, "A guest does not stay one author." + fix}
	}
	return verdict{ok, "The socket heeds a claim, and a guest stays one author."}
}
