package authortoken_test

import (
	"net/http"
	"net/http/httptest"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
)

// allocs counts f's allocations. The race detector adds its own, so CI runs
// this package without it too.
func allocs(t *testing.T, f func()) float64 {
	t.Helper()
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("allocations are counted only without -race")
	}
	return testing.AllocsPerRun(20, f)
}

func TestReadingAllocatesNothingAtAnySize(t *testing.T) {
	for _, neighbour := range []string{
		"x=1; ", "token=junk; ", "token=" + strings.Repeat("%41%zz", 50) + "%; ", "token=t." + strings.Repeat("a", 99) + "; ", ";", " ",
	} {
		for _, size := range []int{300, 3000, 1 << 20} {
			w := httptest.NewRecorder()
			r := get("Cookie: "+strings.Repeat(neighbour, size/len(neighbour))+"token="+secretA, "Origin: https://pad.example")
			var conn authortoken.ConnState
			var page, socket authortoken.Token
			assert.Zero(t, allocs(t, func() {
				page, _ = authortoken.Ensure(w, r)
				socket, _ = authortoken.Resolve(r, "", &conn)
			}), "%d bytes of %q", size, neighbour)
			assert.Equal(t, secretA, page.Secret())
			assert.Equal(t, page, socket)
		}
	}
}

func TestHugeMessageTokenIsNotCopied(t *testing.T) {
	r := get()
	cost := func(message string) float64 {
		return allocs(t, func() { _, _ = authortoken.Resolve(r, message, nil) })
	}
	assert.InDelta(t, cost("junk"), cost("t."+strings.Repeat("a", 100_000)), 0)
}

func TestPageAllocations(t *testing.T) {
	w, first, again := httptest.NewRecorder(), get(), get(cookieA)
	assert.LessOrEqual(t, allocs(t, func() {
		clear(w.Header())
		_, _ = authortoken.Ensure(w, first)
	}), 2.0)

	page := authortoken.Middleware(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	assert.LessOrEqual(t, allocs(t, func() {
		clear(w.Header())
		page.ServeHTTP(w, again)
	}), 3.0)
}
