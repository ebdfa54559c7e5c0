// Package examples holds what earlier pages of the example pads import.
package examples

import _ "embed" // for go:embed

// ConnectionJS is a page's client that owns its socket, and gets a guest's pass on it.
//
// Deprecated: Use the script of authortoken.ScriptHandler, as doc/browser.md shows.
//
//go:embed connection.js
var ConnectionJS string
