package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/authortoken/authortoken"
	"github.com/authortoken/authortoken/examples/internal/browser"
)

// These check the rows of "Troubleshooting" in doc/deployment.md that are about browsers.

func TestInsecureOriginTreatedAsSecure(t *testing.T) {
	without, with := newSites(t, "http", authortoken.Config{}), newSites(t, "http", authortoken.Config{})
	origins := []string{without.pad, with.pad, strings.Replace(with.pad, "http", "ws", 1)}
	tab := browser.ChromiumWith(t, browser.Blocked, "--unsafely-treat-insecure-origin-as-secure="+strings.Join(origins, ",")).Tab(t)
	assert.Regexp(t, "^guest ", verdict(tab.Open(without.own())))
	assert.Equal(t, author(t, tab.Open(with.own())), author(t, tab.Reload()))
}
