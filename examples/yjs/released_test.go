package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/authortoken/authortoken/examples/internal/rig/browser"
	"github.com/authortoken/authortoken/examples/internal/rig/need"
)

// releasedBundle builds the page of the first release that had stores, with that release's script.
func releasedBundle(t *testing.T) string {
	t.Helper()
	esbuild := exec.Command(filepath.Join(need.NodeModule(t, "esbuild"), "bin/esbuild"),
		"examples/yjs/src/main.tsx", "--bundle", "--minify", "--format=esm", "--alias:authortoken=./authortoken.js")
	esbuild.Dir = need.Release(t, "03d1eba")
	esbuild.Env = append(os.Environ(), "NODE_PATH="+need.Path("examples/node_modules"))
	esbuild.Stderr = t.Output()
	bundle, err := esbuild.Output()
	require.NoError(t, err)
	return string(bundle)
}

// The author is a guest, since a guest has a lease as well as a store.
func releasedStore(t *testing.T, s site, tab browser.Tab) {
	s.DropCookies("/")
	socketsAreBack := s.socketsDown()
	upgrade := s.Route("/bundle.js", browser.Script(releasedBundle(t)))
	p := s.open(tab).is(stored)
	guest := p.id()
	const text = "héllo 🙂\n\n\tfrom before"
	p.write(text)
	s.awaitStored(p, "from before")
	s.leave(p)

	upgrade()
	other := s.open(tab.Another())
	s.hasStores(other, guest, other.id())
	s.open(tab).shows(text)
	socketsAreBack()
	s.yjs.receives("from before", guest)
	other.shows(text)
}
