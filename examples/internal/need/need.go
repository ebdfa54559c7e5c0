// Package need finds and runs the real programs that tests depend on.
package need

import (
	"bufio"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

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

// Program returns the path of the first of names that can be run.
func Program(t testing.TB, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Missing(t, names[0]+" on PATH")
	return ""
}

// Build compiles the command in a folder, and returns its path.
func Build(t testing.TB, folder string) string {
	t.Helper()
	binary := filepath.Join(t.TempDir(), "command.exe")
	out, err := exec.Command("go", "build", "-o", binary, folder).CombinedOutput()
	require.NoError(t, err, "%s", out)
	return binary
}

// Address returns a free loopback address, for a program that cannot pick one.
func Address(t testing.TB) *net.TCPAddr {
	t.Helper()
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, ln.Close())
	return ln.Addr().(*net.TCPAddr)
}

// Start runs cmd until the test ends. Unless ready is "", it waits for a line of
// output that matches, and returns that pattern's last group.
func Start(t testing.TB, cmd *exec.Cmd, ready string) string {
	t.Helper()
	out, w, err := os.Pipe()
	require.NoError(t, err)
	cmd.Stdout, cmd.Stderr = w, w
	require.NoError(t, cmd.Start())
	require.NoError(t, w.Close())
	t.Cleanup(func() {
		if cmd.Process.Signal(syscall.SIGTERM) != nil {
			_ = cmd.Process.Kill()
		}
		defer time.AfterFunc(10*time.Second, func() { _ = cmd.Process.Kill() }).Stop()
		_ = cmd.Wait()
		_ = out.Close()
	})

	drain := func() { _, _ = io.Copy(io.Discard, out) }
	if ready == "" {
		go drain()
		return ""
	}
	defer time.AfterFunc(time.Minute, func() { _ = out.Close() }).Stop()
	var said string
	for lines, pattern := bufio.NewScanner(out), regexp.MustCompile(ready); lines.Scan(); {
		if m := pattern.FindStringSubmatch(lines.Text()); m != nil {
			go drain()
			return m[len(m)-1]
		}
		said += lines.Text() + "\n"
	}
	t.Fatalf("%s did not start:\n%s", cmd.Path, said)
	return ""
}
