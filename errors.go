package authortoken

import "errors"

// Test for these with [errors.Is]. The errors returned add the cause and the
// fix, and never hold a token.
var (
	// ErrNoToken means that the request offers no token that counts.
	ErrNoToken = errors.New("authortoken: no token")
	// ErrInvalidToken means that what was offered does not have a token's form.
	ErrInvalidToken = errors.New("authortoken: invalid token")
	// ErrCrossOrigin means that the request may not use or change the cookie.
	ErrCrossOrigin = errors.New("authortoken: cross-origin request")
	// ErrTokenChanged means that one socket offered two different tokens.
	ErrTokenChanged = errors.New("authortoken: token changed")
)
