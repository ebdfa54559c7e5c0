package need

import (
	"bufio"
	"cmp"
	"io"
	"os"
	"os/exec"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const patience = 10 * time.Second // with a program that is told to end

// Folder returns an empty folder, which is removed after the programs that are started later
// have ended. Unlike t.TempDir it has a short path, as Unix sockets need, and can be given
// to another user.
func Folder(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "authortoken")
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, os.RemoveAll(dir)) })
	return dir
}

// Start runs cmd until the test ends, and then ends all that it has started. Unless ready
// is "", it waits for a line of output that matches, and returns that pattern's last group.
// Later output goes to cmd.Stdout, if that is set.
func Start(t testing.TB, cmd *exec.Cmd, ready string) string {
	t.Helper()
	out, w, err := os.Pipe()
	require.NoError(t, err)
	rest := cmp.Or(cmd.Stdout, io.Discard)
	cmd.Stdout, cmd.Stderr = w, w
	killGroup, err := startGroup(cmd)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	t.Cleanup(func() {
		if cmd.Process.Signal(syscall.SIGTERM) != nil {
			_ = cmd.Process.Kill()
		}
		defer time.AfterFunc(patience, func() { _ = cmd.Process.Kill() }).Stop()
		_ = cmd.Wait()
		killGroup()
		// The output ends when the last process that inherited it has, in the group or not.
		_ = out.SetReadDeadline(time.Now().Add(patience))
		_, err := io.Copy(io.Discard, out)
		assert.NotErrorIs(t, err, os.ErrDeadlineExceeded, "%s left a process behind", cmd.Path)
		_ = out.Close()
	})

	drain := func() { _, _ = io.Copy(rest, out) }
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
