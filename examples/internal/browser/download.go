package browser

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Download clicks an element, and returns the text of the file that the browser then saves.
// No other test may save a file of that name.
func (tab Tab) Download(selector, name string) string {
	tab.t.Helper()
	pattern := filepath.Join(tab.downloadFolders(), name)
	tab.Eval(fmt.Sprintf("document.querySelector(%q).click()", selector))

	// A browser may make the file empty at first, and moves the whole text there at the end.
	var path string
	var text []byte
	require.EventuallyWithT(tab.t, func(c *assert.CollectT) {
		paths, err := filepath.Glob(pattern)
		require.NoError(c, err)
		require.Len(c, paths, 1, "files that match %s", pattern)
		path = paths[0]
		text, err = os.ReadFile(path)
		require.NoError(c, err)
		require.NotEmpty(c, text)
	}, patience, 20*time.Millisecond)
	require.NoError(tab.t, os.Remove(path)) // or the next one gets another name
	return string(text)
}

// downloadFolders returns a pattern that matches the folder where the next download lands.
func (tab Tab) downloadFolders() string {
	tab.t.Helper()
	session, canChoose := tab.driver.(*bidi)
	if !canChoose {
		return filepath.Join(os.TempDir(), "authortoken*") // WebKitGTK saves in its home, which need.Folder made
	}
	folder := tab.t.TempDir()
	_, err := session.call("browser.setDownloadBehavior", object{"downloadBehavior": object{"type": "allowed", "destinationFolder": folder}})
	require.NoError(tab.t, err)
	return folder
}
