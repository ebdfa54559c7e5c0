package script

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

func TestModel(t *testing.T) {
	t.Parallel()
	sources, err := filepath.Glob("model/*.js")
	require.NoError(t, err)
	for _, source := range sources {
		_, err := os.Stat(source) // so that go test runs this again after a change there
		require.NoError(t, err)
	}
	out, err := exec.Command(need.Program(t, "node"), "--test", "--test-reporter=tap", "model/walks.test.js", "model/cases.test.js").CombinedOutput()
	require.NoError(t, err, "%s", out)
	assert.Contains(t, string(out), "no walk breaks a rule")
}
