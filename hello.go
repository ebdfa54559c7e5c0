package authortoken

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	_ "embed" // for go:embed
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
)

const (
	maxHelloQueryLen = 2048
	maxNonceLen      = 64
)

// A helloQuery is what the script asks. It is specified in doc/design.md.
type helloQuery struct {
	nonce     string
	wantsPass bool
	onlyLooks bool // the answer must leave the cookies as they are
}

// A helloAnswer is a format that released scripts read. It is specified in doc/design.md.
type helloAnswer struct {
	Nonce           string `json:"nonce"`
	MaxAge          int    `json:"maxAge"` // in seconds
	Fingerprint     string `json:"fingerprint,omitempty"`
	Pass            string `json:"pass,omitempty"`
	PassFingerprint string `json:"passFingerprint,omitempty"`
}

// HelloHandler serves the route at which the script of [ScriptHandler] learns who the
// visitor is. It answers with the fingerprint of the cookie that arrived, or under
// [Config.Guests] with a new pass if none did and the script asks for one. Only this
// origin and Config.TrustedOrigins get an answer, and only the latter pass a preflight.
//
// It sets no cookie, so wrap it in [Manager.Middleware], or in your own rule for consent.
// Serve it for every method, where the cookie reaches it:
//
//	mux.Handle("/hello", tokens.Middleware(tokens.HelloHandler()))
//
// Most of the script's requests only look. HelloHandler takes this Manager's cookies out
// of their responses, so that a late one cannot undo a login or a logout.
func (m *Manager) HelloHandler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := m.checkCall(r); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		h := w.Header()
		h.Add("Cache-Control", "no-store")
		keepPrivate(h)
		if m.isTrusted(r) {
			h.Set("Access-Control-Allow-Origin", header(r, "Origin"))
			h.Set("Access-Control-Allow-Credentials", "true")
		}
		if isPreflight(r) {
			m.answerPreflight(w, r)
			return
		}

		query, err := parseHelloQuery(r.URL.RawQuery)
		arrived := m.read(r).token
		isSuperseded := m.isSuperseded(arrived, h, r) // before a look drops those lines
		if query.onlyLooks {
			h["Set-Cookie"] = m.otherCookieLines(h)
		} else {
			m.dropEmbedCopy(h, r)
		}

		switch {
		case err != nil:
			http.Error(w, err.Error(), http.StatusBadRequest)
		case query.nonce == "": // a page without the script, which only wants the cookie
			w.WriteHeader(http.StatusNoContent)
		case !m.mayUseCookie(r):
			http.Error(w, m.whyCrossOrigin(r).Error(), http.StatusForbidden)
		default:
			h.Set("Content-Type", "application/json")
			h.Set("X-Content-Type-Options", "nosniff")
			_ = json.NewEncoder(w).Encode(m.answerHello(query, arrived, isSuperseded))
		}
	})
}

func isPreflight(r *http.Request) bool {
	return r.Method == http.MethodOptions && header(r, "Access-Control-Request-Method") != ""
}

// answerPreflight lets a trusted page add headers, as its monitoring script may. The
// script itself adds none here, and its two methods need no permission.
func (m *Manager) answerPreflight(w http.ResponseWriter, r *http.Request) {
	if !m.isTrusted(r) {
		http.Error(w, m.whyCrossOrigin(r).Error(), http.StatusForbidden)
		return
	}
	w.Header()["Access-Control-Allow-Headers"] = slices.Clone(r.Header["Access-Control-Request-Headers"])
	w.WriteHeader(http.StatusNoContent)
}

// parseHelloQuery returns what it could read even with an error, so that a look stays a look.
func parseHelloQuery(raw string) (helloQuery, error) {
	if len(raw) > maxHelloQueryLen { // too long to parse, but not to search
		isLook := strings.HasPrefix(raw, "write=no&") || strings.Contains(raw, "&write=no&") || strings.HasSuffix(raw, "&write=no")
		return helloQuery{onlyLooks: isLook}, errBadQuery
	}
	values, err := url.ParseQuery(raw)
	query := helloQuery{
		nonce:     values.Get("nonce"),
		wantsPass: values.Get("guest") == "new",
		onlyLooks: values.Get("write") == "no",
	}
	if err != nil || len(query.nonce) > maxNonceLen || strings.Trim(query.nonce, base64URL) != "" {
		return query, errBadQuery
	}
	return query, nil
}

// answerHello names the cookie that arrived, unless the handlers in front want it cleared or
// replaced, as when it is revoked. The script then asks again, and lets them.
func (m *Manager) answerHello(query helloQuery, arrived Token, isSuperseded bool) helloAnswer {
	answer := helloAnswer{Nonce: query.nonce, MaxAge: m.own.maxAge}
	if arrived.IsZero() {
		if query.wantsPass && m.guests {
			guest := newGuest()
			answer.Pass = guest.pass
			answer.PassFingerprint = guest.token.Fingerprint()
			m.countNewGuest()
		}
		return answer
	}
	if !isSuperseded {
		answer.Fingerprint = arrived.Fingerprint()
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

//go:embed authortoken.js
var script []byte

// A scriptForm is the script in one content coding.
type scriptForm struct {
	body []byte
	etag string
}

func newScriptForm(body []byte) scriptForm {
	return scriptForm{body, fmt.Sprintf(`"%.12x"`, sha256.Sum256(body))}
}

var gzippedScript = sync.OnceValue(func() scriptForm {
	var body bytes.Buffer
	w, _ := gzip.NewWriterLevel(&body, gzip.BestCompression) // the level is valid, and a Buffer takes every write
	_, _ = w.Write(script)
	_ = w.Close()
	return newScriptForm(body.Bytes())
})

// ScriptHandler serves authortoken.js, the ES module that keeps a page's sockets and
// requests with the right author; see doc/browser.md. It uses gzip if the client accepts
// that. Any origin may import the script, and browsers check for a new version at each
// load. Do not wrap it in Middleware.
func ScriptHandler() http.Handler {
	plain := newScriptForm(script)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		// Either header shows a compressing handler in front, and some would compress twice.
		isCompressedInFront := h.Get("Content-Encoding") != "" || hasItem(h["Vary"], "Accept-Encoding")
		usesGzip := !isCompressedInFront && acceptsGzip(r)
		form := plain
		if usesGzip {
			form = gzippedScript()
		}

		h.Set("Cache-Control", "no-cache")
		h.Set("Vary", withItem(h["Vary"], "Accept-Encoding"))
		h.Set("ETag", form.etag)
		h.Set("Access-Control-Allow-Origin", "*")
		if held := header(r, "If-None-Match"); held == "*" || strings.Contains(held, form.etag) {
			w.WriteHeader(http.StatusNotModified)
			return
		}

		h.Set("Content-Type", "text/javascript; charset=utf-8")
		if usesGzip {
			h.Set("Content-Encoding", "gzip")
		}
		if !isCompressedInFront {
			h.Set("Content-Length", strconv.Itoa(len(form.body)))
		}
		if r.Method != http.MethodHead {
			_, _ = w.Write(form.body)
		}
	})
}

// acceptsGzip reads r's Accept-Encoding. See RFC 9110, section 12.5.3.
func acceptsGzip(r *http.Request) bool {
	acceptsAny := false
	for item := range strings.SplitSeq(strings.ToLower(header(r, "Accept-Encoding")), ",") {
		coding, weight, hasWeight := strings.Cut(item, ";")
		isAccepted := !hasWeight || strings.ContainsAny(weight, "123456789") // only "q=0" and "q=0.000" refuse
		switch strings.TrimSpace(coding) {
		case "gzip", "x-gzip":
			return isAccepted
		case "*":
			acceptsAny = isAccepted
		}
	}
	return acceptsAny
}
