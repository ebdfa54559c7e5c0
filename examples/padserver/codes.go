package main

import (
	"cmp"
	"crypto/rand"
	"maps"
	"sync"
	"time"

	"github.com/authortoken/authortoken"
)

const (
	transferLifetime = 5 * time.Minute
	maxTransfers     = 1000
)

type transfer struct {
	token   authortoken.Token
	expires time.Time
	spentBy string // the visit that has redeemed it, or ""
}

func (t transfer) isLive() bool { return time.Now().Before(t.expires) }
func (t transfer) isOpen() bool { return t.isOpenTo("") }

// isOpenTo lets the visit that has spent a code ask again, since a second click makes a
// browser drop the answer to the first.
func (t transfer) isOpenTo(visit string) bool {
	return t.isLive() && (t.spentBy == "" || t.spentBy == visit)
}

// transfers holds the codes. The zero value is ready.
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
	ts.byCode[code] = transfer{token: token, expires: time.Now().Add(transferLifetime)}
	return code, true
}

// codeOf returns token's open code, or "".
func (ts *transfers) codeOf(token authortoken.Token) string {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	for code, t := range ts.byCode {
		if t.token == token && t.isOpen() {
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

// find returns the token of an open code, or the zero Token.
func (ts *transfers) find(code string) authortoken.Token { return ts.findFor(code, "") }

// findFor is find for a visit that may have spent the code already.
func (ts *transfers) findFor(code, visit string) authortoken.Token {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	if t := ts.byCode[code]; t.isOpenTo(visit) {
		return t.token
	}
	return authortoken.Token{}
}

// spend is findFor for a redemption, so exactly one of two racing visits wins.
func (ts *transfers) spend(code, visit string) authortoken.Token {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	t := ts.byCode[code]
	if !t.isOpenTo(visit) {
		return authortoken.Token{}
	}
	t.spentBy = cmp.Or(visit, rand.Text()) // a form that names no visit cannot be repeated
	ts.byCode[code] = t
	return t.token
}
