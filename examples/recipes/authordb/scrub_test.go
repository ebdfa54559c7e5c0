package authordb_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/database"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// These run real SQLite files on a simulated clock. That moves only while every goroutine
// sleeps, so after synctest.Wait a scrub in the background is held between two of its steps.

// onLargeFile runs a test on a site whose file is too large to be scrubbed within Erase.
func onLargeFile(t *testing.T, test func(*testing.T, *site)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, database.All["sqlite"](t)(t))
		s.rebuildWith(`PRAGMA page_size = 32768`) // so a scrub has only two steps
		s.db.SetMaxOpenConns(authordb.PoolSize)
		s.pad()
		test(t, s)
		time.Sleep(2 * time.Hour) // for the last scrub to end
	})
}

// padding makes a file large. Each of its bytes is the mark of a table's page, to mislead a wipe.
var padding = strings.Repeat("\x0d", authordb.SmallFile)

func (s *site) pad() {
	s.exec(`CREATE TABLE padding (bytes)`)
	s.exec(`INSERT INTO padding VALUES ($1)`, padding)
}

// rebuildWith applies settings that SQLite takes only for a new file.
func (s *site) rebuildWith(settings string) {
	s.db.SetMaxOpenConns(1)
	s.exec(`PRAGMA journal_mode = DELETE; ` + settings + `; VACUUM; PRAGMA journal_mode = WAL`)
}

func (s *site) number(query string) int {
	s.t.Helper()
	n, err := strconv.Atoi(s.column(query)[0])
	require.NoError(s.t, err)
	return n
}

// scrubbed returns how many erasures have been scrubbed.
func (s *site) scrubbed() int { return s.number(`SELECT TOTAL(scrubbed) FROM authordb_scrubs`) }

// lastScrub returns when the last scrub in the background began, in Unix seconds.
func (s *site) lastScrub() int { return s.number(`SELECT began FROM authordb_scrubs`) }

// vacuums returns a number that each VACUUM raises by one.
func (s *site) vacuums() int { return s.number(`PRAGMA schema_version`) }

// eraseOne has a new visitor write a text, and erase themselves.
func (s *site) eraseOne(text string) {
	s.t.Helper()
	v, _ := s.member()
	v.write(text)
	v.do(s.erase)
}

func (s *site) restart() *site {
	require.NoError(s.t, s.db.Close())
	return s.replica()
}

func TestNoOneWaitsForALargeFilesScrub(t *testing.T) {
	onLargeFile(t, func(t *testing.T, s *site) {
		start, vacuums := time.Now(), s.vacuums()
		s.eraseOne("<first>")
		synctest.Wait()
		require.EqualValues(t, start.Unix(), s.lastScrub(), "the scrub has begun")

		for i, replica := range []*site{s, s.replica()} {
			replica.eraseOne(fmt.Sprint("<meanwhile>", i))
			v, _ := replica.member()
			v.do(replica.LogOut)
		}
		assert.Zero(t, time.Since(start), "no request has let the scrub take another step")
		assert.Zero(t, s.scrubbed())
		require.True(t, s.inFiles("<first>"))

		time.Sleep(time.Minute)
		assert.False(t, s.inFiles("<first>"))
		assert.Equal(t, 1, s.scrubbed(), "a scrub that had begun does not count for later erasures")
		time.Sleep(time.Hour)
		assert.Equal(t, 3, s.scrubbed())
		assert.Equal(t, vacuums, s.vacuums())
	})
}

func TestStrangersGetOneScrubAnHour(t *testing.T) {
	onLargeFile(t, func(t *testing.T, s *site) {
		replicas := []*site{s, s.replica(), s.replica()}
		const erasures, pause = 25, 7 * time.Minute // which is just under three hours
		progress := map[int]bool{}
		for i := range erasures {
			replicas[i%3].eraseOne(fmt.Sprint(i))
			time.Sleep(pause)
			replicas[0] = replicas[0].restart()
			progress[replicas[0].scrubbed()] = true
		}
		assert.Equal(t, map[int]bool{1: true, 9: true, 18: true}, progress)
		time.Sleep(pause)
		assert.Equal(t, erasures, replicas[0].scrubbed())

		last := replicas[0].lastScrub()
		time.Sleep(24 * time.Hour)
		assert.Equal(t, last, replicas[0].lastScrub(), "with no debt there is no scrub")
	})
}

func TestOneReplicaTakesAScrubThatIsDue(t *testing.T) {
	onLargeFile(t, func(t *testing.T, s *site) {
		s.exec(`INSERT INTO authordb_scrubs VALUES (1, 1, 0, $1)`, time.Now().Unix())
		releaseFirst, releaseSecond := s.replica().HoldTurn(), s.replica().HoldTurn()
		time.Sleep(time.Hour + time.Minute) // so both have found it due
		releaseFirst()
		time.Sleep(time.Minute)
		require.Equal(t, 1, s.scrubbed())
		began := s.lastScrub()
		releaseSecond()
		time.Sleep(time.Minute)
		assert.Equal(t, began, s.lastScrub())
	})
}

func TestRestartKeepsTheScrub(t *testing.T) {
	for name, pause := range map[string]time.Duration{"during a scrub": authordb.StepPause / 2, "between scrubs": time.Minute} {
		t.Run(name, func(t *testing.T) {
			onLargeFile(t, func(t *testing.T, s *site) {
				other := s.replica() // which keeps the log open, as a crash would leave it
				s.eraseOne("<first>")
				time.Sleep(pause)
				s.eraseOne("<second>")
				synctest.Wait()
				s.restart()
				require.True(t, other.inFiles("<second>"))
				time.Sleep(time.Hour + time.Minute)
				assert.False(t, other.inFiles("<second>"))
				assert.Equal(t, 2, other.scrubbed())
			})
		})
	}
}

func TestScrubOutlastsABackupAndAWrongClock(t *testing.T) {
	onLargeFile(t, func(t *testing.T, s *site) {
		s.exec(`INSERT INTO authordb_scrubs VALUES (1, 0, 0, $1)`, time.Now().AddDate(1, 0, 0).Unix())
		backup, err := s.source.Open(t).Query(`SELECT 1 FROM padding`)
		require.NoError(t, err)
		require.True(t, backup.Next())
		s.eraseOne("<secret>")
		time.Sleep(time.Minute)
		require.True(t, s.inFiles("<secret>"))

		require.NoError(t, backup.Close())
		time.Sleep(time.Hour)
		assert.False(t, s.inFiles("<secret>"))
	})
}

func TestErasuresShareASmallFilesScrub(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, database.All["sqlite"](t)(t))
		var authors [racers]string
		for i := range authors {
			_, authors[i] = s.member()
		}
		before := s.vacuums()
		release := s.HoldTurn()
		for _, author := range authors {
			go func() { assert.NoError(t, s.Erase(t.Context(), author)) }()
		}
		synctest.Wait() // until all are queued
		again := make(chan func())
		go func() { again <- s.HoldTurn() }()
		synctest.Wait()
		release()
		release = <-again
		synctest.Wait() // until all are erased, and queued for a scrub
		release()
		synctest.Wait()
		assert.Equal(t, racers, s.scrubbed())
		assert.Equal(t, before+1, s.vacuums())
	})
}
