package authordb_test

import (
	"bufio"
	"crypto/rand"
	"database/sql"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/database"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
	"github.com/authortoken/authortoken/examples/recipes/authordb"
)

// These kill a process before the first statement of an erasure, another before the second, and so
// on. The process is this test binary, which prints each statement, and waits for leave to run it.

var (
	eraserSource = flag.String("eraser.source", "", "the database of a process that a test starts in order to kill it")
	eraserAuthor = flag.String("eraser.author", "", "whom that process erases")
)

const (
	stepPrefix = "next: "
	lastStep   = "return"
)

// becomeEraser does not return in a process that killErasure has started.
func becomeEraser(t *testing.T) {
	if *eraserSource == "" {
		return
	}
	erasing := false
	awaitLeave := func(statement string) {
		if erasing {
			fmt.Println(stepPrefix + strings.Join(strings.Fields(statement), " "))
			_, err := os.Stdin.Read(make([]byte, 1))
			require.NoError(t, err)
		}
	}
	source := database.Source{Name: *eraserSource}
	s := (&site{t: t, source: source, db: source.Open(t)}).noting(awaitLeave)
	erasing = true
	require.NoError(t, s.Erase(t.Context(), *eraserAuthor))
	awaitLeave(lastStep)
	t.Fatal("the process was not killed")
}

// killErasure has another process erase an author, and kills it once it has run so many statements.
// It calls before ahead of each of those, and returns the statement that would have come next.
func killErasure(t *testing.T, source database.Source, author string, statements int, before func(string)) (next string) {
	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$", "-eraser.source="+source.Name, "-eraser.author="+author)
	cmd.Stderr = os.Stderr
	leave, err := cmd.StdinPipe()
	require.NoError(t, err)
	output, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	defer func() {
		assert.NoError(t, cmd.Process.Kill())
		assert.Error(t, cmd.Wait())
	}()

	var said string
	for lines := bufio.NewScanner(output); lines.Scan(); {
		said += lines.Text() + "\n"
		statement, isStep := strings.CutPrefix(lines.Text(), stepPrefix)
		if !isStep {
			continue
		}
		if statements == 0 {
			return statement
		}
		statements--
		before(statement)
		_, err := fmt.Fprintln(leave)
		require.NoError(t, err)
	}
	t.Fatalf("the process ended by itself:\n%s", said)
	return ""
}

// requireAllOrNothing checks that the visitor is either erased or untouched, and reports which.
func requireAllOrNothing(s *site, v *visitor, author string, lines int, killedBefore string) (erased bool) {
	v.site = s
	me, err := v.join()
	if err == nil {
		require.Equal(s.t, author, me.ID)
		require.Len(s.t, s.linesOf(author), lines, "killed before: %s", killedBefore)
		return false
	}
	require.ErrorIs(s.t, err, authordb.ErrRevoked)
	require.Empty(s.t, s.column(`SELECT text FROM lines WHERE author = $1 UNION SELECT id FROM authors WHERE id = $1`, author),
		"the visitor cannot ask again; killed before: %s", killedBefore)
	return true
}

// startWrite begins to write a line, and commits it when the result is first called.
func (v *visitor) startWrite() (finish func()) {
	t, token := v.site.t, v.resolve()
	began, release, written := make(chan struct{}), make(chan struct{}), make(chan error)
	begin := sync.OnceFunc(func() { close(began) })
	go func() {
		written <- v.site.Write(t.Context(), token, func(tx *sql.Tx, me authordb.Author) error {
			_, err := tx.Exec(insertLine, rand.Text(), me.ID)
			begin()
			<-release
			return err
		})
	}()
	<-began
	return sync.OnceFunc(func() {
		close(release)
		assert.NoError(t, <-written)
	})
}

// A write is in the erasure's way until that stops all writers, so it takes every kind of try.
func TestKillingAnErasureOnPostgreSQL(t *testing.T) {
	becomeEraser(t)
	t.Parallel()
	s := newSite(t, database.All["postgres"](t)(t))
	stoppedWriters := false
	for statements := 0; ; statements++ {
		v, id := s.member()
		v.write(rand.Text())
		finishWrite := v.startWrite()
		next := killErasure(t, s.source, id, statements, func(statement string) {
			if strings.Contains(statement, "LOCK authors") {
				stoppedWriters = true
				finishWrite()
			}
		})
		finishWrite()

		erased := requireAllOrNothing(s, v, id, 2, next)
		require.Equal(t, next == lastStep, erased, "killed before: %s", next)
		if erased {
			break
		}
		v.do(s.erase)
	}
	assert.True(t, stoppedWriters)
}

// leaveStrayCopy puts a text in an unused part of the file, from where only VACUUM removes it.
func (s *site) leaveStrayCopy(text string) {
	s.db.SetMaxOpenConns(1)
	s.exec(`PRAGMA secure_delete = OFF`)
	s.exec(`CREATE TABLE stray AS SELECT $1`, strings.Repeat(text, 5000))
	s.exec(`DROP TABLE stray`)
}

func TestKillingAnErasureOnSQLite(t *testing.T) {
	becomeEraser(t)
	need.Time(t, "a process for each statement")
	t.Parallel()
	const secret = "<secret>"
	scrubbedAtTheStart := 0
	for statements, next := 0, ""; next != lastStep; statements++ {
		s := newSite(t, database.All["sqlite"](t)(t))
		v, id := s.member()
		v.write(secret)
		s.leaveStrayCopy(secret)
		require.NoError(t, s.db.Close())
		next = killErasure(t, s.source, id, statements, func(string) {})
		wasInFiles := s.inFiles(secret)

		s = s.replica()
		if !requireAllOrNothing(s, v, id, 1, next) {
			v.do(s.erase)
		} else if wasInFiles {
			scrubbedAtTheStart++
		}
		require.False(t, s.inFiles(secret), "killed before: %s", next)
		require.Equal(t, []string{"ok"}, s.column(`PRAGMA integrity_check`))
	}
	assert.Positive(t, scrubbedAtTheStart)
}
