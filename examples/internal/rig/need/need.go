// Package need finds and runs the real programs that tests depend on.
package need

import (
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// Missing skips the test for lack of what, or fails it when CI is set.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("CI is set, but this test lacks %s", what)
	}
	t.Skipf("this test needs %s", what)
}

// Time skips the test under -short, which leaves out all that is slow or needs more than Go.
func Time(t testing.TB, what string) {
	t.Helper()
	if testing.Short() {
		t.Skipf("-short leaves out this test, which needs %s", what)
	}
}

// CI skips a test unless CI is set. It is for one that repeats another with one thing changed.
func CI(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "" {
		t.Skipf("only CI repeats this test %s", what)
	}
}

// Program returns the path of the first of names that can be run.
func Program(t testing.TB, names ...string) string {
	t.Helper()
	Time(t, names[0])
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Missing(t, names[0]+" on PATH")
	return ""
}

// NodeModule returns the folder of one of the examples' npm packages.
func NodeModule(t testing.TB, name string) string {
	t.Helper()
	Time(t, name)
	folder := Path("examples/node_modules/" + name)
	if _, err := os.Stat(folder); err != nil {
		Missing(t, name+": run npm ci in examples")
	}
	return folder
}

// Build compiles the command in a folder, with any flags for go build, and returns its path.
func Build(t testing.TB, folder string, flags ...string) string {
	t.Helper()
	binary := filepath.Join(t.TempDir(), "command.exe")
	args := slices.Concat([]string{"build", "-o", binary}, flags, []string{folder})
	out, err := exec.Command("go", args...).CombinedOutput()
	require.NoError(t, err, "%s", out)
	return binary
}

// These ports lie below those that the system hands out, so no parallel test's listener
// or connection takes one before the program has started.
const firstPort, ports = 20_000, 12_000

var (
	portOffset = rand.N(ports) // which keeps packages that are tested at once apart
	portsTried atomic.Int32
)

// Address returns a free loopback address, for a program that cannot pick one.
func Address(t testing.TB) *net.TCPAddr {
	t.Helper()
	for {
		n := int(portsTried.Add(1))
		require.Less(t, n, ports, "no port is free")
		addr := &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: firstPort + (portOffset+n)%ports}
		if ln, err := net.ListenTCP("tcp", addr); err == nil {
			require.NoError(t, ln.Close())
			return addr
		}
	}
}
