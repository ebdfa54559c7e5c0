package main

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/coder/websocket"

	"github.com/authortoken/authortoken"
)

// This file opens a socket as a page does, and watches what becomes of it.

// claimMark stands for the claim in a message of -send.
const claimMark = "$CLAIM"

// watchSeconds is how long a server has to name the author, or to close the socket.
const watchSeconds = 5

// An ending is how the watch of a socket ended.
type ending int

const (
	neverOpened   ending = iota // the handshake failed, which a page sees as a close
	handshakeHung               // it got no answer at all
	closed                      // the server closed the socket, or told socket.io's client to
	namedAuthor                 // an answer matched -author
	leftOpen                    // none of these happened in time
)

// A conversation is what became of one socket.
type conversation struct {
	ending      ending
	subprotocol string
	spoke       bool // the server sent a message
	author      string
}

func (o *options) claimsInMessages() bool {
	return slices.ContainsFunc(o.messages, func(m string) bool { return strings.Contains(m, claimMark) })
}

// dial opens a socket as Chromium would after the visit, from a page on origin. With
// no origin, it opens one as a program would.
func (b *browser) dial(visit response, origin string) (*websocket.Conn, *http.Response, error) {
	dial := &websocket.DialOptions{HTTPClient: b.client, HTTPHeader: b.headerAfter(visit, b.socket)}
	dial.HTTPHeader.Del("Origin")
	if origin != "" {
		dial.HTTPHeader.Set("Origin", origin)
	}
	if visit.claim != "" && !b.claimsInMessages() {
		dial.Subprotocols = []string{authortoken.Subprotocol, visit.claim}
	}
	return websocket.Dial(b.ctx, b.socket.String(), dial)
}

// wasCutShort reports whether a handshake failed for a reason that says nothing about the
// socket: the run's time is up, or a rate limit did not let up.
func (b *browser) wasCutShort(resp *http.Response) bool {
	return b.ctx.Err() != nil || resp != nil && resp.StatusCode == http.StatusTooManyRequests
}

// whoAmI returns the author that a new socket names, or "" if it names none.
func (b *browser) whoAmI(visit response, origin string) (string, error) {
	c, err := b.converse(visit, origin)
	return c.author, err
}

// converse sends the messages on a new socket, and watches it. A refusal is no error.
func (b *browser) converse(visit response, origin string) (conversation, error) {
	conn, resp, err := b.dial(visit, origin)
	if err != nil && b.wasCutShort(resp) {
		return conversation{}, err
	}
	if failure, isNetError := errors.AsType[net.Error](err); isNetError && failure.Timeout() {
		return conversation{ending: handshakeHung}, nil
	}
	if err != nil {
		return conversation{ending: neverOpened}, nil
	}
	defer conn.CloseNow()
	conn.SetReadLimit(64 << 20) // the answer may hold the whole pad

	for i, message := range b.messages {
		if i > 0 {
			pause(b.ctx, b.second/2) // socket.io drops an event that follows its CONNECT too closely
		}
		message = strings.ReplaceAll(message, claimMark, visit.claim)
		if err := conn.Write(b.ctx, websocket.MessageText, []byte(message)); err != nil {
			break // it may have answered before it closed
		}
	}
	c := b.watch(conn)
	return c, b.ctx.Err()
}

func (b *browser) watch(conn *websocket.Conn) conversation {
	ctx, cancel := context.WithTimeout(b.ctx, watchSeconds*b.second)
	defer cancel()
	c := conversation{subprotocol: conn.Subprotocol()}
	for {
		_, answer, err := conn.Read(ctx)
		if err != nil && ctx.Err() != nil {
			c.ending = leftOpen
			return c
		}
		if err != nil || b.isSocketIORefusal(answer) {
			c.ending = closed
			return c
		}
		c.spoke = true
		c.author = b.authorIn(answer)
		if c.author != "" {
			c.ending = namedAuthor
			return c
		}
	}
}

// isSocketIORefusal recognises a CONNECT_ERROR packet. The server leaves the socket open
// after one, since socket.io's client closes it and tells the page.
func (o *options) isSocketIORefusal(answer []byte) bool {
	return o.socket.Query().Has("EIO") && bytes.HasPrefix(answer, []byte("44"))
}

// authorIn returns what -author finds in a socket's answer, or "".
func (o *options) authorIn(answer []byte) string {
	if o.author == nil {
		return ""
	}
	match := o.author.FindSubmatch(answer)
	if match == nil {
		return ""
	}
	return string(match[1])
}
