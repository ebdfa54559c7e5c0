package authordb_test

import (
	"context"
	"crypto/rand"
	"database/sql"
	"flag"
	"fmt"
	"maps"
	mathrand "math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/database"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// A known visitor has rows.
type known struct {
	token  authortoken.Token
	author string
}

var small = flag.Bool("small", false, "run the benchmarks at a hundredth of their size, as -short does, but on PostgreSQL too")

func scaled(size int) int {
	if *small || testing.Short() {
		return size / 100
	}
	return size
}

// BenchmarkStore runs each benchmark on each database, at two sizes.
func BenchmarkStore(b *testing.B) {
	for _, kind := range slices.Sorted(maps.Keys(database.All)) {
		b.Run(kind, func(b *testing.B) {
			newDatabase := database.All[kind](b)
			for _, authors := range []int{scaled(100_000), scaled(1_000_000)} {
				b.Run(fmt.Sprint(authors), func(b *testing.B) { benchmarkSite(b, newSite(b, newDatabase(b)), authors) })
			}
		})
	}
}

func benchmarkSite(b *testing.B, s *site, authors int) {
	visitors := s.fill(authors, scaled(10_000))
	b.Run("JoinKnown", func(b *testing.B) {
		for rng := mathrand.New(mathrand.NewPCG(1, 2)); b.Loop(); {
			s.mustJoin(b, pick(rng, visitors).token)
		}
	})
	b.Run("JoinNew", func(b *testing.B) {
		for b.Loop() {
			s.mustJoin(b, authortoken.NewToken())
		}
	})
	b.Run("Write", func(b *testing.B) { benchmarkWrite(b, s, visitors) })
	b.Run("Poll", func(b *testing.B) { benchmarkPoll(b, s, visitors) })
	b.Run("Erase", func(b *testing.B) { benchmarkErase(b, s) })
	if !s.source.IsPostgres() {
		b.Run("Flood", func(b *testing.B) { benchmarkFlood(b, s, visitors) })
	}
	for _, name := range slices.Sorted(maps.Keys(waysOfEndingAHoard)) {
		b.Run("UnusedTokens/"+name, func(b *testing.B) { benchmarkUnusedTokens(b, s, waysOfEndingAHoard[name]) })
	}
}

func (s *site) mustJoin(t testing.TB, token authortoken.Token) string {
	me, err := s.Join(context.Background(), token)
	if err != nil {
		t.Fatal(err)
	}
	return me.ID
}

// fill adds authors, and returns some more, whose hashes are spread evenly over the table.
func (s *site) fill(rows, more int) (visitors []known) {
	s.exec(countTo(rows) + ` INSERT INTO authors (id) SELECT 'author-number-' || (100000000000 + i) FROM n`)
	s.exec(`INSERT INTO credentials (hash, author, browser)
		SELECT hash, id, hash FROM (SELECT ` + s.randomHash() + ` AS hash, id FROM authors ORDER BY 1) AS t; ANALYZE`)
	for range more {
		token := authortoken.NewToken()
		visitors = append(visitors, known{token, s.mustJoin(s.t, token)})
	}
	return visitors
}

// benchmarkWrite takes turns with the same insert in a bare transaction, so that both
// meet the same noise.
func benchmarkWrite(b *testing.B, s *site, visitors []known) {
	ctx := b.Context()
	insert := func(tx *sql.Tx, me authordb.Author) error {
		_, err := tx.ExecContext(ctx, insertLine, rand.Text(), me.ID)
		return err
	}
	bare := func(v known) error {
		tx, err := s.db.BeginTx(ctx, nil)
		if err != nil {
			return err
		}
		defer func() { _ = tx.Rollback() }()
		if err := insert(tx, authordb.Author{ID: v.author}); err != nil {
			return err
		}
		return tx.Commit()
	}
	checked := func(v known) error { return s.Write(ctx, v.token, insert) }

	var spent [2]time.Duration
	writes := [2]func(known) error{bare, checked}
	for rng := mathrand.New(mathrand.NewPCG(1, 2)); b.Loop(); {
		first := rng.IntN(2)
		for _, i := range []int{first, 1 - first} {
			start := time.Now()
			err := writes[i](pick(rng, visitors))
			spent[i] += time.Since(start)
			require.NoError(b, err)
		}
	}
	b.ReportMetric(float64(spent[1].Nanoseconds())/float64(b.N), "ns/op")
	b.ReportMetric(float64(spent[0].Nanoseconds())/float64(b.N), "bare-ns/op")
	b.ReportMetric(float64(spent[1])/float64(spent[0]), "ratio")
}

func benchmarkPoll(b *testing.B, s *site, visitors []known) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	var seen []string
	s = s.recorded(&seen)
	before := heap()
	for _, v := range visitors {
		_, _, err := s.Watch(b.Context(), v.token)
		require.NoError(b, err)
		seen = seen[:0]
	}
	held := heap() - before
	for b.Loop() {
		require.NoError(b, s.Poll())
	}
	b.ReportMetric(float64(len(seen))/float64(b.N), "queries/op")
	b.ReportMetric(held/float64(len(visitors)), "B/socket")
}

func benchmarkErase(b *testing.B, s *site) {
	for b.Loop() {
		b.StopTimer()
		v, _ := s.member()
		b.StartTimer()
		v.do(s.erase)
	}
}

// benchmarkUnusedTokens times a way of revoking 20,000 unused tokens of one browser.
func benchmarkUnusedTokens(b *testing.B, s *site, end way) {
	var spent time.Duration // with the timer stopped for the logins, the loop would run for much longer
	for b.Loop() {
		v, author := s.hoarder(scaled(20_000))
		start := time.Now()
		require.NoError(b, end(s, v, author))
		spent += time.Since(start)
	}
	b.ReportMetric(float64(spent.Nanoseconds())/float64(b.N), "ns/op")
}

// benchmarkFlood has one visitor after another erase themselves, while five others write
// without a pause. It reports the slowest erasure and the slowest write.
func benchmarkFlood(b *testing.B, s *site, visitors []known) {
	var slowestErasure time.Duration
	var slowestWrites [5]time.Duration
	ctx, stop := context.WithCancel(b.Context())
	var writers sync.WaitGroup
	for i := range slowestWrites {
		writers.Go(func() {
			for ctx.Err() == nil {
				start := time.Now()
				assert.NoError(b, s.addLine(visitors[i].token, rand.Text()))
				slowestWrites[i] = max(slowestWrites[i], time.Since(start))
			}
		})
	}
	for b.Loop() {
		v, _ := s.member()
		start := time.Now()
		assert.NoError(b, v.try(s.erase))
		slowestErasure = max(slowestErasure, time.Since(start))
	}
	stop()
	writers.Wait()
	b.ReportMetric(slowestErasure.Seconds()*1000, "slowest-erasure-ms")
	b.ReportMetric(slices.Max(slowestWrites[:]).Seconds()*1000, "slowest-write-ms")
}
