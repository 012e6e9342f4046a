package smfreceiver_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.opentelemetry.io/collector/pdata/ptrace"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
)

func refusing(isBad func(number int) bool) func(context.Context, ptrace.Traces) error {
	return func(_ context.Context, td ptrace.Traces) error {
		if slices.ContainsFunc(Numbers(td), isBad) {
			return consumererror.NewPermanent(errors.New("too old"))
		}
		return nil
	}
}

// A parkingSite watches one folder, and parks in another.
type parkingSite struct {
	*sourcetest.Harness
	t                  *testing.T
	watched, directory string
}

func atParkingSite(t *testing.T, refusedSettings string, test func(*testing.T, parkingSite)) {
	watched, directory := t.TempDir(), filepath.Join(t.TempDir(), "refused")
	synctest.Test(t, func(t *testing.T) {
		h := sourcetest.New(t, "{file: {include: [%q], poll_interval: 1s, settle_time: 1s, delete_after_read: true}, storage: memory, refused: {directory: %q, %s}}",
			filepath.Join(watched, "*"), directory, refusedSettings)
		defer h.Stop()
		test(t, parkingSite{h, t, watched, directory})
	})
}

func (s parkingSite) write(folder, name string, content ...[]byte) {
	require.NoError(s.t, os.MkdirAll(folder, 0o700))
	require.NoError(s.t, os.WriteFile(filepath.Join(folder, name), slices.Concat(content...), 0o600))
}

func (s parkingSite) parked() []string {
	files, _ := filepath.Glob(filepath.Join(s.directory, "*.smf"))
	return files
}

func TestParkedSpanIsNamedOnceAndComesAfterARestart(t *testing.T) {
	atParkingSite(t, "", func(t *testing.T, s parkingSite) {
		s.SetGate(refusing(func(n int) bool { return n == 11 }))
		s.write(s.watched, "dump.smf", Dump(1, 20))
		s.Start()
		time.Sleep(10 * time.Minute)
		s.Expect(Range(1, 10), Range(12, 20))
		assert.NoFileExists(t, filepath.Join(s.watched, "dump.smf"))
		assert.Equal(t, 1, s.Logs.FilterMessageSnippet("Spans are parked").Len())
		assert.Contains(t, s.AwaitLog("Spans are parked")["input"], "dump.smf")
		assert.EqualValues(t, 1, s.Metric("otelcol_smf_parked_spans"))
		assert.EqualValues(t, len(Dump(11, 11)), s.Metric("otelcol_smf_parked_bytes"))
		assert.InDelta(t, 600, s.Metric("otelcol_smf_oldest_parked_age"), 30)

		s.Stop()
		s.SetGate(nil)
		s.Start().Expect(Range(1, 20))
		synctest.Wait()
		assert.Empty(t, s.parked())
		assert.Zero(t, s.Metric("otelcol_smf_parked_spans")+s.Metric("otelcol_smf_losses"))
	})
}

func TestOperatorMayRemoveOrMoveAParkedFile(t *testing.T) {
	atParkingSite(t, "at_once: true", func(t *testing.T, s parkingSite) {
		s.SetGate(refusing(func(int) bool { return true }))
		s.write(s.watched, "dump.smf", Dump(1, 1))
		s.Start()
		for n := range 3 {
			time.Sleep(time.Minute)
			require.Len(t, s.parked(), 1)
			require.NoError(t, os.Rename(s.parked()[0], filepath.Join(s.watched, fmt.Sprint(n))))
		}
		time.Sleep(time.Minute)
		require.Len(t, s.parked(), 1)
		require.NoError(t, os.RemoveAll(s.directory))
		time.Sleep(time.Minute)
		assert.Zero(t, s.Metric("otelcol_smf_parked_spans"))

		s.write(s.watched, "next.smf", Dump(2, 2))
		time.Sleep(time.Minute)
		s.SetGate(nil)
		time.Sleep(time.Minute)
		s.Expect([]int{2})
	})
}

func TestFileThatIsRemovedDuringItsTurnStaysRemoved(t *testing.T) {
	atParkingSite(t, "", func(t *testing.T, s parkingSite) {
		s.write(s.directory, "refused-a.smf", Dump(1, 9))
		s.SetGate(func(ctx context.Context, td ptrace.Traces) error {
			err := refusing(func(n int) bool { return n == 5 })(ctx, td)
			if err == nil {
				os.Remove(filepath.Join(s.directory, "refused-a.smf"))
			}
			return err
		})
		s.Start()
		time.Sleep(10 * time.Minute)
		assert.NotEmpty(t, s.Numbers())
		assert.Empty(t, s.parked())
	})
}

func TestDamagedParkedFileCostsNoOtherSpan(t *testing.T) {
	atParkingSite(t, "", func(t *testing.T, s parkingSite) {
		s.write(s.directory, "refused-a.smf", Dump(1, 2), []byte("garbage"), Dump(3, 4))
		s.write(s.directory, "notes.txt", []byte("not ours"))
		s.Start().Expect(Range(1, 4))
		assert.Contains(t, s.AwaitLog("SMF input lost: unreadable")["error"], "refused-a.smf.damaged")
		assert.FileExists(t, filepath.Join(s.directory, "refused-a.smf.damaged"))
		assert.FileExists(t, filepath.Join(s.directory, "notes.txt"))
	})
}

func TestFullDirectoryMakesTheInputWaitAlsoAfterARestart(t *testing.T) {
	atParkingSite(t, "max_bytes: 4096", func(t *testing.T, s parkingSite) {
		s.SetGate(refusing(func(int) bool { return true }))
		s.write(s.directory, "refused-a.smf", Dump(1, 1))
		s.write(s.watched, "dump.smf", Dump(2, 5))
		s.Start()
		time.Sleep(time.Minute)
		assert.Contains(t, s.AwaitLog("cannot be parked")["error"], "raise refused::max_bytes")
		assert.Len(t, s.parked(), 1)
		s.SetGate(nil)
		s.Expect(Range(1, 5))
	})
}

func TestTwoReceiversCannotShareADirectory(t *testing.T) {
	directory := t.TempDir()
	first := sourcetest.New(t, "{tcp: {endpoint: '127.0.0.1:0'}, refused: {directory: %q}}", directory).Start()
	second := sourcetest.New(t, "{tcp: {endpoint: '127.0.0.1:0'}, refused: {directory: %q}}", directory+"/.")
	require.ErrorContains(t, second.TryStart(), "a directory of its own")
	first.Stop()
	second.Stop()
	second.Start()
}
