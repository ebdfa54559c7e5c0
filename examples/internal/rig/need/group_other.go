//go:build !unix

package need

import "os/exec"

// startGroup only starts cmd, as this system has no process groups.
func startGroup(cmd *exec.Cmd) (kill func(), err error) { return func() {}, cmd.Start() }
