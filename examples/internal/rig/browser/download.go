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
func (tab Tab) Download(selector, name string) string {
	tab.t.Helper()
	path := filepath.Join(tab.downloadFolder(), name)
	tab.Eval(fmt.Sprintf("document.querySelector(%q).click()", selector))

	// A browser may make the file empty at first, and moves the whole text there at the end.
	var text []byte
	require.EventuallyWithT(tab.t, func(c *assert.CollectT) {
		var err error
		text, err = os.ReadFile(path)
		require.NoError(c, err)
		require.NotEmpty(c, text)
	}, patience, 20*time.Millisecond)
	require.NoError(tab.t, os.Remove(path)) // or the next one gets another name
	return string(text)
}

// downloadFolder returns where the next download lands.
func (tab Tab) downloadFolder() string {
	tab.t.Helper()
	session, canChoose := tab.driver.(*bidi)
	if !canChoose {
		return tab.driver.(classic).home
	}
	folder := tab.t.TempDir()
	_, err := session.call("browser.setDownloadBehavior", object{"downloadBehavior": object{"type": "allowed", "destinationFolder": folder}})
	require.NoError(tab.t, err)
	return folder
}
