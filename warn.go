package authortoken

import (
	"context"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// This file warns of what returns no error: old clients, and settings that cost
// visitors their tokens.

func (m *Manager) log() *slog.Logger {
	if m == nil || m.logger == nil {
		return slog.Default()
	}
	return m.logger
}

// warnOfLegacy warns once for each socket, or once in all for calls without one.
func (m *Manager) warnOfLegacy(t Token, conn *ConnState) {
	warned := &m.warnedOfLegacy
	if conn != nil {
		warned = &conn.warnedOfLegacy
	}
	if !warned.Swap(true) {
		m.log().Warn("authortoken: a client sent its token in a message, not in the cookie; update the client",
			"cookie", m.own.name, "fingerprint", t.String())
	}
}

// countNewGuest warns of a run of new guests. One request cannot tell a browser
// without cookies from a route that loses them, but a run can.
func (m *Manager) countNewGuest() {
	const suspicious = 20
	if n := m.guestsInARow.Add(1); n >= suspicious {
		m.guestsLog.warn(m.log(), "authortoken: many new guests in a row, and no socket with a cookie; run the checker in examples/check. "+
			"This is harmless if pages wait for consent, or are only shown in embeds", slog.Int64("guests", n))
	}
}

// warnIfUnopened warns if r has a cookie that looks sealed and unexpired, but does
// not open. The event says how that is about to cost a visitor their token.
func (m *Manager) warnIfUnopened(r *http.Request, event string) {
	lines := r.Header["Cookie"]
	// Every name ends in "token", so one scan spares a newcomer several.
	if !slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, "token") }) {
		return
	}
	for _, c := range m.cookies {
		if !c.isUnopened(lines) {
			continue
		}
		if len(c.keys) == 0 {
			m.noKeyLog.warn(m.log(), "authortoken: "+event+", as Config.Keys is empty; set it or Config.AlsoAccept, "+
				"and do not call the package functions beside a Manager", slog.String("cookie", c.name))
		} else {
			m.wrongKeyLog.warn(m.log(), "authortoken: "+event+" that no key opens; add its key to Config.Keys",
				slog.String("cookie", c.name))
		}
	}
}

// isUnopened reports whether one of c's values looks sealed and unexpired,
// while none holds a token.
func (c *cookie) isUnopened(lines []string) bool {
	seen := 0
	for value := range cookieValues(lines, c.name) {
		if seen++; seen <= maxSealedTries && len(value) <= maxValueLen && looksSealed(unescape(value), c.maxAge) {
			t, _ := c.find(lines)
			return t.IsZero()
		}
	}
	return false
}

// warnIfOutsideDomain warns if the browser will refuse the cookie for its Domain.
func (m *Manager) warnIfOutsideDomain(r *http.Request) {
	if m.own.domain == "" {
		return
	}
	for _, host := range m.hosts(r) {
		if name, _ := splitHost(host); strings.HasSuffix("."+name, "."+strings.ToLower(m.own.domain)) {
			return
		}
	}
	m.badDomainLog.warn(m.log(), "authortoken: the request's host is outside Config.Domain, so the browser will refuse the cookie; "+
		"correct it, or have the proxy pass the Host header on", slog.String("domain", m.own.domain), slog.String("host", m.hostForLog(r)))
}

// A throttle lets one warning through in a minute.
type throttle struct{ last atomic.Pointer[time.Time] }

func (t *throttle) warn(log *slog.Logger, message string, attrs ...slog.Attr) {
	last, now := t.last.Load(), time.Now()
	if last != nil && now.Sub(*last) < time.Minute {
		return
	}
	if t.last.CompareAndSwap(last, &now) { // of racing calls, one wins
		log.LogAttrs(context.Background(), slog.LevelWarn, message, attrs...)
	}
}
