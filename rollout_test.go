package authortoken_test

import (
	"fmt"
	"math/rand/v2"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

var cookieForms = map[string]authortoken.Config{
	"plain":       {},
	"sealed":      {Keys: [][]byte{key1}},
	"another key": {Keys: [][]byte{key2}},
	"prefix":      {Prefix: "ep_"},
	"host prefix": {Prefix: "__Host-", Keys: [][]byte{key1}},
	"path":        {Prefix: "p_", Path: "/pads"},
	"domain":      {Prefix: "d_", Domain: "pad.example", Keys: [][]byte{key2}},
}

func also(c, other authortoken.Config) authortoken.Config {
	c.AlsoAccept = []authortoken.Config{other}
	return c
}

// A client is a model browser with real cookie values, and the authors that it
// should have at the top level and in an embed.
type client struct {
	browser
	t    *testing.T
	jar  jar
	want [3]authortoken.Token
}

// do sends one request to m, and updates what the client expects.
func (c *client) do(m *authortoken.Manager, routeName string, v verb) {
	trip := c.take(routeNamed(routeName), false)
	w, r, want := httptest.NewRecorder(), trip.request(c.jar.sent(trip)), &c.want[trip.top]
	switch v {
	case verbSet:
		*want = authortoken.NewToken()
		require.NoError(c.t, m.Set(w, r, *want))
	case verbClear:
		*want = authortoken.Token{}
		m.Clear(w, r)
	default:
		tok, err := m.Ensure(w, r)
		require.NoError(c.t, err)
		if want.IsZero() {
			*want = tok
		}
		require.Equal(c.t, *want, tok, "%s with %v", routeName, c.jar)
	}
	c.jar = c.jar.receive(trip, setCookies(w.Header()), false)
	if v == verbClear {
		require.Empty(c.t, c.jar.sent(trip), "Clear by %s left a copy", routeName)
	}
}

// mingle has the client use replicas at random. Each must know its authors.
func (c *client) mingle(rng *rand.Rand, verbs []verb, replicas ...*authortoken.Manager) {
	for range 8 {
		v, ways := verbs[rng.IntN(len(verbs))], []string{"form", "fetch POST", "form in own frame", "form in embed", "fetch POST in embed"}
		if v == verbEnsure {
			ways = append(ways, "visit", "link", "fetch", "own frame", "embed", "fetch in embed")
		}
		c.do(replicas[rng.IntN(len(replicas))], ways[rng.IntN(len(ways))], v)
		for _, m := range replicas {
			for _, top := range []topSite{padSite, otherSite} {
				socket := c.socket(top)
				got, _ := m.Resolve(socket.request(c.jar.sent(socket)), "", nil)
				require.Equal(c.t, c.want[top], got, "%v", c.jar)
			}
		}
	}
}

// settle is the wait of MaxAge between two stages, in which the visitor comes back
// and the copies in other forms expire.
func (c *client) settle(m *authortoken.Manager, name string) {
	c.do(m, "visit", verbEnsure)
	c.do(m, "own frame", verbEnsure)
	c.do(m, "embed", verbEnsure)
	c.jar = slices.DeleteFunc(c.jar, func(k cookie) bool { return k.Name != name+"token" && k.Name != name+"embed.token" })
}

func TestEveryChangeOfFormKeepsEveryAuthor(t *testing.T) {
	every, onlyEnsure := []verb{verbEnsure, verbEnsure, verbEnsure, verbSet, verbClear}, []verb{verbEnsure}
	for from, a := range cookieForms {
		for to, b := range cookieForms {
			if from == to {
				continue
			}
			t.Run(from+" to "+to, func(t *testing.T) {
				for seed := range uint64(8) {
					rng := rand.New(rand.NewPCG(seed, 9))
					a.Renew, b.Renew = seed&1 == 1, seed&1 == 1
					stage := []*authortoken.Manager{manager(t, a), manager(t, also(a, b)), manager(t, also(b, a)), manager(t, b)}
					c := &client{browser: browsers[seed/2], t: t}

					c.mingle(rng, every, stage[0])
					for _, replicas := range [][]*authortoken.Manager{stage[0:2], stage[1:2], stage[0:2], stage[0:1], stage[0:2]} {
						c.mingle(rng, every, replicas...) // the first deploy, rolled back and done again
					}
					for _, replicas := range [][]*authortoken.Manager{stage[1:3], stage[2:3], stage[1:3], stage[1:2], stage[1:3]} {
						c.mingle(rng, every, replicas...) // the second
					}
					c.mingle(rng, onlyEnsure, stage[2])

					// From here the client can go all the way back, or on.
					back := *c
					back.settle(stage[1], a.Prefix)
					back.mingle(rng, every, stage[0:2]...)
					c.settle(stage[2], b.Prefix)
					for _, replicas := range [][]*authortoken.Manager{stage[2:4], stage[3:4], stage[2:4], stage[2:3], stage[3:4]} {
						c.mingle(rng, every, replicas...) // the third
					}
				}
			})
		}
	}
}

func TestOtherFormIsRewrittenAndLeftForARollback(t *testing.T) {
	m := manager(t, also(authortoken.Config{Prefix: "__Host-"}, authortoken.Config{Prefix: "ep_", Path: "/p", Domain: "pad.example"}))
	tok, h := ensure(t, m, get("Cookie: ep_token="+secretA))
	assert.Equal(t, secretA, tok.Secret())
	assert.Equal(t, []string{"__Host-token=" + secretA + live + secureLax}, h["Set-Cookie"])

	w := httptest.NewRecorder()
	m.Clear(w, get())
	assert.Contains(t, w.Header()["Set-Cookie"], "ep_token=; Path=/p; Domain=pad.example; Max-Age=0; HttpOnly"+secureLax)

	// Behind a proxy that hides the scheme, such a name still needs Secure.
	manager(t, also(authortoken.Config{}, authortoken.Config{Prefix: "__Host-"})).Clear(w, request("POST", httpURL))
	assert.Subset(t, w.Header()["Set-Cookie"], []string{"__Host-token=" + dead + secureLax, "__Host-embed.token=" + dead + partitioned})
}

func TestOtherFormHasItsOwnMaxAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		long := authortoken.Config{Keys: [][]byte{key1}, MaxAge: 100 * day}
		m := manager(t, also(authortoken.Config{Keys: [][]byte{key1}, MaxAge: day}, long))
		cookie := "token=" + issued(t, manager(t, long), token(t, secretA))
		time.Sleep(99 * day)
		tok, h := ensure(t, m, get("Cookie: "+cookie))
		assert.Equal(t, secretA, tok.Secret())
		assert.Contains(t, h.Get("Set-Cookie"), "Max-Age=86400")
		time.Sleep(2 * day)
		assertAbsent(t, m, cookie)
	})
}

func TestOnlyAPlainFormAdmitsTheMessageToken(t *testing.T) {
	sealed := cookieForms["sealed"]
	for admits, other := range map[bool]authortoken.Config{true: {}, false: {Keys: [][]byte{key2}, AcceptPlain: true}} {
		m, _ := logged(t, also(sealed, other))
		_, err := m.Resolve(get(), secretA, nil)
		assert.Equal(t, admits, err == nil)
	}
}

func TestForgedValuesCostBoundedWorkInEveryForm(t *testing.T) {
	c := authortoken.Config{Prefix: "a_", Keys: [][]byte{key1}, AlsoAccept: []authortoken.Config{{Prefix: "a_"}, {Prefix: "b_", Keys: [][]byte{key1}}}}
	m, _ := logged(t, c)
	forged := fmt.Sprintf("a_token=%[1]s; a_embed.token=%[1]s; b_token=%[1]s; b_embed.token=%[1]s; ", issued(t, sealing(t, key2), token(t, secretB)))
	tok, _ := ensure(t, m, get("Cookie: "+strings.Repeat(forged, 100)+"a_token="+secretA))
	assert.Equal(t, secretA, tok.Secret(), "the bound does not hide a plain cookie")

	cost := func(n int) float64 {
		r := get("Cookie: " + strings.Repeat(forged, n))
		return allocs(t, func() { _, _ = m.Ensure(httptest.NewRecorder(), r) })
	}
	assert.Less(t, cost(7), cost(8))
	assert.InDelta(t, cost(8), cost(2000), 0)
}
