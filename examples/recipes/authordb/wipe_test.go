package authordb_test

import (
	"database/sql"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/database"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// A scribbler writes many uneven lines, so that SQLite moves them between pages and leaves
// copies behind. Each line repeats its author's number, and some fill several pages.
type scribbler struct {
	site    *site
	rng     *rand.Rand
	authors []string
	lines   map[string][]string // by author
}

func newScribbler(s *site, authors int) *scribbler {
	w := &scribbler{site: s, rng: rand.New(rand.NewPCG(1, 2)), lines: map[string][]string{}}
	for range authors {
		_, id := s.member()
		w.authors = append(w.authors, id)
	}
	return w
}

// write adds lines by the authors from first on.
func (w *scribbler) write(first, lines int) {
	v, _ := w.site.member()
	require.NoError(w.site.t, w.site.Write(w.site.t.Context(), v.resolve(), func(tx *sql.Tx, _ authordb.Author) error {
		for range lines {
			i := first + w.rng.IntN(len(w.authors)-first)
			repeats := 1 + w.rng.IntN(pick(w.rng, []int{3, 10, 10, 30, 30, 60, 700}))
			text := fmt.Sprint(w.rng.Int64(), strings.Repeat(fmt.Sprintf("<secret %d>", i), repeats))
			w.lines[w.authors[i]] = append(w.lines[w.authors[i]], text)
			if _, err := tx.Exec(insertLine, text, w.authors[i]); err != nil {
				return err
			}
		}
		return nil
	}))
}

// erase erases the authors before end.
func (w *scribbler) erase(end int) {
	for _, author := range w.authors[:end] {
		require.NoError(w.site.t, w.site.Erase(w.site.t.Context(), author))
		delete(w.lines, author)
	}
}

// check holds that the database is sound, and has all that was written and not erased.
func (w *scribbler) check() {
	assert.Equal(w.site.t, []string{"ok"}, w.site.column(`PRAGMA integrity_check`))
	for _, author := range w.authors {
		assert.Equal(w.site.t, w.lines[author], w.site.column(`SELECT text FROM lines WHERE author = $1 ORDER BY rowid`, author))
	}
	assert.Equal(w.site.t, []string{"1"}, w.site.column(`SELECT bytes = $1 FROM padding`, padding), "the padding is whole")
}

// tracesOfTheFirstTen counts the texts of a scribbler's first ten authors in the file, with its log emptied.
func (s *site) tracesOfTheFirstTen() int {
	s.exec(`PRAGMA wal_checkpoint(TRUNCATE)`)
	file, err := os.ReadFile(s.source.Name)
	require.NoError(s.t, err)
	return len(regexp.MustCompile(`<secret \d>`).FindAll(file, -1))
}

func TestScrubLeavesNoTraceAndHarmsNothing(t *testing.T) {
	t.Parallel()
	const authors, erased = 20, 10
	for name, file := range map[string]struct {
		settings     string
		needsAVacuum bool
	}{
		"as Open makes it":      {`SELECT 1`, false},
		"largest pages":         {`PRAGMA page_size = 65536`, false},
		"with auto_vacuum":      {`PRAGMA auto_vacuum = INCREMENTAL`, true},
		"without secure_delete": {`PRAGMA secure_delete = OFF`, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				s := newSite(t, database.All["sqlite"](t)(t))
				s.rebuildWith(file.settings)
				w := newScribbler(s, authors)
				w.write(0, 1000)
				s.pad()
				vacuums := s.vacuums()
				s.exec(`INSERT INTO authordb_scrubs VALUES (1, 0, 0, $1)`, time.Now().Unix()) // so the next scrub is in an hour
				w.erase(erased)
				require.Positive(t, s.tracesOfTheFirstTen(), "deleting alone leaves traces")

				time.Sleep(time.Hour)
				for range 10 { // pages move while the scrub runs
					w.write(erased, 20)
					time.Sleep(authordb.StepPause)
				}
				time.Sleep(time.Minute)
				assert.Zero(t, s.tracesOfTheFirstTen())
				assert.Equal(t, file.needsAVacuum, s.vacuums() > vacuums)
				w.check()
			})
		})
	}
}

func TestUnallocated(t *testing.T) {
	for name, c := range map[string]struct {
		header           []byte
		size, start, end int
	}{
		"a table's leaf":            {[]byte{13, 0, 0, 0, 3, 1, 0}, 512, 14, 256},
		"an index's leaf":           {[]byte{10, 0, 0, 0, 3, 1, 0}, 512, 14, 256},
		"a table's interior":        {[]byte{5, 0, 0, 0, 3, 1, 0}, 512, 18, 256},
		"an index's interior":       {[]byte{2, 0, 0, 1, 0, 4, 0}, 4096, 524, 1024},
		"an empty page of 64 KiB":   {[]byte{13, 0, 0, 0, 0, 0, 0}, 65536, 8, 65536},
		"an overflow page":          {[]byte{1, 0, 0, 0, 3, 1, 0}, 512, 0, 0},
		"the first page":            {[]byte("SQLite format 3"), 65536, 0, 0},
		"cells beyond the page":     {[]byte{13, 0, 0, 0, 3, 2, 1}, 512, 0, 0},
		"pointers beyond the cells": {[]byte{13, 0, 0, 0, 200, 1, 0}, 512, 0, 0},
	} {
		page := make([]byte, c.size)
		copy(page, c.header)
		region := authordb.Unallocated(page)
		require.Len(t, region, c.end-c.start, name)
		if len(region) > 0 {
			assert.Same(t, &page[c.start], &region[0], name)
		}
	}
}
