//go:build unix

package need_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// A browser outlives its driver like this, and goes on writing to its profile.
func TestNothingOutlivesATest(t *testing.T) {
	var dir, child string
	t.Run("a program with a stubborn child", func(t *testing.T) {
		dir = need.Folder(t)
		const script = `(trap '' TERM; for i in $(seq 3000); do mkdir -p "$0/$i"; sleep 0.01; done) & echo child $!; wait`
		child = need.Start(t, exec.Command("sh", "-c", script, dir), `child (\d+)`)
	})
	assert.NoDirExists(t, dir)
	// A process that has ended has no command line, even before it is reaped.
	commandLine, _ := os.ReadFile(filepath.Join("/proc", child, "cmdline"))
	assert.NotContains(t, string(commandLine), dir, "the child still runs")
}
