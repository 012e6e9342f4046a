//go:build linux || darwin

package pipe_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/component/componentstatus"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.uber.org/goleak"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestFIFOServesWriterAfterWriter(t *testing.T) {
	path := filepath.Join(t.TempDir(), "fifo")
	h := sourcetest.New(t, "pipe: {path: %q}", path).Start()
	h.AwaitStatus(componentstatus.StatusRecoverableError)
	require.NoError(t, syscall.Mkfifo(path, 0o600))

	require.NoError(t, os.WriteFile(path, Dump(1, 2)[:400], 0))
	h.AwaitLog("SMF input lost: truncated")
	require.NoError(t, os.WriteFile(path, Dump(2, 900), 0))
	h.Expect(Range(1, 900))

	// A writer that stays, and is quiet, holds up neither its record nor the shutdown.
	writer, err := os.OpenFile(path, os.O_WRONLY, 0)
	require.NoError(t, err)
	defer writer.Close()
	_, err = writer.Write(Dump(901, 901))
	require.NoError(t, err)
	h.Expect(Range(1, 901))
	h.Stop()
}

func TestReloadLosesNothingWhereverItFalls(t *testing.T) {
	for name, data := range map[string][]byte{"plain": Dump(1, 30), "gzip": slices.Concat(Gzip(Dump(1, 15)), Gzip(Dump(16, 30)))} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "fifo")
			require.NoError(t, syscall.Mkfifo(path, 0o600))
			h := sourcetest.New(t, "{pipe: {path: %q}, max_in_flight: 2, max_batch_bytes: 700}", path).Start()
			writer, err := os.OpenFile(path, os.O_WRONLY, 0)
			require.NoError(t, err)
			defer writer.Close()

			for i, piece := range slices.Collect(slices.Chunk(data, len(data)/9)) {
				if h.SetGate(nil); i%3 == 1 {
					h.SetGate(func(context.Context, ptrace.Traces) error { return errors.New("down") })
				}
				_, err = writer.Write(piece[:1])
				require.NoError(t, err)
				time.Sleep(10 * time.Millisecond)
				h.Stop()
				_, err = writer.Write(piece[1:])
				require.NoError(t, err)
				h.Start()
			}
			h.SetGate(nil)
			h.Expect(Range(1, 30))
			assert.Zero(t, h.Metric("otelcol_smf_losses"))
		})
	}
}

func TestStopWithRecordsInHandSaysSo(t *testing.T) {
	path := filepath.Join(t.TempDir(), "fifo")
	require.NoError(t, syscall.Mkfifo(path, 0o600))
	h := sourcetest.New(t, "pipe: {path: %q}", path)
	h.SetGate(func(context.Context, ptrace.Traces) error { return errors.New("down") })
	h.Start()
	require.NoError(t, os.WriteFile(path, Dump(1, 1), 0))
	h.AwaitLog("The pipeline refused")
	h.Stop()
	assert.EqualValues(t, len(Dump(1, 1)), h.AwaitLog("they are lost, unless this is a reload")["bytes"])
}

func TestStopParksWhatWasReadAndWhatThePipeHolds(t *testing.T) {
	path := filepath.Join(t.TempDir(), "fifo")
	require.NoError(t, syscall.Mkfifo(path, 0o600))
	h := sourcetest.New(t, "{pipe: {path: %q}, max_in_flight: 2, max_batch_bytes: 1000, refused: {directory: %q}}", path, t.TempDir())
	h.SetGate(func(context.Context, ptrace.Traces) error { return errors.New("down") })
	h.Start()
	require.NoError(t, os.WriteFile(path, Dump(1, 15), 0))
	h.AwaitLog("The pipeline refused")
	h.Stop()
	assert.EqualValues(t, 15, h.AwaitLog("Spans are parked")["spans"])
	h.SetGate(nil)
	h.Start().Expect(Range(1, 15))
}

func TestPathMustBeAFIFO(t *testing.T) {
	require.ErrorContains(t, sourcetest.New(t, "pipe: {path: %q}", t.TempDir()).TryStart(), "is not a FIFO")
}

func TestStandardInputOutlivesAReload(t *testing.T) {
	// Unlike those of os.Pipe, these ends block, as the ones from a shell do.
	var ends [2]int
	require.NoError(t, syscall.Pipe(ends[:]))
	original, writer := os.Stdin, os.NewFile(uintptr(ends[1]), "writer")
	os.Stdin = os.NewFile(uintptr(ends[0]), "reader")
	defer func() { _, os.Stdin = os.Stdin.Close(), original }()

	h := sourcetest.New(t, "pipe:")
	for n := 1; n <= 2; n++ {
		h.Stop()
		h.Start()
		_, err := writer.Write(Dump(n, n))
		require.NoError(t, err)
		h.Expect(Range(1, n))
	}
	require.ErrorContains(t, sourcetest.New(t, "pipe:").TryStart(), "another smf receiver")

	require.NoError(t, writer.Close())
	assert.EqualValues(t, 1, h.AwaitLog("Standard input ended")["span_records"])
}
