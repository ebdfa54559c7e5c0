//go:build unix

package need

import (
	"fmt"
	"os/exec"
	"syscall"
)

// startGroup starts cmd in a process group of its own. A shell kills that group when its
// input ends, so it does that too if the test is interrupted or times out.
func startGroup(cmd *exec.Cmd) (kill func(), err error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	guard := exec.Command("sh", "-c", fmt.Sprint("read _; kill -s KILL -- -", cmd.Process.Pid))
	guard.SysProcAttr = cmd.SysProcAttr
	input, err := guard.StdinPipe()
	if err == nil {
		err = guard.Start()
	}
	if err != nil {
		_ = cmd.Process.Kill()
		return nil, err
	}
	return func() {
		_ = input.Close()
		_ = guard.Wait() // it fails if the group is empty already
	}, nil
}
