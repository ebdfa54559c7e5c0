package script

import (
	"flag"
	"io"
	"net/http"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

var loads = flag.Int("loads", 0, "how often TestTimeToFirstSocket loads each page")

const roundTrip = 100 * time.Millisecond

// Each page's title becomes the milliseconds from the start of its navigation to its open socket.
const (
	reportOpen = `socket.onopen = () => (document.title = performance.now());`
	plainApp   = `const socket = new WebSocket('/socket');` + reportOpen
	scriptApp  = `import {keepAuthor} from 'authortoken';
		const author = await keepAuthor('/hello', {claim: document.body.dataset.claim});
		const socket = new author.WebSocket('/socket');` + reportOpen
)

func bundle(t *testing.T, source string) string {
	t.Helper()
	esbuild := exec.Command(need.NodeModule(t, "esbuild")+"/../.bin/esbuild", "--bundle", "--minify", "--format=esm")
	esbuild.Dir = need.Path("examples")
	esbuild.Stdin = strings.NewReader(source)
	esbuild.Stderr = t.Output()
	code, err := esbuild.Output()
	require.NoError(t, err)
	return string(code)
}

// TestTimeToFirstSocket measures a returning visitor in Chromium, and judges nothing.
// The browser has each page's own code in its cache, as it does a bundle with a hash in its name.
func TestTimeToFirstSocket(t *testing.T) {
	if *loads == 0 {
		t.Skip("this measurement runs only with -loads")
	}
	bundled := bundle(t, scriptApp)
	served := strings.Replace(scriptApp, "'authortoken'", "'/authortoken.js'", 1)
	rows := []struct {
		name, app string
		hasClaim  bool
		times     []float64
	}{
		{name: "plain WebSocket", app: plainApp},
		{name: "bundled script, with a claim", app: bundled, hasClaim: true},
		{name: "served script, with a claim", app: served, hasClaim: true},
		{name: "served script, with no claim", app: served},
	}

	s := newSiteAt(t, "http", "localhost", recommended) // Chromium caches nothing under an untrusted certificate
	mux := http.NewServeMux()
	for i, row := range rows {
		path := "/row/" + strconv.Itoa(i)
		mux.HandleFunc(path+".js", func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "text/javascript")
			w.Header().Set("Cache-Control", "max-age=3600")
			_, _ = io.WriteString(w, row.app)
		})
		mux.Handle(path, s.tokens.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			claim := ""
			if row.hasClaim {
				claim = s.tokens.Claim(w, r)
			}
			_, _ = io.WriteString(w, `<!doctype html><link rel="icon" href="data:,"><body data-claim="`+claim+`"><script type="module" src="`+path+`.js"></script>`)
		})))
	}
	s.Route("/row/", mux.ServeHTTP)
	s.Intercept("/", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		time.Sleep(roundTrip)
		next.ServeHTTP(w, r)
	})

	tab := browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t)
	for load := range *loads + 1 { // the first fills the cache
		for i := range rows {
			took, err := strconv.ParseFloat(tab.Open(s.url+"/row/"+strconv.Itoa(i)).Await("document.title"), 64)
			require.NoError(t, err)
			if load > 0 {
				rows[i].times = append(rows[i].times, took)
			}
		}
	}

	median := func(times []float64) float64 { return slices.Sorted(slices.Values(times))[len(times)/2] }
	t.Logf("the median of %d loads, with %v added to each request:", *loads, roundTrip)
	for _, row := range rows {
		t.Logf("%-30s %4.0f ms  %.2f", row.name, median(row.times), median(row.times)/median(rows[0].times))
	}
}
