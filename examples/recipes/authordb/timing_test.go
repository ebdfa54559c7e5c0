package authordb

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// These run on a simulated clock.

func TestSocketClosesWithinTenSecondsThoughAQueryHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		queries := 0
		sockets := newWatchlist(func(ctx context.Context, _ []string) ([]owner, error) {
			if queries++; queries == 1 {
				<-ctx.Done()
				return nil, ctx.Err()
			}
			return []owner{{hash: "revoked"}}, nil
		})
		socket, end := context.WithCancelCause(t.Context())
		w := &watch{hash: "revoked", author: "ann", end: end}
		sockets.add(w)
		time.Sleep(10 * time.Second)
		assert.ErrorIs(t, context.Cause(socket), ErrRevoked)

		sockets.remove(w)
		time.Sleep(pollInterval) // and the poll must end, or synctest fails
	})
}

func TestPollSparesASocketThatIsStillJoining(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sockets := newWatchlist(func(context.Context, []string) ([]owner, error) { return []owner{{"live", "ann"}}, nil })
		socket, end := context.WithCancelCause(t.Context())
		w := &watch{hash: "live", end: end}
		sockets.add(w)
		time.Sleep(10 * time.Second)
		assert.NoError(t, socket.Err())

		sockets.remove(w)
		time.Sleep(pollInterval)
	})
}
