package authortoken

import (
	"context"
	"net/http"
)

// A page's request goes through four steps, and never goes back: read (cookie.go),
// locate (place.go), plan and send (write.go). This file calls them in turn.

// Ensure returns the visitor's token. If the request has no valid cookie, it
// mints a token, sets the cookie and keeps the response out of caches. A returning
// visitor's response is left alone, unless their cookie is due to be renewed or
// written in another form, or a tab has only the embed cookie. Call Ensure before
// the header is written.
//
// It mints nothing, and returns [ErrNoToken], where the browser may have
// withheld its cookie or would not store a new one: for another site's POST or
// subresource, a WebSocket handshake, OPTIONS, and "/pads" when Config.Path is
// "/pads/".
//
// Ensure goes by what the response already holds: a second call returns the same
// token, a call after [Manager.Set] that token, and one after [Manager.Clear] a
// new one.
func (m *Manager) Ensure(w http.ResponseWriter, r *http.Request) (Token, error) {
	t, _, err := m.ensure(w, r)
	return t, err
}

// ensure is Ensure, and also reports whether the token is so far only in the response.
func (m *Manager) ensure(w http.ResponseWriter, r *http.Request) (t Token, onlyInResponse bool, err error) {
	if err := m.checkWrite(w, r); err != nil {
		return Token{}, false, err
	}
	h := w.Header()
	t, cleared := m.pending(h)
	if !t.IsZero() {
		return t, true, nil
	}

	carried := m.read(r)
	if carried.token.IsZero() || cleared {
		t, err = m.mint(h, r, carried, cleared)
		return t, true, err
	}
	if carried.fromEmbed || m.isDueForRewrite(carried) {
		t, err = m.refresh(h, r, carried)
		return t, false, err
	}
	return carried.token, false, nil
}

// mint gives a visitor their first token, or their next one after Clear.
func (m *Manager) mint(h http.Header, r *http.Request, carried reading, cleared bool) (Token, error) {
	v := m.locate(r, carried)
	if !v.mayWrite() {
		return Token{}, whyNoWrite(r, errForeignMint)
	}
	m.warnIfOutsideDomain(r)
	if m.lacksLastSlash(r) {
		return Token{}, errOutsidePath
	}

	var t Token
	var err error
	if cleared {
		t = NewToken()
		err = v.send(h, m.otherCookieLines(h), m.planReplace(v, t))
	} else {
		m.warnIfUnopened(r, "replacing a sealed cookie")
		t = m.firstToken(r.Context())
		err = v.send(h, h["Set-Cookie"], m.planStore(make([]write, 0, usualWrites), v, t))
	}
	if err != nil {
		return Token{}, err
	}
	return t, nil
}

// refresh serves a returning visitor whose cookie may need writing again.
func (m *Manager) refresh(h http.Header, r *http.Request, carried reading) (Token, error) {
	if err := m.checkEmbedCookie(r, carried); err != nil {
		return Token{}, err
	}
	v := m.locate(r, carried)
	if v.mayWrite() {
		m.warnIfOutsideDomain(r)
	}
	if v.fromEmbed && v.mayWriteOwn() {
		m.warnIfUnopened(r, "replacing a sealed cookie") // the token is about to take the own cookie's place
	}
	if err := v.send(h, h["Set-Cookie"], m.planRefresh(make([]write, 0, usualWrites), v)); err != nil {
		return Token{}, err
	}
	return carried.token, nil
}

// Middleware calls [Manager.Ensure], puts the token in the request's context if
// there is one, and always calls next. It marks every response "Cache-Control:
// private, no-cache" and "Vary: Cookie". It does not wrap the ResponseWriter, so
// hijacking and flushing keep working.
//
// Wrap the routes that serve pad pages, not static assets. The handler must leave
// those headers and Set-Cookie in place; see "Caches" in doc/deployment.md.
func (m *Manager) Middleware(next http.Handler) http.Handler {
	if err := m.checkCall(&http.Request{}); err != nil {
		m.log().Error("authortoken: the middleware will set no cookie", "error", err)
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if t, onlyInResponse, err := m.ensure(w, r); err == nil {
			ctx := NewContext(r.Context(), t)
			if onlyInResponse {
				ctx = context.WithValue(ctx, mintedKey{m}, t)
			}
			r = r.WithContext(ctx)
		}
		keepPrivate(w.Header())
		next.ServeHTTP(w, r)
	})
}

// FromRequest returns the token in the request's cookie and never mints one. The
// error is [ErrNoToken], or [ErrInvalidToken] for a malformed plain cookie. It finds
// no guest, so for an import or export, see doc/integration.md.
//
// It cannot touch the response, so a route whose answer depends on the token must
// itself send "Cache-Control: private, no-cache", or "no-store". Otherwise a
// shared cache can serve one author's answer to another.
//
// It does not check where the request came from. Put routes that change state
// behind [http.CrossOriginProtection], and use [Manager.Resolve] for sockets.
func (m *Manager) FromRequest(r *http.Request) (Token, error) {
	if err := m.checkCall(r); err != nil {
		return Token{}, err
	}
	carried := m.read(r)
	if carried.token.IsZero() {
		return Token{}, m.whyNoCookie(r, loadPage)
	}
	if err := m.checkEmbedCookie(r, carried); err != nil {
		return Token{}, err
	}
	return carried.token, nil
}

// checkEmbedCookie refuses an embed cookie where the browser would have withheld
// a Lax one, so that applications keep that defence against forged forms.
func (m *Manager) checkEmbedCookie(r *http.Request, carried reading) error {
	if carried.fromEmbed && m.isCrossSitePost(r) {
		return errCrossSitePost
	}
	return nil
}

// Set makes the browser hold exactly t: a [NewToken] to rotate, or a token from
// another device. It supersedes whatever the response did to the cookie so far,
// and keeps it out of caches. In another site's frame it changes that
// embed's identity and spares the visitor's own.
//
// The zero Token is [ErrInvalidToken]. Another site's POST or subresource, any
// prefetch, a handshake and OPTIONS are [ErrCrossOrigin]. That is no full defence
// against forged requests: call Set on POST, behind [http.CrossOriginProtection].
func (m *Manager) Set(w http.ResponseWriter, r *http.Request, t Token) error {
	if t.IsZero() {
		return errZeroToken
	}
	return m.replace(w, r, t)
}

// Clear makes the browser hold no token, so that its next visit is a new author.
// It follows the rules of [Manager.Set], and logs a warning where Set would
// return an error. It revokes nothing: another device keeps its copy.
func (m *Manager) Clear(w http.ResponseWriter, r *http.Request) {
	if err := m.replace(w, r, Token{}); err != nil {
		m.log().Warn("authortoken: the cookie was not cleared", "error", err)
	}
}

// replace is Set, or Clear for the zero Token.
func (m *Manager) replace(w http.ResponseWriter, r *http.Request, t Token) error {
	if err := m.checkWrite(w, r); err != nil {
		return err
	}
	if isPrefetch(r) {
		return errPrefetch
	}
	v := m.locate(r, m.read(r))
	if !v.mayWrite() {
		return whyNoWrite(r, errForeignChange)
	}
	m.warnIfOutsideDomain(r)
	h := w.Header()
	return v.send(h, m.otherCookieLines(h), m.planReplace(v, t))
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

// tokenKey holds the token that FromContext returns.
type tokenKey struct{}

// NewContext returns a copy of ctx in which [FromContext] finds t, or nothing if
// t is the zero Token. It is for tests and adapters, and sets no cookie.
func NewContext(ctx context.Context, t Token) context.Context {
	if ctx == nil {
		ctx = context.Background()
	}
	return context.WithValue(ctx, tokenKey{}, &t)
}

// FromContext returns the token that [Middleware] found or minted, and false if
// there is none. A later Set or Clear does not change it. For a socket, use
// [Resolve], which checks the origin.
func FromContext(ctx context.Context) (Token, bool) {
	if ctx != nil {
		if t, ok := ctx.Value(tokenKey{}).(*Token); ok {
			return *t, !t.IsZero()
		}
	}
	return Token{}, false
}

// mintedKey holds the token that an outer Middleware of the same Manager has just
// minted. A wrapper with a header map of its own, such as http.TimeoutHandler,
// hides that cookie from an inner call, which would then mint a second token.
type mintedKey struct{ m *Manager }

// firstToken returns the token for a visitor who has none.
func (m *Manager) firstToken(ctx context.Context) Token {
	if t, ok := ctx.Value(mintedKey{m}).(Token); ok {
		return t
	}
	return NewToken()
}
