package browser

import (
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// A Front stands before a server as a proxy would. It counts the requests for each path,
// and a test can make it misbehave.
type Front struct {
	handler atomic.Pointer[http.Handler]
	counts  sync.Map // of *atomic.Int32, by path
}

// NewFront passes every request on to h.
func NewFront(h http.Handler) *Front {
	f := new(Front)
	f.handler.Store(&h)
	return f
}

func (f *Front) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	f.Count(r.URL.Path).Add(1)
	(*f.handler.Load()).ServeHTTP(w, r)
}

// Count returns the counter of the requests for a path.
func (f *Front) Count(path string) *atomic.Int32 {
	counter, _ := f.counts.LoadOrStore(path, new(atomic.Int32))
	return counter.(*atomic.Int32)
}

// Reaches waits until a counter is at n or more.
func Reaches(t *testing.T, counter *atomic.Int32, n int32) {
	t.Helper()
	require.Eventually(t, func() bool { return counter.Load() >= n }, time.Minute, 5*time.Millisecond)
}

// Intercept gives the requests whose path starts with prefix to h, until undo is called.
func (f *Front) Intercept(prefix string, h func(w http.ResponseWriter, r *http.Request, next http.Handler)) (undo func()) {
	next := f.handler.Load()
	before := http.Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, prefix) {
			h(w, r, *next)
		} else {
			(*next).ServeHTTP(w, r)
		}
	}))
	f.handler.Store(&before)
	return func() { f.handler.Store(next) }
}

// Route is Intercept for a handler that passes nothing on.
func (f *Front) Route(prefix string, h http.HandlerFunc) (undo func()) {
	return f.Intercept(prefix, func(w http.ResponseWriter, r *http.Request, _ http.Handler) { h(w, r) })
}

// DropCookies keeps them from every route whose path starts with prefix.
func (f *Front) DropCookies(prefix string) (undo func()) {
	return f.Intercept(prefix, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		r.Header.Del("Cookie")
		next.ServeHTTP(w, r)
	})
}

// Status answers with a code and nothing else.
func Status(code int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
}

// Script serves JavaScript that no cache keeps.
func Script(source string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/javascript")
		w.Header().Set("Cache-Control", "no-store")
		_, _ = io.WriteString(w, source)
	}
}
