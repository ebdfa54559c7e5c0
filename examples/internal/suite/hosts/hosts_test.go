package hosts

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
)

func nothing(next http.Handler) http.Handler { return next }

// Each stack runs without the library and with it. No stack has a race of its own, so
// under the race detector, which CI uses, any race fails the test.
func TestNoStackIsHurt(t *testing.T) {
	stacks := stacksWith(alone, maxDepth-1)
	for _, router := range inRouters {
		stacks = append(stacks, stacksWith(router, maxDepth-2)...)
	}
	h := newHost(t)
	for _, stack := range stacks {
		var names []string
		for _, l := range stack {
			names = append(names, l.name)
		}
		for handler := range handlers {
			without := h.try(t, stack, handler, nothing)
			require.Contains(t, []int{http.StatusOK, http.StatusAccepted, http.StatusServiceUnavailable}, without.status, names)
			for _, library := range []middleware{authortoken.Middleware, authortoken.Require} {
				compare(t, without, h.try(t, stack, handler, library), strings.Join(names, ", ")+", "+handler)
			}
		}
	}
	t.Logf("%d stacks, each with %d handlers", len(stacks), len(handlers))
}

func compare(t *testing.T, without, with *trial, name string) {
	t.Helper()
	require.Equal(t, without.status, with.status, name)
	require.Equal(t, without.handler, with.handler, name)
	for i, got := range with.logs {
		want := without.logs[i]
		require.Equal(t, want.before, got.before, name)
		if !got.isInFront {
			require.Equal(t, want.after, got.after, name)
			continue
		}
		require.Equal(t, want.after.pattern, got.after.pattern, name)
		require.Equal(t, want.after.form, got.after.form, name)
		for key, value := range got.after.values {
			// Where its pattern has no such name, a log may keep what an outer router has set.
			isOuter := slices.ContainsFunc(with.logs, func(e *logEntry) bool { return e.isInFront && e.before.values[key] == value })
			if !isOuter || strings.Contains(got.after.pattern, "{"+key) {
				require.Equal(t, want.after.values[key], value, "%s: %s in front", name, key)
			}
		}
	}
}

// In the search, the timeout comes after all routing. Here a sub-router sets its path
// values while the library returns, as when the visitor hangs up at once.
func TestASubRouterMayOutliveItsTimeout(t *testing.T) {
	var subRouter sync.WaitGroup
	subRouter.Add(1)
	expired := func(next http.Handler) http.Handler {
		answered := make(chan struct{})
		limited := http.TimeoutHandler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			defer subRouter.Done()
			<-answered
			next.ServeHTTP(w, r)
		}), time.Hour, "")
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			defer close(answered)
			ctx, expire := context.WithCancel(r.Context())
			expire()
			limited.ServeHTTP(w, r.WithContext(ctx))
		})
	}
	var first, last string
	router := chi.NewRouter()
	router.Use(authortoken.Require)
	router.Route("/{first}", func(sub chi.Router) {
		sub.Use(expired)
		sub.Post("/b/c/d/e/f/g/{last}", func(_ http.ResponseWriter, r *http.Request) {
			first, last = r.PathValue("first"), r.PathValue("last")
		})
	})
	assert.Equal(t, http.StatusServiceUnavailable, newHost(t).ask(t, router, false))
	subRouter.Wait()
	assert.Equal(t, "a h", first+" "+last)
}
