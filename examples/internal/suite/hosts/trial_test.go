package hosts

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	path     = "a/b/c/d/e/f/g/h"
	maxDepth = 4

	uploadType = "multipart/form-data; boundary=X"
	uploadBody = "--X\r\nContent-Disposition: form-data; name=text; filename=a\r\n\r\nfile\r\n" +
		"--X\r\nContent-Disposition: form-data; name=text\r\n\r\nhello\r\n--X--\r\n"
)

// A trial is one request through one stack.
type trial struct {
	library  middleware
	uploads  bool
	timeouts []func()       // each ends a TimeoutHandler's wait, and returns once that has answered
	running  sync.WaitGroup // the handlers and their goroutines

	logs    []*logEntry
	handler view
	status  int
}

// A view is what a handler reads of its request.
type view struct {
	pattern string
	values  map[string]string
	form    string
}

type logEntry struct {
	before, after view
	isInFront     bool // of the library
}

func (tr *trial) look(r *http.Request) view {
	v := view{pattern: r.Pattern, values: map[string]string{"id": r.PathValue("id")}}
	for depth := range maxDepth {
		v.values[ownName(depth)] = r.PathValue(ownName(depth))
	}
	if tr.uploads {
		v.form = r.PostForm.Get("text")
	}
	return v
}

// accessLog reads the request before and after its handler. It copies nothing, so one
// can stand before every layer without changing what the others share.
func (tr *trial) accessLog() middleware {
	entry := &logEntry{isInFront: true}
	tr.logs = append(tr.logs, entry)
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			tr.running.Add(1)
			defer tr.running.Done()
			entry.before = tr.look(r)
			next.ServeHTTP(w, r)
			entry.after = tr.look(r)
		})
	}
}

// useLate uses the request in a goroutine that nothing orders with the layers' return.
func (tr *trial) useLate(r *http.Request) {
	tr.running.Go(func() {
		tr.handler = tr.look(r)
		tr.handler.form = r.FormValue("query")
		r.Header.Set("X-Seen", "yes")
	})
}

var handlers = map[string]func(*trial, http.ResponseWriter, *http.Request){
	"plain": func(tr *trial, _ http.ResponseWriter, r *http.Request) { tr.handler = tr.look(r) },
	"uploading": func(tr *trial, w http.ResponseWriter, r *http.Request) {
		if r.ParseMultipartForm(1000) != nil {
			w.WriteHeader(http.StatusBadRequest)
		}
		tr.handler = tr.look(r)
	},
	"hijacking": func(tr *trial, w http.ResponseWriter, r *http.Request) {
		defer tr.useLate(r)
		if len(tr.timeouts) > 0 {
			return // a TimeoutHandler has no connection to give, and gin panics if asked for one there
		}
		conn, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			w.WriteHeader(http.StatusInternalServerError)
			return
		}
		_, _ = io.WriteString(conn, "HTTP/1.1 202 Accepted\r\nConnection: close\r\n\r\n")
		_ = conn.Close()
	},
	"outliving": func(tr *trial, _ http.ResponseWriter, r *http.Request) {
		tr.useLate(r)
		for _, expire := range slices.Backward(tr.timeouts) {
			expire()
		}
	},
}

// build returns the stack from a spot inwards, with an access log before each layer.
func (tr *trial) build(at spot, stack []layer, handler http.Handler) http.Handler {
	if len(stack) == 0 {
		return handler
	}
	behind := spot{tr, at.depth + 1, at.path}
	if stack[0].name == stripPrefix.name {
		behind.path = at.path[1:]
	}
	next := tr.build(behind, stack[1:], handler)
	if strings.Contains(stack[0].name, "the library") {
		for _, entry := range tr.logs {
			entry.isInFront = false
		}
	}
	return tr.accessLog()(stack[0].wrap(at, next))
}

// A host is a real server whose handler changes with each trial.
type host struct {
	*httptest.Server
	handler atomic.Pointer[http.HandlerFunc]
}

func newHost(t *testing.T) *host {
	t.Helper()
	h := new(host)
	h.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { (*h.handler.Load())(w, r) }))
	t.Cleanup(h.Close)
	return h
}

// ask has next serve one request of a returning visitor, and returns the status.
func (h *host) ask(t *testing.T, next http.Handler, uploads bool) int {
	t.Helper()
	returned := make(chan struct{})
	serve := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer close(returned)
		next.ServeHTTP(w, r)
	})
	h.handler.Store(&serve)

	r, err := http.NewRequestWithContext(t.Context(), http.MethodPost, h.URL+"/"+path+"?query=asked", nil)
	require.NoError(t, err)
	r.Header.Set("Cookie", "token=t.abcdefghij1234567890")
	if uploads {
		r.Header.Set("Content-Type", uploadType)
		r.Body = io.NopCloser(strings.NewReader(uploadBody))
		r.ContentLength = int64(len(uploadBody))
	}
	resp, err := h.Client().Do(r)
	require.NoError(t, err)
	require.NoError(t, resp.Body.Close())
	<-returned
	return resp.StatusCode
}

// try runs a trial, until all that it has started has ended.
func (h *host) try(t *testing.T, stack []layer, handler string, library middleware) *trial {
	t.Helper()
	tr := &trial{library: library, uploads: handler == "uploading"}
	innermost := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { handlers[handler](tr, w, r) })
	tr.status = h.ask(t, tr.build(spot{tr, 0, strings.Split(path, "/")}, stack, innermost), tr.uploads)
	tr.running.Wait()
	return tr
}
