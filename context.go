package authortoken

import "context"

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
