package main

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/browser"
)

var screenshots = flag.String("screenshots", "", "save pad.png and guest.png in this `folder`")

func TestEachAuthorHasAColour(t *testing.T) {
	s, tab := newSites(t, "http", authortoken.Config{}), browser.Launch(t, browser.Chromium, browser.Blocked).Tab(t)
	save := func(name string) {
		if *screenshots != "" {
			require.NoError(t, os.WriteFile(filepath.Join(*screenshots, name), tab.Screenshot(880, 500), 0o600))
		}
	}
	const colours = `new Set([...document.querySelectorAll('li')].map((li) => getComputedStyle(li).backgroundColor)).size`

	url := s.pad + "/p/release-party"
	tab.Open(url)
	for _, lines := range [][]string{
		{"Friday at six, on the roof terrace. Who brings what?", "I'll do lemonade and the long extension lead."},
		{"Two trays of focaccia from me.", "Is there a plan for rain?"},
		{"The library room is free, I asked.", "And I have speakers."},
	} {
		author(t, tab.Follow("#forget"))
		for _, line := range lines {
			write(tab, line)
		}
	}
	assert.Equal(t, "3", tab.Eval(colours))
	save("pad.png")

	verdict(tab.Open(s.framed(url)))
	write(tab, "I only dropped in, but count me in.")
	assert.Equal(t, "4", tab.Eval(colours))
	save("guest.png")
}
