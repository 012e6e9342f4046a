package e2e

import (
	"bytes"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

func TestToolKeepsItsLimitsUnderACapOnMemory(t *testing.T) {
	field := func(tag byte, content ...[]byte) []byte {
		return protowire.AppendBytes([]byte{tag}, slices.Concat(content...))
	}
	span := field(0x12, field(0x0A, bytes.Repeat([]byte{1}, 16)), field(0x12, bytes.Repeat([]byte{1}, 8)), field(0x1A, bytes.Repeat([]byte("x"), 1000)))
	repeated := func(head []byte, piece []byte, times int) []byte {
		return slices.Concat(smftest.Zstd(head), bytes.Repeat(smftest.Zstd(piece), times))
	}
	const megabytes = 600
	spans := bytes.Repeat(span, 1000)
	scope := protowire.AppendVarint([]byte{0x0A, 0, 0x12}, uint64(megabytes*len(spans)))
	request := append(protowire.AppendVarint([]byte{0x0A}, uint64(len(scope)+megabytes*len(spans))), scope...)
	dir := t.TempDir()
	rig.Run(t, dir, nil, smftrace, "generate", "--workload", "night", "--count", "2000", "-o", "night")
	smftest.Append(t, filepath.Join(dir, "string"), repeated([]byte(`{"resourceSpans":[{"scopeSpans":[{"spans":[{"name":"`), bytes.Repeat([]byte("x"), 1e6), megabytes))
	smftest.Append(t, filepath.Join(dir, "resource"), repeated(request, spans, megabytes))

	for command, want := range map[string]string{
		"stats --every 1ms night": "more than 250000 intervals", "stats string": "more than 32 MiB", "stats resource": "passed over 599999 repeated spans",
	} {
		cmd := exec.Command("sh", "-c", `ulimit -d 500000 && exec "$0" `+command, smftrace)
		cmd.Dir = dir
		output, _ := cmd.CombinedOutput()
		assert.Contains(t, string(output[:min(len(output), 1000)]), want)
	}
}

func TestWhatAKillLeavesOfAnOutputIsPrivate(t *testing.T) {
	dir := t.TempDir()
	cmd := exec.Command(smftrace, "convert", "-o", filepath.Join(dir, "spans.json"), "-")
	_, err := cmd.StdinPipe()
	require.NoError(t, err)
	p, err := rig.Start(cmd)
	require.NoError(t, err)
	var left []fs.DirEntry
	rig.Await(func() bool { left, _ = os.ReadDir(dir); return len(left) > 0 })
	p.Stop(syscall.SIGKILL)
	require.Len(t, left, 1)
	info, err := left[0].Info()
	require.NoError(t, err)
	assert.Zero(t, info.Mode().Perm()&0o077)
}
