package authortoken

import (
	"context"
	"fmt"
	"net/http"
)

const unwritable = "a cross-site POST or subresource, a WebSocket upgrade or an OPTIONS request"

var (
	errCannotMint   = fmt.Errorf("%w, and none is minted for %s; load the page with GET", ErrNoToken, unwritable)
	errCannotChange = fmt.Errorf("%w: the cookie is not changed for %s; do it on a page of this site", ErrCrossOrigin, unwritable)
	errZeroToken    = fmt.Errorf("%w: cannot set the zero Token; use NewToken or Clear", ErrInvalidToken)
)

// Ensure returns the visitor's token. If the request has no valid cookie, it
// mints a token, sets the cookie and makes the response Cache-Control: private.
// Otherwise it leaves the response alone, unless the Config calls for renewing,
// copying or resealing the cookie. Call it before the header is written.
//
// It mints nothing, and returns [ErrNoToken], where the browser may have
// withheld its cookie or would not store a new one: for a cross-site POST or
// subresource, a WebSocket upgrade and OPTIONS.
//
// Ensure goes by what the response already holds: a second call returns the same
// token, a call after [Manager.Set] that token, and one after [Manager.Clear] a
// new one.
func (m *Manager) Ensure(w http.ResponseWriter, r *http.Request) (Token, error) {
	if err := m.canWrite(w, r); err != nil {
		return Token{}, err
	}
	h := w.Header()
	t, deleted := m.cookie.pending(h)
	if !t.IsZero() {
		return t, nil
	}
	if !deleted {
		var stale bool
		if t, stale = m.cookie.read(r); !t.IsZero() && !stale && !m.renew {
			return t, nil
		}
	}

	var err error
	switch p, writable := locate(r, &m.site); {
	case !writable && t.IsZero():
		err = errCannotMint
	case !writable: // the refresh can wait for a page load
	case !t.IsZero():
		err = m.cookie.refresh(h, r, p, t)
	case deleted:
		t = NewToken()
		err = m.cookie.replace(h, r, p, t)
	default:
		t = NewToken()
		err = m.cookie.store(h, t, p.flags())
	}
	if err != nil {
		return Token{}, err
	}
	return t, nil
}

type contextKey struct{}

// Middleware calls [Manager.Ensure], adds Vary: Cookie, puts the token in the
// request's context if there is one, and always calls next. It does not wrap the
// ResponseWriter, so hijacking and flushing keep working.
//
// Wrap the routes that serve pad pages, not static assets. The handler must leave
// Cache-Control and Set-Cookie in place: [http.ServeFile] and its kin delete the
// first when they fail, and [http.TimeoutHandler] can overwrite both.
func (m *Manager) Middleware(next http.Handler) http.Handler {
	if err := m.canRead(&http.Request{}); err != nil {
		m.log().Error("authortoken: the middleware will set no cookie", "error", err)
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var visit struct { // one allocation for both
			token Token
			vary  [1]string
		}
		h := w.Header()
		if vary := h["Vary"]; !hasItem(vary, "Cookie") {
			h["Vary"] = append(append(visit.vary[:0], vary...), "Cookie")
		}
		var err error
		if visit.token, err = m.Ensure(w, r); err == nil {
			r = r.WithContext(context.WithValue(r.Context(), contextKey{}, &visit.token))
		} else {
			// A cache would serve this page, which sets no cookie, to every new
			// visitor.
			h.Set("Cache-Control", private(h))
		}
		next.ServeHTTP(w, r)
	})
}

// FromContext returns the token that [Middleware] found or minted, and false if
// there is none. A later Set or Clear does not change it. For a socket, use
// [Resolve], which checks the origin.
func FromContext(ctx context.Context) (Token, bool) {
	if ctx != nil {
		if t, ok := ctx.Value(contextKey{}).(*Token); ok {
			return *t, true
		}
	}
	return Token{}, false
}

// FromRequest returns the token in the request's cookie and never mints one: use
// it on import, export and API routes. The error is [ErrNoToken], or
// [ErrInvalidToken] for a malformed plain cookie.
//
// It does not check where the request came from. Put routes that change state
// behind [http.CrossOriginProtection], and use [Manager.Resolve] for sockets.
func (m *Manager) FromRequest(r *http.Request) (Token, error) {
	if err := m.canRead(r); err != nil {
		return Token{}, err
	}
	if t, _ := m.cookie.read(r); !t.IsZero() {
		return t, nil
	}
	return Token{}, m.cookie.whyNoCookie(r)
}

// Set makes the browser hold exactly t: a [NewToken] to rotate, or a token from
// another device. It supersedes whatever the response did to the cookie so far,
// and makes it Cache-Control: private. In another site's frame it changes that
// embed's identity and spares the visitor's own.
//
// The zero Token is [ErrInvalidToken]. A request for which [Manager.Ensure] would
// not mint is [ErrCrossOrigin]. That is no full defence against forged requests:
// call Set on POST, behind [http.CrossOriginProtection].
func (m *Manager) Set(w http.ResponseWriter, r *http.Request, t Token) error {
	if t.IsZero() {
		return errZeroToken
	}
	return m.change(w, r, t)
}

// Clear makes the browser hold no token, so that its next visit is a new author.
// It follows the rules of [Manager.Set], and logs a warning where Set would
// return an error. It revokes nothing: another device keeps its copy.
func (m *Manager) Clear(w http.ResponseWriter, r *http.Request) {
	if err := m.change(w, r, Token{}); err != nil {
		m.log().Warn("authortoken: the cookie was not cleared", "error", err)
	}
}

func (m *Manager) change(w http.ResponseWriter, r *http.Request, t Token) error {
	if err := m.canWrite(w, r); err != nil {
		return err
	}
	p, writable := locate(r, &m.site)
	if !writable {
		return errCannotChange
	}
	return m.cookie.replace(w.Header(), r, p, t)
}

// Ensure is [Manager.Ensure] with the zero Config.
func Ensure(w http.ResponseWriter, r *http.Request) (Token, error) { return std.Ensure(w, r) }

// Middleware is [Manager.Middleware] with the zero Config.
func Middleware(next http.Handler) http.Handler { return std.Middleware(next) }

// FromRequest is [Manager.FromRequest] with the zero Config.
func FromRequest(r *http.Request) (Token, error) { return std.FromRequest(r) }

// Set is [Manager.Set] with the zero Config.
func Set(w http.ResponseWriter, r *http.Request, t Token) error { return std.Set(w, r, t) }

// Clear is [Manager.Clear] with the zero Config.
func Clear(w http.ResponseWriter, r *http.Request) { std.Clear(w, r) }
