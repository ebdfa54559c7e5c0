package main

import (
	"crypto/rand"
	"maps"
	"net/http"
	"sync"
	"time"

	"github.com/authortoken/authortoken"
)

const (
	transferLifetime = 5 * time.Minute
	maxTransfers     = 1000
	deadLink         = "this link has expired or was used; make a new one on the other device"
	nothingToMove    = "this browser has no cookie from the pad, so there is no author to take along"
	fromElsewhere    = "another site asked for this, so nothing was changed"
)

// offerTransfer shows a link that carries the visitor's identity to another
// device. The link holds a code, never the token. A POST makes the code and leads
// to a GET, so that Back and Reload send no form again.
func (s *server) offerTransfer(w http.ResponseWriter, r *http.Request) {
	guardTransfer(w)
	token, err := s.tokens.FromRequest(r)
	if err != nil {
		s.log.Warn("transfer not offered", "error", err)
		render(w, r, http.StatusUnauthorized, "problem", view{Problem: nothingToMove})
		return
	}
	if r.Method != http.MethodPost {
		if code := s.transfers.codeOf(token); code != "" {
			render(w, r, http.StatusOK, "offer", view{Code: code, Author: authorID(token)})
		} else {
			render(w, r, http.StatusOK, "offer again", view{})
		}
		return
	}
	code, ok := s.transfers.offer(token)
	if !ok {
		render(w, r, http.StatusServiceUnavailable, "problem", view{Problem: "too many transfers; try again in five minutes"})
		return
	}
	w.Header().Set("Location", padURL(r, r.PathValue("pad"))+"/transfer")
	render(w, r, http.StatusSeeOther, "offer", view{Code: code, Author: authorID(token)}) // for a client that follows no redirect
}

// confirmTransfer only asks: anyone can send a link, and chat apps open links to
// preview them.
func (s *server) confirmTransfer(w http.ResponseWriter, r *http.Request) {
	guardTransfer(w)
	w.Header().Set("X-Frame-Options", "DENY") // no site may trick a click out of the visitor
	token := s.transfers.find(r.PathValue("code"), false)
	if token.IsZero() {
		render(w, r, http.StatusGone, "problem", view{Problem: deadLink})
		return
	}
	v := view{Author: authorID(token)}
	if current, err := s.tokens.FromRequest(r); err == nil && current != token {
		v.Current = authorID(current)
	}
	render(w, r, http.StatusOK, "confirm", v)
}

func (s *server) redeemTransfer(w http.ResponseWriter, r *http.Request) {
	guardTransfer(w)
	token := s.transfers.find(r.PathValue("code"), true)
	if token.IsZero() {
		render(w, r, http.StatusGone, "problem", view{Problem: deadLink})
		return
	}
	if err := s.tokens.Set(w, r, token); err != nil {
		s.log.Warn("transfer refused", "error", err)
		render(w, r, http.StatusForbidden, "problem", view{Problem: fromElsewhere})
		return
	}
	redirectToPad(w, r, r.PathValue("pad"))
}

// guardTransfer keeps a code out of caches and of other sites' Referer logs.
func guardTransfer(w http.ResponseWriter) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Referrer-Policy", "same-origin")
}

type transfer struct {
	token   authortoken.Token
	expires time.Time
}

func (t transfer) isLive() bool { return time.Now().Before(t.expires) }

// transfers holds the open codes. The zero value is ready.
type transfers struct {
	mu     sync.Mutex
	byCode map[string]transfer
}

// offer returns a new code for token in place of any earlier one, or false if
// too many are open.
func (ts *transfers) offer(token authortoken.Token) (string, bool) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	ts.sweep(token)
	if len(ts.byCode) == maxTransfers {
		return "", false
	}
	if ts.byCode == nil {
		ts.byCode = map[string]transfer{}
	}
	code := rand.Text()
	ts.byCode[code] = transfer{token, time.Now().Add(transferLifetime)}
	return code, true
}

// codeOf returns token's live code, or "".
func (ts *transfers) codeOf(token authortoken.Token) string {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	for code, t := range ts.byCode {
		if t.token == token && t.isLive() {
			return code
		}
	}
	return ""
}

// withdraw cancels token's code.
func (ts *transfers) withdraw(token authortoken.Token) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	ts.sweep(token)
}

// sweep deletes token's code and the expired ones. The caller holds the lock.
func (ts *transfers) sweep(token authortoken.Token) {
	maps.DeleteFunc(ts.byCode, func(_ string, t transfer) bool { return t.token == token || !t.isLive() })
}

// find returns the token of a live code, or the zero Token. Finding and spending
// share one lock, so exactly one of two racing redemptions wins.
func (ts *transfers) find(code string, spend bool) authortoken.Token {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	t := ts.byCode[code]
	if spend {
		delete(ts.byCode, code)
	}
	if !t.isLive() {
		return authortoken.Token{}
	}
	return t.token
}
