package authortoken

import (
	"context"
	"log/slog"
	"net/http"
	"strings"
)

// A page's request goes through four steps, and never goes back: read (cookie.go),
// locate (place.go), plan and send (write.go). This file calls them in turn.

// Ensure returns the visitor's token, and gives a newcomer one. Call it in the
// handler of a page, before the header is written. It ignores the page's claim, so
// that a handler for consent or a logout can call it to set a cookie. Most pages
// want [Manager.Middleware], which heeds a claim and marks every response private.
//
// If the request has no valid cookie, Ensure mints a token, sets the cookie and keeps
// the response out of caches. A returning visitor's response is left alone, unless
// their cookie is due to be renewed or written in another form, or a tab has only the
// embed cookie.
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
		t = m.firstToken(r.Context())
		writes := m.planStore(make([]write, 0, usualWrites), v, t)
		if mentionsToken(r) {
			m.warnIfUnopened(r, "replacing a sealed cookie")
			m.warnIfNameIsTaken(r, writes)
		}
		err = v.send(h, h["Set-Cookie"], writes)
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
	writes := m.planRefresh(make([]write, 0, usualWrites), v)
	if v.fromEmbed || v.otherForm {
		m.warnIfNameIsTaken(r, writes)
	}
	if err := v.send(h, h["Set-Cookie"], writes); err != nil {
		return Token{}, err
	}
	return carried.token, nil
}

// Middleware gives the visitor of a page an author. It calls [Manager.Ensure], puts
// the token in the request's context if there is one, and always calls next, which
// gets the token from [FromContext]. A route that acts as the author, such as one
// that saves, needs [Manager.Require] instead.
//
// A request that has [ClaimHeader] comes from a page that knows its author already,
// so Middleware only confirms it, as Require does. It then sets no cookie, and the
// context holds the claimed author or none.
//
// Middleware marks every response "Cache-Control: private, no-cache" and "Vary:
// Cookie", so do not wrap static assets. The handler must leave those headers and
// Set-Cookie in place; see "Caches" in doc/deployment.md. The ResponseWriter is not
// wrapped, so hijacking and flushing keep working. Before you wrap a whole mux, read
// "Routers" in doc/server.md.
func (m *Manager) Middleware(next http.Handler) http.Handler {
	if err := m.checkCall(&http.Request{}); err != nil {
		m.log().Error("authortoken: the middleware will set no cookie", "error", err)
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r != nil && hasClaimHeader(r) {
			t, _ := m.confirm(w.Header(), r)
			serveWith(NewContext(r.Context(), t), next, w, r)
			return
		}

		t, onlyInResponse, err := m.ensure(w, r)
		keepPrivate(w.Header())
		if err != nil {
			next.ServeHTTP(w, r)
			return
		}
		ctx := NewContext(r.Context(), t)
		if onlyInResponse {
			ctx = context.WithValue(ctx, mintedKey{m}, t)
		}
		serveWith(ctx, next, w, r)
	})
}

// Require confirms who sends a request, or answers 403 Forbidden. Wrap in it each
// route that acts as the author: a form, an upload, a poll, an event stream or a
// socket. The handler gets the token from [FromContext], and can rely on finding one.
// [Manager.Confirm] makes the decision, and lets you answer in your own words.
//
// A refusal has the error's text, and at most one a minute is logged. Require does no
// CORS: for a page on another origin, put your CORS middleware outside it, and allow
// [ClaimHeader].
//
// Require refuses a link from another site, so a download that people link to needs
// [Manager.Middleware] instead. A login or a logout needs neither, since it must work
// from a stale page too.
func (m *Manager) Require(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := m.checkCall(r); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		t, err := m.confirm(w.Header(), r)
		if err != nil {
			m.refusalLog.warn(m.log(), "authortoken: Require refused a request", slog.Any("error", err))
			http.Error(w, err.Error(), http.StatusForbidden)
			return
		}
		serveWith(NewContext(r.Context(), t), next, w, r)
	})
}

// Confirm returns the author whom a request has already. It is the check behind
// [Manager.Require], for a handler that refuses a visitor in its own words. It keeps the
// response out of shared caches, but writes no status, body or cookie, and logs no
// refusal. A page with the script needs status 403, which makes it ask who the visitor is.
//
// Confirm is [Manager.Resolve] with no message and no ConnState, and has its errors. So it
// refuses another site's request, and it never makes a new guest, accepts a legacy token
// or reads the body. A request with the cookie passes, as from a plain form. One with
// a claim, as the script's author.fetch sends, passes only as the claimed author. That
// lets a guest in, and keeps a page from writing after a logout in another tab.
//
// Unlike Resolve, Confirm also refuses a cookie that a handler in front has replaced or
// cleared in the response, and an embed's form that a service worker relays, which
// looks like another site's.
func (m *Manager) Confirm(w http.ResponseWriter, r *http.Request) (Token, error) {
	if err := m.checkWrite(w, r); err != nil {
		return Token{}, err
	}
	return m.confirm(w.Header(), r)
}

func (m *Manager) confirm(h http.Header, r *http.Request) (Token, error) {
	keepPrivateByClaim(h)
	claim, hasClaim := findClaim(r, "")
	t, err := m.Resolve(r, claim, nil)
	if err != nil {
		return Token{}, err
	}
	if !hasClaim && m.mayBeForgedForm(r) { // no form can set a header
		return Token{}, errRelayedForm
	}
	if strings.HasPrefix(claim, claimPrefix+passPrefix) {
		return t, nil // a guest has no cookie to be replaced
	}
	if m.isSuperseded(t, h, r) {
		return Token{}, errSuperseded
	}
	if hasClaim { // so the hello route gets cookies, and makes guests only of those who have none
		m.endRunOfGuests()
	}
	return t, nil
}

// isSuperseded reports whether the response clears the cookie that holds t, or gives
// it another token, as a handler in front does with a revoked one.
func (m *Manager) isSuperseded(t Token, h http.Header, r *http.Request) bool {
	next, cleared := m.pending(h)
	if next.IsZero() {
		next, _ = r.Context().Value(mintedKey{m}).(Token)
	}
	return cleared || !next.IsZero() && next != t
}

// serveWith calls next with a copy of r that has ctx. The form and the route of that copy
// are then put in r, as if there had been no copy: net/http removes the temporary files of
// r's form, and an access log reads r's route. Goroutines that outlive next may still be
// using the copy, so nothing else of it is read, and nothing that it shares is written.
func serveWith(ctx context.Context, next http.Handler, w http.ResponseWriter, r *http.Request) {
	inner := r.WithContext(ctx)
	hasForm := hasFormBody(r) // without one, a socket's goroutine may parse the query at any time
	defer func() {            // also after a panic, which a handler in front may recover
		if hasForm {
			copyForm(r, inner)
		}
		if inner.Pattern != r.Pattern {
			copyRoute(r, inner)
		}
	}()
	next.ServeHTTP(w, inner)
}

// hasFormBody reports whether net/http would parse r's body as a form. It reads the type
// as mime.ParseMediaType does, or an odd spelling could leave temporary files behind.
func hasFormBody(r *http.Request) bool {
	const maxLen = 64 // which spares copying junk
	lines := r.Header["Content-Type"]
	if len(lines) == 0 {
		return false
	}
	mediaType, _, _ := strings.Cut(lines[0], ";")
	mediaType = strings.TrimSpace(mediaType)
	mediaType = strings.ToLower(mediaType[:min(len(mediaType), maxLen)])
	return mediaType == "multipart/form-data" || mediaType == "application/x-www-form-urlencoded"
}

func copyForm(to, from *http.Request) {
	wasParsed := from.Form != nil && to.Form == nil
	if wasParsed || from.MultipartForm != to.MultipartForm {
		to.Form, to.PostForm, to.MultipartForm = from.Form, from.PostForm, from.MultipartForm
	}
}

// copyRoute copies the pattern that a router has matched, and its wildcards' values.
func copyRoute(to, from *http.Request) {
	to.Pattern = from.Pattern
	if strings.HasSuffix(from.Pattern, "*") {
		return // chi has passed the request on, and a sub-router may still be setting values
	}
	_, wildcards, found := strings.Cut(strings.TrimSuffix(from.Pattern, "{$}"), "{")
	if !found {
		return
	}
	unsharePathValues(to)
	for wildcard := range strings.SplitSeq(wildcards, "{") {
		name, _, _ := strings.Cut(wildcard, "}")
		name, _, _ = strings.Cut(name, ":") // chi has a regular expression there
		name = strings.TrimSuffix(name, "...")
		to.SetPathValue(name, from.PathValue(name))
	}
}

// unsharePathValues gives r path values of its own, since every copy that WithContext has
// made shares them. Only Clone can do that. It is kept from r's other maps, which another
// goroutine may be writing.
func unsharePathValues(r *http.Request) {
	bare := *r
	bare.URL, bare.Header, bare.Trailer = nil, nil, nil
	bare.Form, bare.PostForm, bare.MultipartForm = nil, nil, nil
	own := bare.Clone(r.Context())
	own.URL, own.Header, own.Trailer = r.URL, r.Header, r.Trailer
	own.Form, own.PostForm, own.MultipartForm = r.Form, r.PostForm, r.MultipartForm
	*r = *own
}

// FromRequest returns the token in the request's cookie and never mints one. The
// error is [ErrNoToken], or [ErrInvalidToken] for a malformed plain cookie. It reads
// no claim and so finds no guest; most routes want [Manager.Require] and [FromContext].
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
	writes := m.planReplace(v, t)
	m.warnIfNameIsTaken(r, writes)
	h := w.Header()
	return v.send(h, m.otherCookieLines(h), writes)
}

// AddCookie makes r come from the author t, for a handler's test or a Go client. It
// adds the cookie that t's browser would send, sealed if the Config has Keys, in place
// of any earlier one. The zero Token makes r a newcomer's.
func (m *Manager) AddCookie(r *http.Request, t Token) {
	if err := m.addCookie(r, t); err != nil {
		m.log().Warn("authortoken: the cookie was not added", "error", err)
	}
}

func (m *Manager) addCookie(r *http.Request, t Token) error {
	if err := m.checkCall(r); err != nil {
		return err
	}
	pairs := m.otherCookiePairs(r.Header["Cookie"])
	if !t.IsZero() {
		line, err := write{m.own, t}.line(true)
		if err != nil {
			return err
		}
		pair, _, _ := strings.Cut(line, ";")
		pairs = append(pairs, pair)
	}
	if r.Header == nil {
		r.Header = http.Header{}
	}
	r.Header.Del("Cookie")
	if len(pairs) > 0 {
		r.Header.Set("Cookie", strings.Join(pairs, "; "))
	}
	return nil
}

// Ensure returns the visitor's token, and sets a cookie with a new one if they have
// none. Call it in the handler of a page, before the header is written. The error is
// [ErrNoToken] where a new cookie could replace one that the browser withheld, as on
// another site's POST. It is [Manager.Ensure] with the zero Config.
func Ensure(w http.ResponseWriter, r *http.Request) (Token, error) { return std.Ensure(w, r) }

// Middleware gives the visitor of a page a token, as [Ensure] does, and keeps the
// response out of shared caches. It always calls next, which gets the token from
// [FromContext]. It is [Manager.Middleware] with the zero Config.
func Middleware(next http.Handler) http.Handler { return std.Middleware(next) }

// Require guards a route that acts as the author, such as one that saves. It calls next
// only for a request that has a token already and does not come from another site, and
// answers any other with 403 Forbidden. The handler gets the token from [FromContext].
// It is [Manager.Require] with the zero Config.
func Require(next http.Handler) http.Handler { return std.Require(next) }

// Confirm returns the token that a request has already, or an error if it has none or
// comes from another site. It is the check behind [Require], for a handler that refuses
// a visitor in its own words. It is [Manager.Confirm] with the zero Config.
func Confirm(w http.ResponseWriter, r *http.Request) (Token, error) { return std.Confirm(w, r) }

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

// FromContext returns the token that [Require] confirmed, or that [Middleware] found
// or minted, and false if there is none. A later Set or Clear does not change it.
// Middleware does not check where a request comes from, so a socket, or a route that
// changes anything, needs Require or [Resolve].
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
