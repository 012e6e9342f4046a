package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/test/rig"
)

func TestSignalLeavesNoPartialOutput(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGHUP} {
		dir := t.TempDir()
		files := func() int {
			entries, _ := os.ReadDir(dir)
			return len(entries)
		}
		// This test may itself run under nohup.
		p := rig.Launch(t, exec.Command("env", "--default-signal", smftrace, "generate", "--rate", "10", "--count", "9999", "-o", filepath.Join(dir, "dump.smf")))
		require.True(t, rig.Await(func() bool { return files() == 1 }))
		assert.Equal(t, 128+int(signal), p.Stop(signal))
		assert.Zero(t, files())
	}
}
