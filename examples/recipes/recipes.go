// Package recipes shows authortoken in the common routers and socket libraries,
// one to a file. Each page, save route and socket answers with the author's Hash. A socket that
// Resolve refuses is closed, which makes the page's script ask again who its visitor is.
package recipes

import (
	"context"

	"github.com/authortoken/authortoken"
)

// ClientReady is a socket's first message. Token is empty, unless it is a claim, a
// guest's pass or an old client's own token.
type ClientReady struct {
	Token string `json:"token"`
}

// Reply answers a ClientReady.
type Reply struct {
	Author string `json:"author,omitempty"`
	Error  string `json:"error,omitempty"`
}

func reply(token authortoken.Token, err error) Reply {
	if err != nil {
		return Reply{Error: err.Error()}
	}
	return Reply{Author: token.Hash()}
}

func author(ctx context.Context) string {
	token, _ := authortoken.FromContext(ctx)
	return token.Hash()
}
