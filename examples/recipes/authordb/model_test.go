package authordb_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// This file takes three browsers and a thief through random steps on two replicas, over a
// network that delays, loses and repeats. The ledger (ledger_test.go) judges what the server answers.

var walks = flag.Int("walks", 100, "how many seeded walks the model takes, shared between the databases")

const stepsPerWalk = 70

// An actor is a browser in the model.
type actor struct {
	visitor
	name     string
	accounts []string // whose passwords they know
	authors  []string // whom they can prove to be, for a recovery
	inFlight int
	keeps    string // an anonymous author whom they have not agreed to lose
}

// A walk is one run of the model.
type walk struct {
	*ledger
	rng          *rand.Rand
	consentFirst bool
	actors       []*actor // the last is the thief
	late         []func()
}

func TestModel(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		outcomes, replicas := map[string]int{}, [2]*site{s, s.replica()}
		for _, replica := range replicas {
			replica.SkipScrubs()
		}
		first, end := *walks/3, *walks
		if s.source.IsPostgres() { // which is slower, and so takes a third
			first, end = 0, first
		}
		for seed := first; seed < end; seed++ {
			w := &walk{ledger: newLedger(t, replicas, outcomes), rng: rand.New(rand.NewPCG(uint64(seed), 0)), consentFirst: seed%2 == 0}
			accounts := []string{fmt.Sprint("ann", seed), fmt.Sprint("bob", seed)}
			for _, name := range []string{"laptop", "phone", "kiosk"} {
				w.actors = append(w.actors, &actor{visitor: visitor{site: s}, name: name, accounts: accounts})
			}
			w.actors[2].noCookies = seed%3 == 0
			w.actors = append(w.actors, &actor{visitor: visitor{site: s}, name: "thief", accounts: []string{fmt.Sprint("thief", seed)}})
			w.run(seed)
		}
		for _, rare := range []string{
			"consent repeated", "login repeated", "redeem repeated", "redeem issued", "redeem unchanged", "logout revoked", "kept", "content moved",
			"content moved again", "reader", "reader wrote", "revoked write", "revoked save", "closed by the poll",
		} {
			require.Positive(t, outcomes[rare], "no walk came to: %s", rare)
		}
	})
}

func (w *walk) run(seed int) {
	defer func() {
		if w.t.Failed() {
			w.t.Logf("seed %d:\n%s", seed, strings.Join(w.story, "\n"))
		}
	}()
	a := w.actors[0]
	for range stepsPerWalk {
		if w.rng.IntN(3) == 0 { // runs of steps in one browser reach the races
			a = pick(w.rng, w.actors)
		}
		w.s = pick(w.rng, w.replicas[:])
		w.step(a)
		w.unlink()
		w.checkSockets()
		if len(w.sockets) > 0 && w.rng.IntN(4) == 0 { // a page that has not noticed what happened since
			w.write(pick(w.rng, w.sockets[max(0, len(w.sockets)-4):]))
		}
		if w.rng.IntN(16) == 0 {
			w.poll(w.s)
		}
	}
	for len(w.late) > 0 {
		w.arrive()
	}
	for _, a := range w.actors {
		if want := a.keeps; want != "" {
			require.Equal(w.t, want, w.connect(a), "%s has lost an author", a.name)
			w.outcomes["kept"]++
		}
	}
	w.audit()
	for _, hangUp := range w.hangUps {
		hangUp()
	}
}

func pick[T any](rng *rand.Rand, from []T) T { return from[rng.IntN(len(from))] }

func (w *walk) step(a *actor) {
	keep := w.rng.IntN(2) == 0
	switch n := w.rng.IntN(100); {
	case n < 25:
		w.connect(a)
	case n < 40:
		w.arrive()
	case n < 43:
		w.send(a, "saves", func(v visitor) answer {
			return w.save(v, pick(w.rng, []wrapper{w.s.Require, w.s.Middleware, w.s.AfterConsent}))
		})
	case n < 49:
		w.send(a, "loads a page", func(v visitor) answer { return w.page(v, w.consentFirst) })
	case n < 60 && a.cookie == "":
		w.send(a, "agrees", w.consent)
	case n < 64:
		w.offer(a.visitor)
	case n < 73:
		account := pick(w.rng, a.accounts)
		a.keeps = ""
		w.send(a, "logs in as "+account, func(v visitor) answer { return w.logIn(v, account, keep) })
	case n < 85 && len(w.codes) > 0:
		code := pick(w.rng, w.codes[max(0, len(w.codes)-2):])
		if code.author != a.keeps {
			a.keeps = ""
		}
		w.send(a, "redeems a code for "+code.author, func(v visitor) answer { return w.redeem(v, code, keep) })
	case n < 90 && n >= 85:
		a.keeps = ""
		w.send(a, "logs out", w.logOut)
	case n == 90 || n == 91:
		a.keeps = ""
		w.send(a, "erases", w.erase)
	case n >= 92 && n < 95 && len(a.authors) > 0 && a.name != "thief":
		author := pick(w.rng, a.authors)
		a.keeps = ""
		w.send(a, "recovers "+author, func(v visitor) answer { return w.recovery(v, author, keep) })
	default:
		thief := w.actors[len(w.actors)-1]
		if a != thief {
			w.tell("the thief copies %s", a.name)
			thief.cookie, thief.pass = a.cookie, a.pass
		}
	}
}

// connect does what a pad's page does, may write a line, and returns its author.
func (w *walk) connect(a *actor) string {
	w.tell("%s connects", a.name)
	for try := 0; ; try++ {
		if a.cookie == "" || try > 0 {
			_ = a.receive(w.page(a.visitor, w.consentFirst))
		}
		token := a.resolve()
		isNew := w.grants[token] == nil && w.readers[token] == ""
		opened, err := w.watch(token)
		if err != nil {
			require.Zero(w.t, try, "a browser is locked out")
			a.pass = ""
			continue
		}
		author := opened.author
		if w.rng.IntN(3) > 0 {
			w.write(opened)
		}
		// An answer on its way can replace a newcomer's cookie, as doc/security.md says.
		if isNew && a.inFlight == 0 && a.name != "thief" {
			require.Empty(w.t, a.keeps, "%s has lost an author", a.name)
			a.keeps = author
		}
		// An author who came by code or recovery is kept too, once the network is quiet.
		if a.inFlight == 0 && a.name != "thief" && a.keeps == "" && w.authors[author] == "" && a.cookie != "" && w.isSoleHolder(a) {
			a.keeps = author
		}
		if w.grants[token] != nil { // a reader has nothing to recover
			a.authors = append(a.authors, author)
		}
		return author
	}
}

// isSoleHolder reports whether no other browser has a token that a's has replaced, or a twin of it.
func (w *walk) isSoleHolder(a *actor) bool {
	mine := w.grants[w.tokenOf(a.visitor)]
	return mine != nil && !slices.ContainsFunc(w.actors, func(other *actor) bool {
		g := w.grants[w.tokenOf(other.visitor)]
		return other != a && (other.inFlight > 0 || g != nil && !g.dead && g.browser == mine.browser)
	})
}

// send makes a request, maybe twice. Each may be served late, and answered late or never.
func (w *walk) send(a *actor, what string, handle func(visitor) answer) {
	sent := a.visitor
	if what != "loads a page" && w.rng.IntN(2) == 0 {
		sent = *sent.claiming()
	}
	for range 1 + w.rng.IntN(3)/2 {
		a.inFlight++
		w.soonOrLate(4, func() {
			w.tell("served: %s %s, with %q %q", a.name, what, sent.cookie, sent.pass)
			w.excuse(a, sent, what)
			w.unlink()
			got := handle(sent)
			if w.rng.IntN(8) == 0 {
				a.inFlight--
				return
			}
			w.soonOrLate(3, func() {
				_ = a.receive(got)
				a.inFlight--
				w.tell("answered: %s %s, and has %q", a.name, what, a.cookie)
			})
		})
	}
}

// excuse frees the server of its duty to others, where a request has the right to cost them their author.
func (w *walk) excuse(by *actor, sent visitor, what string) {
	token := w.tokenOf(sent)
	author := w.readers[token]
	if g := w.grants[token]; g != nil && g.dead {
		author = ""
	} else if g != nil {
		author = g.author
	}
	for _, a := range w.actors {
		recovers := what == "recovers "+a.keeps
		isHarmless := what == "loads a page" || what == "saves"
		actsAsThem := author == a.keeps && a != by && !isHarmless && (by.name == "thief" || what == "erases")
		if recovers || actsAsThem {
			a.keeps = ""
		}
	}
}

func (w *walk) soonOrLate(odds int, f func()) {
	if w.rng.IntN(odds) == 0 {
		w.late = append(w.late, f)
	} else {
		f()
	}
}

func (w *walk) arrive() {
	if len(w.late) > 0 {
		i := w.rng.IntN(len(w.late))
		f := w.late[i]
		w.late = slices.Delete(w.late, i, i+1)
		f()
	}
}
