package browser

import (
	"flag"
	"os"
	"path/filepath"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var screenshots = flag.String("screenshots", "", "save a picture of each page, wide and narrow, in this `folder`")

// Fits checks that nothing on the page scrolls sideways, at a desktop's width or a phone's.
func (tab Tab) Fits(name string) {
	tab.t.Helper()
	for suffix, size := range map[string][2]int{"": {880, 500}, "-320": {320, 568}} {
		picture, err := tab.driver.screenshot(size[0], size[1])
		require.NoError(tab.t, err)
		assert.Empty(tab.t, tab.Eval(`[document.documentElement, ...document.querySelectorAll('main, .card')].some((e) => e.scrollWidth > e.clientWidth)`),
			"%s scrolls sideways at %v", name, size)
		if *screenshots != "" {
			require.NoError(tab.t, os.WriteFile(filepath.Join(*screenshots, name+suffix+".png"), picture, 0o600))
		}
	}
}
