package authors

import (
	"crypto/rand"
	"io"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/browser"
)

// store is a Table and Codes in memory.
type store struct {
	mu                      sync.Mutex
	authors, replaces, code map[string]string
}

func (s *store) lock() (unlock func()) {
	s.mu.Lock()
	return s.mu.Unlock
}

func (s *store) Find(hash string) string {
	defer s.lock()()
	delete(s.authors, s.replaces[hash])
	if s.authors[hash] == "" {
		s.authors[hash] = "a." + rand.Text()
	}
	return s.authors[hash]
}

func (s *store) Link(hash, author string) {
	defer s.lock()()
	s.authors[hash] = author
}

func (s *store) Move(from, to string) {
	defer s.lock()()
	s.authors[to], s.replaces[to] = s.authors[from], from
}

func (s *store) Drop(author string) {
	defer s.lock()()
	maps.DeleteFunc(s.authors, func(_, a string) bool { return a == author })
}

func (s *store) Put(code, secret string, _ time.Duration) {
	defer s.lock()()
	s.code[code] = secret
}

func (s *store) Take(code string) string {
	defer s.lock()()
	defer delete(s.code, code)
	return s.code[code]
}

type welcome struct{ Author, Pass string }

func newReplica(t *testing.T, shared *store) http.Handler {
	t.Helper()
	tokens, err := authortoken.New(authortoken.Config{Renew: true, Guests: true, DisableLegacy: true})
	require.NoError(t, err)
	s, mux := &Server{tokens, shared, shared}, http.NewServeMux()
	mux.Handle("GET /wrapped", tokens.Middleware(browser.Echo))
	mux.Handle("GET /polite", s.AfterConsent(browser.Echo))
	mux.HandleFunc("GET /socket", func(w http.ResponseWriter, r *http.Request) {
		var offered string
		var state authortoken.ConnState
		conn, err := websocket.Accept(w, r, nil)
		if assert.NoError(t, err) && assert.NoError(t, wsjson.Read(r.Context(), conn, &offered)) {
			author, pass, err := s.Join(r, offered, &state)
			assert.NoError(t, err)
			assert.NoError(t, wsjson.Write(r.Context(), conn, welcome{author, pass}))
			_ = conn.CloseNow()
		}
	})
	mux.HandleFunc("POST /{action}", func(w http.ResponseWriter, r *http.Request) {
		var answer string
		var err error
		switch arg := r.FormValue("arg"); r.PathValue("action") {
		case "caller":
			answer, err = s.Caller(r)
		case "consent":
			err = s.Consent(w, r)
		case "login":
			err = s.LogIn(w, r, arg)
		case "offer":
			answer, err = s.Offer(r)
		case "redeem":
			err = s.Redeem(w, r, arg)
		case "erase":
			s.Erase(w, r, arg)
		case "recover":
			err = s.Recover(w, r, arg)
		}
		if err != nil {
			answer = err.Error()
		}
		_, _ = io.WriteString(w, answer)
	})
	return mux
}

// A device has a cookie jar, and a page that holds the latest pass.
type device struct {
	t      *testing.T
	url    string
	client *http.Client
	pass   string
}

// newSite returns a maker of devices. Each request goes to a replica of its own.
func newSite(t *testing.T) func() *device {
	t.Helper()
	shared := &store{authors: map[string]string{}, replaces: map[string]string{}, code: map[string]string{}}
	srv := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		newReplica(t, shared).ServeHTTP(w, r)
	}))
	t.Cleanup(srv.Close)
	return func() *device {
		jar, err := cookiejar.New(nil)
		require.NoError(t, err)
		return &device{t: t, url: srv.URL, client: &http.Client{Transport: srv.Client().Transport, Jar: jar}}
	}
}

func (d *device) load(path string) (cookies int) {
	resp, err := d.client.Get(d.url + path)
	require.NoError(d.t, err)
	require.NoError(d.t, resp.Body.Close())
	return len(resp.Cookies())
}

func (d *device) post(action, arg string) string {
	resp, err := d.client.PostForm(d.url+"/"+action, url.Values{"pass": {d.pass}, "arg": {arg}})
	require.NoError(d.t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(d.t, err)
	return string(body)
}

// join opens a socket and returns its author.
func (d *device) join() string {
	conn, _, err := websocket.Dial(d.t.Context(), d.url+"/socket", &websocket.DialOptions{HTTPClient: d.client})
	require.NoError(d.t, err)
	defer conn.CloseNow()
	var got welcome
	require.NoError(d.t, wsjson.Write(d.t.Context(), conn, d.pass))
	require.NoError(d.t, wsjson.Read(d.t.Context(), conn, &got))
	require.NotEmpty(d.t, got.Author)
	d.pass = got.Pass
	return got.Author
}

func (d *device) visit() string {
	d.load("/wrapped")
	return d.join()
}

// cloneOf gives d the author of another device.
func (d *device) cloneOf(other *device) *device {
	require.Empty(d.t, d.post("redeem", other.post("offer", "")))
	return d
}

func TestAGuestReconnectsAndCalls(t *testing.T) {
	newDevice := newSite(t)
	guest, member := newDevice(), newDevice()
	author := guest.join()
	assert.Equal(t, author, guest.join())
	assert.Equal(t, author, guest.post("caller", ""))
	assert.Contains(t, guest.post("offer", ""), authortoken.ErrNoToken.Error(), "FromRequest fails for a guest")
	assert.Contains(t, member.post("caller", ""), authortoken.ErrNoToken.Error())
	assert.Equal(t, member.visit(), member.post("caller", ""))
	assert.Empty(t, member.pass)
}

func TestConsentKeepsTheAuthor(t *testing.T) {
	newDevice := newSite(t)
	visitor, snoop, blocker := newDevice(), newDevice(), newDevice()
	assert.Zero(t, visitor.load("/polite"))
	author := visitor.join()
	snoop.pass = visitor.pass

	require.Empty(t, visitor.post("consent", ""))
	assert.Equal(t, 1, visitor.load("/polite"), "it is renewed")
	assert.Equal(t, author, visitor.join())
	assert.Empty(t, visitor.pass)
	assert.NotEqual(t, author, snoop.join(), "the pass is spent")

	phone := newDevice().cloneOf(visitor)
	require.Empty(t, phone.post("consent", ""))
	assert.Equal(t, author, phone.join())
	assert.Equal(t, author, visitor.join(), "agreeing twice costs nothing")

	blocker.client.Jar = nil
	author = blocker.join()
	require.Empty(t, blocker.post("consent", ""))
	assert.Equal(t, author, blocker.join(), "a refused cookie costs nothing")
}

func TestLoginReachesOnlyItsBrowser(t *testing.T) {
	newDevice := newSite(t)
	user := newDevice()
	anonymous := user.visit()
	planter := newDevice().cloneOf(user)
	require.Empty(t, user.post("login", "a.account"))
	assert.Equal(t, "a.account", user.visit())
	assert.Equal(t, anonymous, planter.visit())
}

func TestMovingAndErasing(t *testing.T) {
	newDevice := newSite(t)
	laptop, phone := newDevice(), newDevice()
	author, code := laptop.visit(), laptop.post("offer", "")
	require.Empty(t, phone.post("redeem", code))
	assert.Equal(t, author, phone.visit())
	assert.Contains(t, newDevice().post("redeem", code), authortoken.ErrInvalidToken.Error())

	laptop.post("erase", author)
	assert.Len(t, map[string]bool{author: true, laptop.visit(): true, phone.visit(): true}, 3)
}

func TestOnlyANewTokenShutsAThiefOut(t *testing.T) {
	newDevice := newSite(t)
	victim := newDevice()
	author := victim.visit()
	thief := newDevice().cloneOf(victim)

	newDevice().post("erase", author) // which only drops the rows
	assert.Equal(t, thief.visit(), victim.visit())

	require.Empty(t, victim.post("recover", author))
	assert.Equal(t, author, victim.visit())
	assert.NotEqual(t, author, thief.visit())
}
