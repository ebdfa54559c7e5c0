package need

import (
	"archive/tar"
	"bytes"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// root is the repository's top folder, which a test's working directory lies in.
var root = sync.OnceValue(func() string {
	dir, _ := os.Getwd() // on a failure, the test's next read names the path
	for dir != filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "authortoken.go")); err == nil {
			break
		}
		dir = filepath.Dir(dir)
	}
	return dir
})

// Path returns the absolute path of a file in the repository, such as "doc/design.md".
func Path(name string) string { return filepath.Join(root(), name) }

// Release returns a folder that holds the repository as it was at a released commit.
func Release(t testing.TB, commit string) string {
	t.Helper()
	archive, err := exec.Command(Program(t, "git"), "-C", root(), "archive", commit).Output()
	if err != nil {
		Missing(t, "a clone whose history has "+commit)
	}
	dir := t.TempDir()
	files := tar.NewReader(bytes.NewReader(archive))
	for {
		file, err := files.Next()
		if errors.Is(err, io.EOF) {
			return dir
		}
		require.NoError(t, err)
		if file.Typeflag != tar.TypeReg {
			continue
		}
		text, err := io.ReadAll(files)
		require.NoError(t, err)
		path := filepath.Join(dir, file.Name)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		require.NoError(t, os.WriteFile(path, text, 0o600))
	}
}
