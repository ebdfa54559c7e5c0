package authortoken

import (
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"
)

// alarms warn of settings that cost visitors their tokens without any error.
type alarms struct{ noKey, wrongKey, outsideDomain throttle }

// unopened warns if the request has a cookie that looks sealed and unexpired, but
// does not open. Call it when that cookie is about to be replaced.
func (a *alarms) unopened(log *slog.Logger, fs forms, cookies []string) {
	for f, name := range fs.names() {
		if !f.hasLiveSeal(cookies, name) {
			continue
		}
		if t, _ := f.find(cookies, name); !t.IsZero() {
			continue
		}
		if len(f.keys) == 0 && a.noKey.allow() {
			log.Warn("authortoken: replacing a sealed cookie, as Config.Keys is empty; set it or Config.AlsoAccept, "+
				"and do not call the package functions beside a Manager", "cookie", name)
		}
		if len(f.keys) > 0 && a.wrongKey.allow() {
			log.Warn("authortoken: replacing a sealed cookie that no key opens; add its key to Config.Keys", "cookie", name)
		}
	}
}

// unstored warns if the browser will refuse f's cookie for its Domain.
func (a *alarms) unstored(log *slog.Logger, f *form, s *site, r *http.Request) {
	if f.domain != "" && !s.isWithin(f.domain, r) && a.outsideDomain.allow() {
		log.Warn("authortoken: the request's host is outside Config.Domain, so the browser will refuse the cookie; "+
			"correct it, or have the proxy pass the Host header on", "domain", f.domain, "host", s.hostName(r))
	}
}

// A throttle lets one event through in a minute.
type throttle struct{ last atomic.Pointer[time.Time] }

func (t *throttle) allow() bool {
	last, now := t.last.Load(), time.Now()
	return (last == nil || now.Sub(*last) >= time.Minute) && t.last.CompareAndSwap(last, &now)
}
