package browser

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/require"
)

// bidi is a driver for WebDriver BiDi.
type bidi struct {
	*bidiSession
	tab string
}

type bidiSession struct {
	conn   *websocket.Conn
	lastID int
}

// bidiResult has the fields of every command's result that this package reads.
type bidiResult struct {
	Session  string
	Context  string
	Contexts []contextTree
	Cookies  []struct {
		Cookie
		Value struct{ Value string }
	}
	Data             []byte
	Result           struct{ Value string }
	ExceptionDetails *struct{ Text string }
}

type contextTree struct {
	Context  string
	Children []contextTree
}

func connectBiDi(t *testing.T, url string, capabilities object) *Browser {
	t.Helper()
	conn, _, err := websocket.Dial(t.Context(), url+"/session", nil)
	require.NoError(t, err)
	conn.SetReadLimit(-1)
	b := &bidi{bidiSession: &bidiSession{conn: conn}}
	t.Cleanup(func() {
		_, _ = b.call("browser.close", object{})
		_ = conn.CloseNow()
	})
	_, err = b.call("session.new", object{"capabilities": object{"alwaysMatch": capabilities}})
	require.NoError(t, err)
	created, err := b.call("browsingContext.create", object{"type": "tab"})
	require.NoError(t, err)
	b.tab = created.Context
	return &Browser{b}
}

func (b *bidiSession) call(method string, params object) (bidiResult, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*patience)
	defer cancel()
	b.lastID++
	if err := wsjson.Write(ctx, b.conn, object{"id": b.lastID, "method": method, "params": params}); err != nil {
		return bidiResult{}, fmt.Errorf("%s: %w", method, err)
	}
	for {
		var reply struct {
			ID             int
			Error, Message string
			Result         bidiResult
		}
		switch err := wsjson.Read(ctx, b.conn, &reply); {
		case err != nil:
			return bidiResult{}, fmt.Errorf("%s: %w", method, err)
		case reply.ID != b.lastID:
		case reply.Error != "":
			return bidiResult{}, fmt.Errorf("%s: %s: %s", method, reply.Error, reply.Message)
		default:
			return reply.Result, nil
		}
	}
}

func (b *bidi) eval(expression string, top bool) (string, error) {
	target := b.tab
	if !top {
		tree, err := b.call("browsingContext.getTree", object{"root": b.tab})
		if err != nil {
			return "", err
		}
		for frames := tree.Contexts; len(frames) > 0; frames = frames[0].Children {
			target = frames[0].Context
		}
	}
	res, err := b.call("script.evaluate", object{"expression": expression, "target": object{"context": target}, "awaitPromise": true})
	if err == nil && res.ExceptionDetails != nil {
		err = errors.New(res.ExceptionDetails.Text)
	}
	return res.Result.Value, err
}

func (b *bidi) navigate(url string) error {
	_, err := b.call("browsingContext.navigate", object{"context": b.tab, "url": url, "wait": "none"})
	return err
}

func (b *bidi) cookies(host string) (cookies []Cookie, err error) {
	res, err := b.call("storage.getCookies", object{"filter": object{"domain": host}})
	for _, c := range res.Cookies {
		c.Cookie.Value = c.Value.Value
		cookies = append(cookies, c.Cookie)
	}
	return cookies, err
}

func (b *bidi) screenshot(width, height int) ([]byte, error) {
	if _, err := b.call("browsingContext.setViewport", object{"context": b.tab, "viewport": object{"width": width, "height": height}}); err != nil {
		return nil, err
	}
	res, err := b.call("browsingContext.captureScreenshot", object{"context": b.tab})
	return res.Data, err
}

func (b *bidi) perform(source object) error {
	_, err := b.call("input.performActions", object{"context": b.tab, "actions": []object{source}})
	return err
}

func (b *bidi) open(kind string) (driver, error) {
	created, err := b.call("browsingContext.create", object{"type": kind, "referenceContext": b.tab})
	return &bidi{b.bidiSession, created.Context}, err
}

func (b *bidi) show() error {
	_, err := b.call("browsingContext.activate", object{"context": b.tab})
	return err
}

func (b *bidi) close() error {
	_, err := b.call("browsingContext.close", object{"context": b.tab})
	return err
}
