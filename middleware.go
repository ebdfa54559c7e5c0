package authortoken

import (
	"context"
	"net/http"
)

// Ensure returns the visitor's token. If the request has no valid cookie, it
// mints a token, sets the cookie and keeps the response out of caches. A returning
// visitor's response is left alone, unless their cookie is due to be renewed or
// written in another form, or a tab has only the embed cookie. Call Ensure before
// the header is written.
//
// It mints nothing, and returns [ErrNoToken], where the browser may have
// withheld its cookie or would not store a new one: for another site's POST,
// subresource or prefetch, a WebSocket handshake, OPTIONS, and "/pads" when
// Config.Path is "/pads/".
//
// Ensure goes by what the response already holds: a second call returns the same
// token, a call after [Manager.Set] that token, and one after [Manager.Clear] a
// new one.
func (m *Manager) Ensure(w http.ResponseWriter, r *http.Request) (Token, error) {
	t, _, err := m.ensure(w, r)
	return t, err
}

// ensure is Ensure, and also reports whether the token is fresh: so far it is only
// in the response.
func (m *Manager) ensure(w http.ResponseWriter, r *http.Request) (t Token, fresh bool, err error) {
	if err := m.canWrite(w, r); err != nil {
		return Token{}, false, err
	}
	h := w.Header()
	t, cleared := m.forms.pending(h)
	if !t.IsZero() {
		return t, true, nil
	}
	found := m.forms.read(r.Header["Cookie"])
	due := found.stale || m.renew
	switch {
	case found.kind == noCookie || cleared:
		t, err = m.mint(h, r, found, cleared)
		return t, true, err
	case found.kind == ownCookie && !due:
		return found.token, false, nil
	case m.discounts(found, r):
		return Token{}, false, errCrossSitePost
	}
	p := m.permit(r, found)
	if p.own && found.kind == embedCookie { // at the top, it becomes the visitor's own
		m.alarms.unopened(m.log(), m.forms, r.Header["Cookie"])
	}
	if p.own || p.embed && due {
		if err := m.forms.rewrite(h, r.Header["Cookie"], p, found.token); err != nil {
			return Token{}, false, err
		}
	}
	return found.token, false, nil
}

// mint gives a visitor their first token, or their next one after Clear.
func (m *Manager) mint(h http.Header, r *http.Request, found finding, cleared bool) (t Token, err error) {
	p := m.permit(r, found)
	if p.isEmpty() {
		return Token{}, whyUnwritable(r, errCannotMint)
	}
	for i := range m.forms {
		if m.forms[i].justMisses(r) {
			return Token{}, errOutsidePath
		}
	}
	if cleared {
		t = NewToken()
		err = m.forms.replace(h, p, t)
	} else {
		if !found.blank {
			m.alarms.unopened(m.log(), m.forms, r.Header["Cookie"])
		}
		t = m.firstToken(r.Context())
		err = m.forms[0].store(h, p, t)
	}
	if err != nil {
		return Token{}, err
	}
	return t, nil
}

// freshKey holds in a context the fresh token of an outer Middleware. A wrapper
// with a header map of its own, such as http.TimeoutHandler, hides that cookie.
type freshKey struct{ m *Manager }

func (m *Manager) firstToken(ctx context.Context) Token {
	if t, ok := ctx.Value(freshKey{m}).(*Token); ok {
		return *t
	}
	return NewToken()
}

// permit returns what the response to r may write.
func (m *Manager) permit(r *http.Request, found finding) permit {
	p := locate(r, &m.site).permit(r, found.kind, m.site.isHTTPS(r))
	if !p.isEmpty() {
		m.alarms.unstored(m.log(), &m.forms[0], &m.site, r)
	}
	return p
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
		if t, fresh, err := m.ensure(w, r); err == nil {
			visit.token = t
			ctx := context.WithValue(r.Context(), contextKey{}, &visit.token)
			if fresh {
				ctx = context.WithValue(ctx, freshKey{m}, &visit.token)
			}
			r = r.WithContext(ctx)
		}
		next.ServeHTTP(w, r)
	})
}

// NewContext returns a copy of ctx in which [FromContext] finds t, or nothing if
// t is the zero Token. It is for tests and adapters, and sets no cookie.
func NewContext(ctx context.Context, t Token) context.Context {
	if ctx == nil {
		ctx = context.Background()
	}
	return context.WithValue(ctx, contextKey{}, &t)
}

// FromContext returns the token that [Middleware] found or minted, and false if
// there is none. A later Set or Clear does not change it. For a socket, use
// [Resolve], which checks the origin.
func FromContext(ctx context.Context) (Token, bool) {
	if ctx != nil {
		if t, ok := ctx.Value(contextKey{}).(*Token); ok {
			return *t, !t.IsZero()
		}
	}
	return Token{}, false
}

// FromRequest returns the token in the request's cookie and never mints one: use
// it on import, export and API routes. The error is [ErrNoToken], or
// [ErrInvalidToken] for a malformed plain cookie.
//
// It cannot touch the response, so a route whose answer depends on the token must
// itself send "Cache-Control: private, no-cache", or "no-store". Otherwise a
// shared cache can serve one author's answer to another.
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
		return Token{}, m.forms.whyNoCookie(r.Header["Cookie"], loadPage)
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
// The zero Token is [ErrInvalidToken]. Another site's POST, subresource or
// prefetch, a handshake and OPTIONS are [ErrCrossOrigin]. That is no full defence
// against forged requests: call Set on POST, behind [http.CrossOriginProtection].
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
		return whyUnwritable(r, errCannotChange)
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
