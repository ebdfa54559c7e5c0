package authortoken

import (
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

const (
	maxHelloQueryLen = 2048
	maxNonceLen      = 64
)

// A helloAnswer is a format that released scripts read. It is specified in doc/design.md.
type helloAnswer struct {
	Nonce       string `json:"nonce"`
	Fingerprint string `json:"fingerprint,omitempty"`
	Pass        string `json:"pass,omitempty"`
}

// HelloHandler serves the route at which the script of [ScriptHandler] learns who the
// visitor is. It answers with the fingerprint of the cookie that arrived, or under
// [Config.Guests] with a new pass if none did and the script asks for one. Only this
// origin and Config.TrustedOrigins get an answer.
//
// It sets no cookie, so wrap it in [Manager.Middleware], or in your own rule for consent.
// Serve it for both GET and POST, where the cookie reaches it:
//
//	mux.Handle("/hello", tokens.Middleware(tokens.HelloHandler()))
func (m *Manager) HelloHandler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := m.checkCall(r); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		h := w.Header()
		h.Add("Cache-Control", "no-store")
		keepPrivate(h, nil)
		if m.isTrusted(r) {
			h.Set("Access-Control-Allow-Origin", header(r, "Origin"))
			h.Set("Access-Control-Allow-Credentials", "true")
		}
		m.dropEmbedCopy(h, r)

		nonce, wantsPass, err := parseHelloQuery(r.URL.RawQuery)
		switch {
		case err != nil:
			http.Error(w, err.Error(), http.StatusBadRequest)
		case nonce == "": // a page without the script, which only wants the cookie
			w.WriteHeader(http.StatusNoContent)
		case !m.mayUseCookie(r):
			http.Error(w, m.whyCrossOrigin(r).Error(), http.StatusForbidden)
		default:
			h.Set("Content-Type", "application/json")
			h.Set("X-Content-Type-Options", "nosniff")
			_ = json.NewEncoder(w).Encode(m.answerHello(r, nonce, wantsPass))
		}
	})
}

func parseHelloQuery(raw string) (nonce string, wantsPass bool, err error) {
	if len(raw) > maxHelloQueryLen {
		return "", false, errBadQuery
	}
	query, err := url.ParseQuery(raw)
	nonce = query.Get("nonce")
	if err != nil || len(nonce) > maxNonceLen || strings.Trim(nonce, base64URL) != "" {
		return "", false, errBadQuery
	}
	return nonce, query.Get("guest") == "new", nil
}

func (m *Manager) answerHello(r *http.Request, nonce string, wantsPass bool) helloAnswer {
	answer := helloAnswer{Nonce: nonce}
	if t := m.read(r).token; !t.IsZero() {
		fingerprint := t.fingerprint()
		answer.Fingerprint = string(fingerprint[:])
	} else if wantsPass && m.guests {
		answer.Pass = newGuest().pass
		m.countNewGuest()
	}
	return answer
}

// dropEmbedCopy keeps a tab at one cookie. Middleware cannot tell a tab's fetch from a
// frame's, and so writes both, but only in a tab does the script use GET. An embed cookie
// that the browser holds already is left to be renewed or replaced.
func (m *Manager) dropEmbedCopy(h http.Header, r *http.Request) {
	lines := h["Set-Cookie"]
	if hasSafeMethod(r) && slices.ContainsFunc(lines, m.own.isSetBy) && m.embedToken(r).IsZero() {
		h["Set-Cookie"] = slices.DeleteFunc(lines, m.embed.isSetBy)
	}
}
