package authortoken_test

import (
	"encoding/json"
	"flag"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

var walksFile = flag.String("walks", "", "write the seeded walks to this `file`, for replay in real browsers")

// A walk is a list of requests with the model's predictions. Its letters keep
// their meaning from step to step.
type walk struct {
	Browser browser
	Setting setting
	Start   jar
	Steps   []prediction
}

type prediction struct {
	Route            string
	Worker           bool
	Verb             verb
	Page, Own, Embed string
}

// These walks keep the promises, and are what examples/internal/suite/cookiemodel takes real
// browsers through.
func TestSeededWalks(t *testing.T) {
	rng := rand.New(rand.NewPCG(8, 8))
	var walks []walk
	for _, b := range browsers {
		for _, s := range settings {
			w := newWorld(t, b, s)
			// A speculation takes two steps in a browser, so it has a journey of its own.
			trips, starts := slices.DeleteFunc(b.trips(), func(t *trip) bool { return t.name == speculation }), w.starts()
			j := starts[rng.IntN(len(starts))]
			record := walk{Browser: b, Setting: s, Start: j}
			for i := range 10 {
				st := w.step(j, trips[rng.IntN(len(trips))], []verb{verbEnsure, verbEnsure, verbEnsure, verbSet, verbClear}[rng.IntN(5)])
				for _, f := range w.faults(st) {
					assert.NotEmpty(t, excuse(st, f), "%s: %+v", f, record)
				}
				// The newcomer gets a letter of their own, so that the next is told apart.
				letter := string(rune('a' + i))
				w.tokens[letter] = authortoken.NewToken()
				j = slices.Clone(st.after)
				for i := range j {
					if j[i].Value == newcomer {
						j[i].Value = letter
					}
				}
				if st.page == newcomer {
					st.page = letter
				}
				is := w.authors(j)
				record.Steps = append(record.Steps, prediction{st.name, st.worker, st.verb, st.page, is[padSite], is[otherSite]})
			}
			walks = append(walks, record)
		}
	}
	if *walksFile != "" {
		data, err := json.Marshal(walks)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(*walksFile, data, 0o600))
	}
}
