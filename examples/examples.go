// Package examples holds what several of the examples serve.
package examples

import _ "embed" // for go:embed

// ConnectionJS is the page's client. In your own project, copy that file.
//
//go:embed padserver/static/connection.js
var ConnectionJS string
