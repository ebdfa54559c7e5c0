package script

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

func TestModel(t *testing.T) {
	t.Parallel()
	node := need.Program(t, "node")
	need.Release(t, firstRelease) // the model takes the released scripts from git
	sources, err := filepath.Glob("model/*.js")
	require.NoError(t, err)
	args := []string{"--test", "--test-reporter=tap"}
	for _, source := range sources {
		_, err := os.Stat(source) // so that go test runs this again after a change there
		require.NoError(t, err)
		if strings.HasSuffix(source, ".test.js") {
			args = append(args, source)
		}
	}
	out, err := exec.Command(node, args...).CombinedOutput()
	require.NoError(t, err, "%s", out)
	assert.Contains(t, string(out), "no walk breaks a rule")
}
