package cookiemodel

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/authortoken/authortoken"
)

// A walk is a list of requests with the model's predictions. Its letters keep
// their meaning from step to step.
type walk struct {
	setting setting
	start   jar
	steps   []prediction
}

type prediction struct {
	route  string
	worker bool
	verb   verb
	want   authors
}

// authors are letters, or "" for none: the one that the request's handler got, and
// then those of a socket in a tab and in an embed.
type authors struct{ page, own, embed string }

// seededWalks returns one walk for each profile and setting.
func seededWalks(t *testing.T) map[profile][]walk {
	t.Helper()
	rng := rand.New(rand.NewPCG(8, 8))
	walks := map[profile][]walk{}
	for _, b := range profiles {
		for _, s := range settings {
			walks[b] = append(walks[b], newWorld(t, b, s).walk(rng))
		}
	}
	return walks
}

func (w *world) walk(rng *rand.Rand) walk {
	// A speculation takes two steps in a browser, so it has a journey of its own.
	trips := slices.DeleteFunc(w.trips(), func(t *trip) bool { return t.name == speculation })
	verbs := []verb{verbEnsure, verbEnsure, verbEnsure, verbSet, verbClear}
	starts := w.starts()
	j := starts[rng.IntN(len(starts))]
	record := walk{setting: w.setting, start: j}
	for i := range 10 {
		s := w.step(j, trips[rng.IntN(len(trips))], verbs[rng.IntN(len(verbs))])

		// The newcomer gets a letter of their own, so that the next is told apart.
		letter := string(rune('a' + i))
		w.tokens[letter] = authortoken.NewToken()
		j = slices.Clone(s.after)
		for i := range j {
			if j[i].Value == newcomer {
				j[i].Value = letter
			}
		}
		if s.page == newcomer {
			s.page = letter
		}
		is := w.authors(j)
		record.steps = append(record.steps, prediction{s.name, s.worker, s.verb, authors{s.page, is[padSite], is[otherSite]}})
	}
	return record
}
