package main

import (
	"context"
	"crypto/tls"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/require"
)

func cookie(value string) http.Header { return http.Header{"Cookie": {"token=" + value}} }

type answer struct {
	status  int
	header  http.Header
	cookies []*http.Cookie
	body    string
}

// do sends one request and follows no redirect.
func do(t *testing.T, client *http.Client, method, url string, header http.Header) answer {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), method, url, nil)
	require.NoError(t, err)
	r.Header = header
	once := *client
	once.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	resp, err := once.Do(r)
	require.NoError(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	return answer{resp.StatusCode, resp.Header, resp.Cookies(), string(body)}
}

type socket struct {
	t    *testing.T
	conn *websocket.Conn
}

func dial(t *testing.T, base string, header http.Header) socket {
	t.Helper()
	return dialWith(t, base, &websocket.DialOptions{HTTPHeader: header})
}

func dialWith(t *testing.T, base string, options *websocket.DialOptions) socket {
	t.Helper()
	conn, _, err := websocket.Dial(t.Context(), strings.Replace(base, "http", "ws", 1)+"/socket", options)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.CloseNow() })
	return socket{t, conn}
}

// writer joins the pad "x" as another author, and returns a way to add lines.
func (s sites) writer(t *testing.T) (add func(text string)) {
	t.Helper()
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}}
	other := dialWith(t, regexp.MustCompile(`\w+\.test`).ReplaceAllString(s.pad, "127.0.0.1"), &websocket.DialOptions{HTTPClient: client, HTTPHeader: cookie(secretA)})
	other.ready("")
	return func(text string) { require.Len(t, other.say(clientMessage{Type: "ADD_LINE", Text: text}).Lines, 1) }
}

func (s socket) try(msg clientMessage) (reply serverMessage, err error) {
	ctx, cancel := context.WithTimeout(s.t.Context(), time.Minute)
	defer cancel()
	if err = wsjson.Write(ctx, s.conn, msg); err == nil {
		err = wsjson.Read(ctx, s.conn, &reply)
	}
	return reply, err
}

func (s socket) say(msg clientMessage) serverData {
	s.t.Helper()
	reply, err := s.try(msg)
	require.NoError(s.t, err)
	return reply.Data
}

func (s socket) ready(messageToken string) serverData {
	s.t.Helper()
	return s.say(clientMessage{Type: "CLIENT_READY", PadID: "x", Token: messageToken})
}
