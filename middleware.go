package authortoken

import (
	"context"
	"fmt"
	"net/http"
)

var (
	errZeroToken     = fmt.Errorf("%w: cannot set the zero Token; use NewToken or Clear", ErrInvalidToken)
	errCrossSitePost = fmt.Errorf("%w: the embed cookie does not count on another site's POST; answer with a 303 to the pad", ErrNoToken)
	errCannotMint    = fmt.Errorf("%w, and none is minted for another site's request, a handshake or OPTIONS; load the page with GET", ErrNoToken)
	errCannotChange  = fmt.Errorf("%w: the cookie is not changed for another site's request, a handshake or OPTIONS; do it on a page of this site", ErrCrossOrigin)
)

// Ensure returns the visitor's token. If the request has no valid cookie, it
// mints a token, sets the cookie and keeps the response out of caches. A returning
// visitor's response is left alone, unless their cookie is due to be renewed or
// written in another form. Call Ensure before the header is written.
//
// It mints nothing, and returns [ErrNoToken], where the browser may have
// withheld its cookie or would not store a new one: for another site's POST,
// subresource or prefetch, a WebSocket handshake and OPTIONS.
//
// Ensure goes by what the response already holds: a second call returns the same
// token, a call after [Manager.Set] that token, and one after [Manager.Clear] a
// new one.
func (m *Manager) Ensure(w http.ResponseWriter, r *http.Request) (Token, error) {
	if err := m.canWrite(w, r); err != nil {
		return Token{}, err
	}
	h := w.Header()
	t, cleared := m.forms.pending(h)
	if !t.IsZero() {
		return t, nil
	}
	found := m.forms.read(r.Header["Cookie"])
	due := found.stale || m.renew
	if found.kind == ownCookie && !due && !cleared {
		return found.token, nil
	}
	if m.discounts(found, r) {
		return Token{}, errCrossSitePost
	}

	p := m.permit(r, found)
	if found.kind == noCookie || cleared {
		return m.mint(h, p, cleared)
	}
	// At the top, an embed cookie that is all the visitor has becomes their own.
	if p.own || p.embed && due {
		if err := m.forms.rewrite(h, r.Header["Cookie"], p, found.token); err != nil {
			return Token{}, err
		}
	}
	return found.token, nil
}

// mint gives a visitor their first token, or their next one after Clear.
func (m *Manager) mint(h http.Header, p permit, cleared bool) (t Token, err error) {
	if p.isEmpty() {
		return Token{}, errCannotMint
	}
	if t = NewToken(); cleared {
		err = m.forms.replace(h, p, t)
	} else {
		err = m.forms[0].store(h, p, t)
	}
	if err != nil {
		return Token{}, err
	}
	return t, nil
}

func (m *Manager) permit(r *http.Request, found finding) permit {
	return locate(r, &m.site).permit(r, found.kind, m.site.isHTTPS(r))
}

// discounts reports whether found is an embed cookie where a Lax one would have
// been withheld, so that applications keep that defence against forged forms.
func (m *Manager) discounts(found finding, r *http.Request) bool {
	return found.kind == embedCookie && isCrossSitePost(r, &m.site)
}

type contextKey struct{}

// Middleware calls [Manager.Ensure], puts the token in the request's context if
// there is one, and always calls next. It marks every response "Cache-Control:
// private, no-cache" and "Vary: Cookie". It does not wrap the ResponseWriter, so
// hijacking and flushing keep working.
//
// Wrap the routes that serve pad pages, not static assets. The handler must leave
// those headers and Set-Cookie in place; see "Caches" in doc/deployment.md.
func (m *Manager) Middleware(next http.Handler) http.Handler {
	if err := m.canRead(&http.Request{}); err != nil {
		m.log().Error("authortoken: the middleware will set no cookie", "error", err)
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var visit struct { // one allocation for both
			token   Token
			headers [2]string
		}
		keepPrivate(w.Header(), &visit.headers)
		var err error
		if visit.token, err = m.Ensure(w, r); err == nil {
			r = r.WithContext(context.WithValue(r.Context(), contextKey{}, &visit.token))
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
	found := m.forms.read(r.Header["Cookie"])
	switch {
	case found.kind == noCookie:
		return Token{}, m.forms.whyNoCookie(r.Header["Cookie"])
	case m.discounts(found, r):
		return Token{}, errCrossSitePost
	}
	return found.token, nil
}

// Set makes the browser hold exactly t: a [NewToken] to rotate, or a token from
// another device. It supersedes whatever the response did to the cookie so far,
// and keeps it out of caches. In another site's frame it changes that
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
	p := m.permit(r, m.forms.read(r.Header["Cookie"]))
	if p.isEmpty() {
		return errCannotChange
	}
	return m.forms.replace(w.Header(), p, t)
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
