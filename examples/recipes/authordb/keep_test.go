package authordb_test

import (
	"database/sql"
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// midLogin returns a visitor whose old socket has written since their step with keep,
// and a copy of them from before it.
func midLogin(s *site, step route, name string) (v *visitor, before visitor) {
	v, _ = s.member()
	v.write(name + " early")
	before = *v
	v.do(step)
	before.write(name + " late")
	return v, before
}

func TestKeepMovesTwice(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		other := s.replica()
		for name, stepTo := range map[string]func(device *visitor, author string) route{
			"login":    func(device *visitor, _ string) route { device.do(s.logIn("ann", false)); return s.logIn("ann", true) },
			"code":     func(device *visitor, _ string) route { return s.redeem(device.offer(), true) },
			"recovery": func(_ *visitor, author string) route { return s.recoveryKeeping(author, true) },
		} {
			v, before := midLogin(s, stepTo(s.member()), name)
			redraws := other.redraws.Load()
			_, id := other.watch(v.resolve())
			assert.Equal(t, []string{name + " early", name + " late"}, s.linesOf(id))
			assert.Equal(t, redraws+1, other.redraws.Load())
			require.Error(t, s.addLine(before.resolve(), "too late"))
			require.NoError(t, s.Erase(t.Context(), id))
		}

		midLogin(s, s.logIn("bob", true), "unused")
		bob, err := s.ByAccount(t.Context(), "bob")
		require.NoError(t, err)
		require.NoError(t, s.Erase(t.Context(), bob.ID))
		assert.Empty(t, s.column(`SELECT text FROM lines UNION SELECT hash FROM pending_moves`), "nothing outlives an account whose token was never used")

		v, _ := midLogin(s, s.logIn("ann", false), "not kept")
		assert.Empty(t, s.linesOf(v.author()))
	})
}

func TestSecondMoveFails(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		v, before := midLogin(s, s.logIn("ann", true), "mine")
		anonymous := before.author()
		s.moving = func(tx *sql.Tx) error {
			_, first := tx.Exec(`DELETE FROM lines`)
			_, second := tx.Exec(`SELECT missing FROM lines`) // which spoils PostgreSQL's transaction
			return errors.Join(first, second)
		}
		assert.Equal(t, []string{"mine early"}, s.linesOf(v.author()))
		assert.Equal(t, []string{"mine late"}, s.linesOf(anonymous))
		before.isShutOut()
	})
}

func TestSecondMoveAfterARecovery(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		victim, id := s.member()
		thief := *victim
		thief.do(s.logIn("thief", true))
		victim.do(s.recovery(id))
		victim.write("afterwards")
		assert.Empty(t, s.linesOf(thief.author()))
	})
}

// This follows the manual.
func TestHostsUniqueKey(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		s.exec(`CREATE TABLE votes (author TEXT REFERENCES authors (id), pad TEXT, UNIQUE (author, pad))`)
		phone, _ := s.member()
		phone.do(s.logIn("ann", false))
		ann := phone.author()
		v, anonymous := s.member()
		s.exec(`INSERT INTO votes VALUES ($1, 'both'), ($2, 'both'), ($2, 'new')`, ann, anonymous)

		statements := sqlFrom(t, guidePage, "DELETE FROM votes")
		runs := 0
		moveBy := func(statements []string) {
			s.moving = func(tx *sql.Tx) error {
				runs++
				for _, statement := range statements {
					if _, err := tx.Exec(statement, ann, anonymous); err != nil {
						return err
					}
				}
				return nil
			}
		}
		moveBy(statements[1:])
		assert.Regexp(t, "(?i)unique", v.try(s.logIn("ann", true)))
		// Other tests' transactions touch other tables, so no conflict adds a run.
		assert.Equal(t, 1, runs)

		moveBy(statements)
		v.do(s.logIn("ann", true))
		assert.Equal(t, []string{ann + " both", ann + " new"}, s.column(`SELECT author || ' ' || pad FROM votes ORDER BY 1`))
	})
}

// The manual's way with a unique key would delete all the votes in such a move.
func TestNoMoveToOneself(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		v, id := s.member()
		s.moving = func(*sql.Tx) error { return errors.New("an author's content was moved to the same author") }
		v.do(s.recoveryKeeping(id, true))
		assert.Equal(t, id, v.author())
	})
}

func TestConflictsInAMove(t *testing.T) {
	onPostgres(t, func(t *testing.T, s *site) {
		failTimes := func(times int, state string) {
			s.moving = func(tx *sql.Tx) (err error) {
				if times--; times >= 0 {
					_, err = tx.Exec(`DO 'BEGIN RAISE SQLSTATE ''` + state + `''; END'`)
				}
				return err
			}
		}
		for _, state := range []string{"40001", "40P01"} { // a serialization failure, and a deadlock
			v, _ := midLogin(s, s.logIn(state, true), state)
			failTimes(5, state)
			assert.Equal(t, []string{state + " early", state + " late"}, s.linesOf(v.author()))
		}
		v, _ := s.member()
		failTimes(100, "40001")
		assert.ErrorContains(t, v.try(s.logIn("ann", true)), "40001", "the tries have an end")
	})
}
