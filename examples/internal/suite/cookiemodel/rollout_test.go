package cookiemodel

import (
	"math/rand/v2"
	"net/http/httptest"
	"slices"
	"testing"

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
	profile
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
	t.Parallel()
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
					c := &client{profile: profiles[seed/2], t: t}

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
