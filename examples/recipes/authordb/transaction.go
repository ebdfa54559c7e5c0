package authordb

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/authortoken/authortoken"
)

// Every transaction is serializable: it acts as if it were alone in the database.
// SQLite runs one at a time. PostgreSQL runs many, and fails one that was in another's
// way, which is then tried again. A quick writer would win that race for ever, so every
// fourth try makes the others wait.
const (
	maxTries   = 40
	aloneEvery = 4
)

// A try that runs alone first waits for the writers who are at work. New writers queue behind
// it, so it soon gives up. An erasure waits longer, because it cannot succeed beside any write
// of its author, and those may be slow and never pause.
const (
	usualLockWait   = 2 * time.Second
	erasureLockWait = 10 * time.Second
)

// errConflict marks what another try may mend, where PostgreSQL's code does not say so.
var errConflict = errors.New("authordb: another transaction was in the way")

func isConflict(err error) bool {
	state := sqlState(err)
	return state == serializationFailure || state == deadlockDetected || errors.Is(err, errConflict)
}

// conflictIf marks err as a conflict if it has this code.
func conflictIf(state string, err error) error {
	if sqlState(err) == state {
		return fmt.Errorf("%w: %w", errConflict, err)
	}
	return err
}

// An attempt is one try at a transaction.
type attempt struct {
	*sql.Tx
	ctx      context.Context
	store    *Store
	alone    bool
	lockWait time.Duration // if it runs alone

	issued         authortoken.Token
	revoked        []credential
	contentChanged bool
	committing     bool
}

// transact commits what f does, or else nothing. It may run f several times.
func (s *Store) transact(ctx context.Context, f func(*attempt) error) error {
	return s.transactWaiting(ctx, usualLockWait, f)
}

func (s *Store) transactWaiting(ctx context.Context, lockWait time.Duration, f func(*attempt) error) error {
	for try := 1; ; try++ {
		tx := &attempt{ctx: ctx, store: s, alone: try%aloneEvery == 0, lockWait: lockWait}
		err := s.inTurn(ctx, func() error { return tx.run(f) })
		if tx.committing && !isConflict(err) {
			tx.announce(err == nil)
		}
		if try == maxTries || !isConflict(err) {
			return err
		}
		time.Sleep(rand.N(time.Duration(try) * time.Millisecond))
	}
}

func (tx *attempt) run(f func(*attempt) error) (err error) {
	if tx.Tx, err = tx.store.db.BeginTx(tx.ctx, &sql.TxOptions{Isolation: sql.LevelSerializable}); err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	if tx.alone && tx.store.dialect == postgres {
		if err := tx.stopWriters(); err != nil {
			return err
		}
	}
	if err := f(tx); err != nil {
		return err
	}
	if err := tx.tidyRevoked(); err != nil {
		return err
	}
	tx.committing = true
	return tx.Commit()
}

// maxWriters returns how many transactions a Store runs at once. The others queue in inTurn.
func maxWriters(db *sql.DB, d *dialect) int {
	if d == sqlite {
		// SQLite's own lock has no queue: waiters poll it, and in a crowd some never get it.
		return 1
	}
	// A writer that waits for a lock holds a connection, so a fifth of those are kept for readers.
	connections := cmp.Or(db.Stats().MaxOpenConnections, poolSize)
	return max(1, connections*4/5)
}

// inTurn runs f as one of the Store's writers, once those who came before have made room.
func (s *Store) inTurn(ctx context.Context, f func() error) error {
	select {
	case s.turns <- struct{}{}:
		defer func() { <-s.turns }()
		return f()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// stopWriters waits for those who add or refer to an author, and holds back new ones, but
// no readers. It must come first, as the first query fixes what a transaction sees.
func (tx *attempt) stopWriters() error {
	const lock = `SET LOCAL lock_timeout = %d; LOCK authors IN EXCLUSIVE MODE; SET LOCAL lock_timeout TO DEFAULT`
	return conflictIf(lockNotAvailable, tx.exec(fmt.Sprintf(lock, tx.lockWait.Milliseconds())))
}

// planAfresh must come before a statement that may meet thousands of rows. PostgreSQL would
// otherwise reuse a plan that it made while a table was empty, as pending_moves usually is,
// and read all of that table for each row. The setting needs PostgreSQL 12.
func (tx *attempt) planAfresh() error {
	if tx.store.dialect != postgres {
		return nil
	}
	return tx.exec(`SET LOCAL plan_cache_mode = force_custom_plan`)
}

// announce tells of a commit. A failed one may be only a lost reply, so the Host hears of
// that too. The watched sockets are told only what is sure, and the poll finds the rest.
func (tx *attempt) announce(sure bool) {
	if len(tx.revoked) > 0 {
		var hashes []string
		for _, c := range tx.revoked {
			hashes = append(hashes, c.hash)
			if sure {
				tx.store.sockets.update(owner{hash: c.hash})
			}
		}
		tx.store.host.CloseSockets(hashes)
	}
	if host, ok := tx.store.host.(Redrawer); ok && tx.contentChanged {
		host.Redraw()
	}
}

func (tx *attempt) row(query string, args ...any) *sql.Row {
	return tx.QueryRowContext(tx.ctx, query, args...)
}

// exec runs a statement of the Store's own. Those add a key only if it is random or was
// just found missing, so a duplicate shows a race. A duplicate of the Host's does not.
func (tx *attempt) exec(query string, args ...any) error {
	_, err := tx.ExecContext(tx.ctx, query, args...)
	return conflictIf(uniqueViolation, err)
}

// collect reads all that a query returned, and closes its rows.
func collect[T any](rows *sql.Rows, err error, scan func(*T) error) ([]T, error) {
	if err != nil {
		return nil, err
	}
	var all []T
	for rows.Next() {
		var one T
		if err := scan(&one); err != nil {
			return nil, errors.Join(err, rows.Close())
		}
		all = append(all, one)
	}
	return all, rows.Err()
}

func ifNoRows(err, instead error) error {
	if errors.Is(err, sql.ErrNoRows) {
		return instead
	}
	return err
}
