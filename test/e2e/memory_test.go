package e2e

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zosotel/smfreceiver/test/rig"
)

func TestLargeWindowsAreUnpackedUnderACapOnMemory(t *testing.T) {
	const files, capMiB = 8, 400
	dir := t.TempDir()
	// Each dump is larger than its window. In a pipe, the compressors cannot fit the window to the size.
	pack := func(name, compressor string, seed int) {
		rig.Run(t, dir, []string{"SMFTRACE=" + smftrace}, "bash", "-o", "pipefail", "-c",
			fmt.Sprintf(`"$SMFTRACE" generate --count 30000 --seed %d | %s >%s`, seed, compressor, name))
	}
	for n := range files {
		pack(fmt.Sprint(n, ".zst"), "zstd -1 --long=27", n+1)
	}
	pack("9.xz", "xz --lzma2=preset=0,dict=64MiB", files+1)

	cmd := rig.Collector(collector, fmt.Sprintf(`{receivers: {smf: {file: {include: [%q], settle_time: 200ms}}}, exporters: {nop: },
		service: {pipelines: {traces: {receivers: [smf], exporters: [nop]}}}}`, filepath.Join(dir, "*")))
	// Go dies at this limit, which counts all that it ever had for its heap.
	p := rig.Serve(t, exec.Command("prlimit", append([]string{fmt.Sprint("--data=", 512<<20)}, cmd.Args...)...))
	require.True(t, rig.Await(func() bool { return strings.Count(p.Log(), "File complete") == files+1 }), p.Log())
	assert.NotContains(t, p.Log(), "SMF input lost")

	status := readText(t, fmt.Sprintf("/proc/%d/status", p.Process.Pid))
	peakKiB, err := strconv.Atoi(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindStringSubmatch(status)[1])
	require.NoError(t, err)
	t.Logf("the peak was %d MiB", peakKiB>>10)
	assert.Less(t, peakKiB>>10, capMiB)
}
