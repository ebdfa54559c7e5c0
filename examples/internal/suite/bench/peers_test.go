// Package bench times authortoken beside what one would otherwise write.
package bench

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"net/url"
	"strings"

	"github.com/gorilla/securecookie"
	"github.com/gorilla/sessions"
)

// handEnsure is the short version that a careful person writes. It knows nothing
// of embeds, junk duplicates or the Forwarded header.
func handEnsure(w http.ResponseWriter, r *http.Request) string {
	if c, err := r.Cookie("token"); err == nil && handValid(c.Value) {
		return c.Value
	}
	token := handMint()
	handSet(w, r, token)
	handPrivate(w)
	return token
}

// handRenew is handEnsure for a cookie that is sent again on each visit.
func handRenew(w http.ResponseWriter, r *http.Request) (token string) {
	if c, err := r.Cookie("token"); err == nil && handValid(c.Value) {
		token = c.Value
	} else {
		token = handMint()
	}
	handSet(w, r, token)
	handPrivate(w)
	return token
}

func handSet(w http.ResponseWriter, r *http.Request, token string) {
	http.SetCookie(w, &http.Cookie{
		Name: "token", Value: token, Path: "/", MaxAge: 60 * 24 * 60 * 60, HttpOnly: true, SameSite: http.SameSiteLaxMode,
		Secure: r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https",
	})
}

func handPrivate(w http.ResponseWriter) {
	w.Header().Set("Cache-Control", "private, no-cache")
	w.Header().Set("Vary", "Cookie")
}

func handValid(s string) bool {
	if !strings.HasPrefix(s, "t.") || len(s) == 2 || len(s) > 256 {
		return false
	}
	for i := 2; i < len(s); i++ {
		switch c := s[i]; {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9', c == '-', c == '_', c == '=':
		default:
			return false
		}
	}
	return true
}

func handMint() string {
	const alphabet = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
	token := append(make([]byte, 0, 22), "t."...)
	for len(token) < 22 {
		var random [24]byte
		rand.Read(random[:])
		for _, b := range random {
			if b < 248 && len(token) < 22 {
				token = append(token, alphabet[b%62])
			}
		}
	}
	return string(token)
}

type handKey struct{}

func handMiddleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		handPrivate(w)
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), handKey{}, handEnsure(w, r))))
	})
}

func handRenewingMiddleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), handKey{}, handRenew(w, r))))
	})
}

// handResolve checks a handshake's Origin and reads the cookie. It knows nothing of
// proxies, and remembers nothing of the socket.
func handResolve(r *http.Request) string {
	if origin := r.Header.Get("Origin"); origin != "" {
		if u, err := url.Parse(origin); err != nil || !strings.EqualFold(u.Host, r.Host) {
			return ""
		}
	}
	if c, err := r.Cookie("token"); err == nil && handValid(c.Value) {
		return c.Value
	}
	return ""
}

// handResolveClaim also checks that the page's claim names the cookie. It knows no guests.
func handResolveClaim(r *http.Request) string {
	token := handResolve(r)
	sum := sha256.Sum256([]byte(token))
	for protocol := range strings.SplitSeq(r.Header.Get("Sec-WebSocket-Protocol"), ",") {
		if claimed, ok := strings.CutPrefix(strings.TrimSpace(protocol), "authortoken.c."); ok && claimed == hex.EncodeToString(sum[:8]) {
			return token
		}
	}
	return ""
}

// handResolveRequest is handResolve for a request that may say where it comes from.
func handResolveRequest(r *http.Request) string {
	switch r.Header.Get("Sec-Fetch-Site") {
	case "":
		return handResolve(r)
	case "same-origin", "none":
		if c, err := r.Cookie("token"); err == nil && handValid(c.Value) {
			return c.Value
		}
	}
	return ""
}

// handRequire confirms a request's author by the cookie, and by the claim if it has one. It
// knows no guests, and does not look for a cookie that the response replaces.
func handRequire(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "private, no-cache")
		w.Header().Set("Vary", "Cookie, Authortoken-Claim")
		token := handResolveRequest(r)
		if token == "" {
			http.Error(w, "no author", http.StatusForbidden)
			return
		}
		if claim := r.Header.Get("Authortoken-Claim"); claim != "" {
			sum := sha256.Sum256([]byte(token))
			if claim != "authortoken.c."+hex.EncodeToString(sum[:8]) {
				http.Error(w, "another author", http.StatusForbidden)
				return
			}
		}
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), handKey{}, token)))
	})
}

// bareOpen is securecookie at its fastest: encrypted, with NopEncoder.
func bareOpen(codec *securecookie.SecureCookie, r *http.Request) (token []byte) {
	if c, err := r.Cookie("token"); err != nil || codec.Decode("token", c.Value, &token) != nil {
		return nil
	}
	return token
}

// sessionOpen uses New, because Get would answer from its per-request cache.
func sessionOpen(store *sessions.CookieStore, r *http.Request) string {
	session, _ := store.New(r, "token")
	token, _ := session.Values["t"].(string)
	return token
}
