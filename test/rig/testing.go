package rig

import (
	"errors"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// Launch starts cmd, and kills it at the test's end.
func Launch(t *testing.T, cmd *exec.Cmd, env ...string) *Process {
	t.Helper()
	p, err := Start(cmd, env...)
	require.NoError(t, err)
	t.Cleanup(func() {
		p.Stop(syscall.SIGKILL)
		if t.Failed() {
			t.Logf("log of %s:\n%.6000s", cmd.Path, p.Log())
		}
	})
	return p
}

// Serve launches a Collector, and waits until it has started.
func Serve(t *testing.T, cmd *exec.Cmd, env ...string) *Process {
	t.Helper()
	p := Launch(t, cmd, env...)
	require.NoError(t, p.AwaitLog(Ready))
	return p
}

// Run runs a program in dir, and returns its standard output. It must succeed.
func Run(t *testing.T, dir string, env []string, name string, args ...string) string {
	t.Helper()
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		require.NoError(t, err, "%s\n%s\n%s", cmd, out, exit.Stderr)
	}
	require.NoError(t, err)
	return string(out)
}

// Config returns the path of a shipped configuration.
func Config(name string) string { return Path("distribution/config/" + name + ".yaml") }
