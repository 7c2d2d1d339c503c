//go:build !linux

package testenv

import "os/exec"

// Without the lock, test packages may each build influxd: slower, and still safe.
func lockDirectory(string) (unlock func(), err error) { return func() {}, nil }

func dieWithParent(*exec.Cmd) {}
