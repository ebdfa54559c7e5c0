// Package load takes 10,000 visitors through a restart and a key rotation.
package load

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
	"github.com/authortoken/authortoken/examples/recipes"
)

const (
	visitors = 10_000
	atOnce   = 200
)

var oldKey, newKey = []byte(strings.Repeat("o", 32)), []byte(strings.Repeat("n", 32))

type replica struct {
	addr    string
	server  *http.Server
	handler atomic.Pointer[http.Handler]
}

func (r *replica) configure(t *testing.T, keys ...[]byte) {
	t.Helper()
	m, err := authortoken.New(authortoken.Config{Keys: keys})
	require.NoError(t, err)
	r.handler.Store(new(recipes.ServeMux(m, recipes.CoderSocket(m))))
}

// listen serves on addr, and returns the address in use.
func (r *replica) listen(t *testing.T, addr string) string {
	t.Helper()
	ln, err := net.Listen("tcp", addr)
	require.NoError(t, err)
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		(*r.handler.Load()).ServeHTTP(w, req)
	})}
	go func() { _ = server.Serve(ln) }()
	t.Cleanup(func() { _ = server.Close() })
	r.server = server
	return ln.Addr().String()
}

type visitor struct{ cookie, author string }

var client = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: atOnce}}

// page and socket return the author that the replica at addr saw.
func (v *visitor) page(ctx context.Context, addr string) (string, error) {
	r, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+addr+"/p/x", nil)
	if err != nil {
		return "", err
	}
	r.Header.Set("Cookie", v.cookie)
	resp, err := client.Do(r)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	for _, c := range resp.Cookies() {
		v.cookie = c.Name + "=" + c.Value
	}
	body, err := io.ReadAll(resp.Body)
	return string(body), err
}

func (v *visitor) socket(ctx context.Context, addr string) (string, error) {
	conn, _, err := websocket.Dial(ctx, "ws://"+addr+"/socket/", &websocket.DialOptions{
		HTTPHeader: http.Header{"Cookie": {v.cookie}, "Origin": {"http://" + addr}},
	})
	if err != nil {
		return "", err
	}
	defer conn.CloseNow()
	var reply recipes.Reply
	err = errors.Join(wsjson.Write(ctx, conn, recipes.ClientReady{}), wsjson.Read(ctx, conn, &reply))
	return reply.Author, err
}

func TestTenThousandVisitors(t *testing.T) {
	need.Time(t, "both cores for several seconds")
	runtime.MemProfileRate = 1024
	ctx, cancel := context.WithTimeout(t.Context(), 8*time.Minute)
	defer cancel()
	var replicas [2]replica
	for i := range replicas {
		replicas[i].configure(t, oldKey)
		replicas[i].addr = replicas[i].listen(t, "127.0.0.1:0")
	}

	// round sends every visitor once, to replicas in turn, and runs midway while
	// the second half is still coming.
	all := make([]visitor, visitors)
	var failovers atomic.Int32
	round := func(shift int, act func(*visitor, context.Context, string) (string, error), midway func()) {
		var next atomic.Int32
		var wg sync.WaitGroup
		for range atOnce {
			wg.Go(func() {
				for i := int(next.Add(1)) - 1; i < visitors && !t.Failed(); i = int(next.Add(1)) - 1 {
					v := &all[i]
					author, err := act(v, ctx, replicas[(i+shift)%2].addr)
					if err != nil { // as a load balancer would
						failovers.Add(1)
						author, err = act(v, ctx, replicas[1].addr)
					}
					if v.author == "" {
						v.author = author
					}
					assert.NoError(t, err)
					assert.Len(t, author, 64)
					assert.Equal(t, v.author, author, "visitor %d changed author", i)
				}
			})
		}
		for next.Load() < visitors/2 && !t.Failed() {
			time.Sleep(time.Millisecond)
		}
		midway()
		wg.Wait()
	}

	round(0, (*visitor).page, func() {
		require.NoError(t, replicas[0].server.Close())
		for failovers.Load() == 0 && ctx.Err() == nil {
			time.Sleep(time.Millisecond)
		}
		// Every replica must open the new key before any seals with it.
		replicas[0].configure(t, oldKey, newKey)
		replicas[0].listen(t, replicas[0].addr)
		replicas[1].configure(t, oldKey, newKey)
	})
	round(1, (*visitor).page, func() { replicas[0].configure(t, newKey, oldKey) })
	round(0, (*visitor).socket, func() { replicas[1].configure(t, newKey, oldKey) })
	round(0, (*visitor).page, func() {})
	held := heldByLibrary()
	t.Logf("the library holds about %d bytes", held)
	assert.Less(t, held, int64(4*visitors), "under half a pointer for each visitor")
	for i := range replicas {
		replicas[i].configure(t, newKey)
	}
	round(1, (*visitor).page, func() {})

	assert.Positive(t, failovers.Load(), "the restart hit some requests")
	authors := map[string]bool{}
	for _, v := range all {
		authors[v.author] = true
	}
	assert.Equal(t, visitors, len(authors)) //nolint:testifylint // Len would print them all.
}

// heldByLibrary estimates, from the heap profile, the live bytes that the library
// allocated, leaving out those of the handlers behind its middleware.
func heldByLibrary() (bytes int64) {
	const module = "github.com/authortoken/authortoken"
	for range 3 { // the profile lags by up to two cycles
		runtime.GC()
	}
	n, _ := runtime.MemProfile(nil, false)
	records := make([]runtime.MemProfileRecord, 2*n+100)
	n, _ = runtime.MemProfile(records, false)
	for _, r := range records[:n] {
		for frames, more := runtime.CallersFrames(r.Stack()), true; more; {
			var f runtime.Frame
			if f, more = frames.Next(); strings.HasPrefix(f.Function, module+".") || strings.Contains(f.Function, ".Middleware.") {
				bytes += max(r.InUseBytes(), r.InUseObjects()*int64(runtime.MemProfileRate))
			}
			if strings.HasPrefix(f.Function, module) {
				break
			}
		}
	}
	return bytes
}
