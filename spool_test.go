package smfreceiver_test

import (
	"context"
	"errors"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/retry"
	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

const onlyTrouble = "}, sampling: {percent: 0}"

func down(context.Context, ptrace.Traces) error { return errors.New("down") }

// silent is a backend that never answers, so that spans wait in the spool and are not parked.
func silent(ctx context.Context, _ ptrace.Traces) error {
	<-ctx.Done()
	return ctx.Err()
}

func TestWithoutSamplingEverySpanIsSentOnceWithinSeconds(t *testing.T) {
	atSpoolSite(t, "}", func(t *testing.T, s *spoolSite) {
		steps := sound(1, 100)
		s.Start()
		s.upload(steps[:60]...)
		s.upload(slices.Concat(steps[40:], steps[90:])...)
		rest(5 * time.Second)
		assert.Equal(t, Range(1, 100), s.Numbers())
	})
}

func TestMessageThatWaitedLongMarksItsTrace(t *testing.T) {
	atSpoolSite(t, onlyTrouble, func(_ *testing.T, s *spoolSite) {
		steps := sound(1, 2)
		steps[0].More = [][]byte{Int("messaging.ibmmq.message.time_on_queue", 499_000)}
		steps[1].More = [][]byte{Int("messaging.ibmmq.message.time_on_queue", 501_000)}
		s.Start()
		s.deliver(steps...)
		s.Expect([]int{2})
	})
}

func TestShareIsFairToIDsThatCountUp(t *testing.T) {
	atSpoolSite(t, "}, sampling: {percent: 5}", func(t *testing.T, s *spoolSite) {
		s.Start()
		s.deliver(sound(1, 10_000)...)
		assert.InDelta(t, 500, len(s.Numbers()), 70)
	})
}

func TestFlawsAreLocatedInTheirInputAndToldOnce(t *testing.T) {
	atSpoolSite(t, "}, max_batch_bytes: 300", func(t *testing.T, s *spoolSite) {
		steps := sound(1, 3)
		steps[2].More = [][]byte{Event("e", Section("", 1, StringPayload("no key")))}
		s.Start()
		s.deliver(steps...)
		s.Expect(Range(1, 3))
		assert.EqualValues(t, len(Steps(steps[:2]...)), s.AwaitLog("SMF input lost: attribute")["offset"])
		assert.EqualValues(t, 1, s.Metric("otelcol_smf_losses"))
	})
}

func TestDamageCostsOnlyItsBlockAndASecondUploadCuresIt(t *testing.T) {
	atSpoolSite(t, onlyTrouble, func(t *testing.T, s *spoolSite) {
		steps := sound(1, 3)
		s.Start()
		for _, step := range steps {
			s.deliver(step)
		}
		s.Stop()
		content, err := os.ReadFile(s.files()[0])
		require.NoError(t, err)
		content[len(content)/2] ^= 1
		require.NoError(t, os.WriteFile(s.files()[0], content, 0o600))
		td, err := translator.Unmarshaler{}.UnmarshalTraces(content)
		require.ErrorContains(t, err, "damaged")
		assert.Equal(t, []int{1, 3}, Numbers(td), "any reader of dumps takes the rest")

		s.Start()
		s.deliver(failureOf(1, 11), failureOf(2, 12), failureOf(3, 13))
		s.Expect([]int{1, 3}, Range(11, 13))
		assert.Equal(t, s.files()[0], s.AwaitLog("SMF input lost: spool")["input"])
		s.deliver(steps...)
		s.Expect(Range(1, 3), Range(11, 13))
		assert.EqualValues(t, 1, s.Metric("otelcol_smf_losses"))
	})
}

func TestRemovedFileCostsNoOtherSpan(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a file that is open cannot be removed there")
	}
	atSpoolSite(t, onlyTrouble, func(t *testing.T, s *spoolSite) {
		s.Start()
		s.deliver(sound(1, 1)...)
		require.NoError(t, os.RemoveAll(s.spool("")))
		s.deliver(sound(2, 2)...)
		s.AwaitLog("A file was removed from the spool")
		s.Stop()
		s.Start()
		s.deliver(failureOf(1, 11), failureOf(2, 12))
		s.Expect([]int{2, 11, 12})
		assert.Zero(t, s.Metric("otelcol_smf_losses"))
	})
}

func TestUndeliveredFileThatIsRemovedIsALoss(t *testing.T) {
	atSpoolSite(t, "max_age: 24m}, max_in_flight: 1", func(t *testing.T, s *spoolSite) {
		s.SetGate(silent)
		s.Start()
		for _, dump := range [][]Step{sound(1, 1), sound(2, 5), sound(6, 7)} {
			s.deliver(dump...)
			rest(time.Minute) // for a new segment
		}
		s.Stop()
		require.NoError(t, os.Remove(s.files()[1]))

		s.SetGate(nil)
		s.Start().Expect([]int{1, 6, 7})
		assert.Contains(t, s.AwaitLog("SMF input lost: spool")["error"], "was removed")
	})
}

func TestFullSpoolMakesTheInputWaitAndMetricsHoldNothingUp(t *testing.T) {
	const spans = 8000
	atSpoolSite(t, "max_bytes: 4194304}, max_batch_bytes: 50000", func(t *testing.T, s *spoolSite) {
		steps := bulky(sound(1, spans))
		release := make(chan struct{})
		s.SetGate(func(context.Context, ptrace.Traces) error { <-release; return nil })
		s.setMetricsOut(true)
		s.Start()
		s.upload(steps...)
		rest(time.Minute)
		assert.Contains(t, s.AwaitLog("Cannot use the spool")["error"], "raise spool::max_bytes")
		assert.InDelta(t, 4<<20, s.Metric("otelcol_smf_spool_undelivered_bytes"), 1<<20)
		assert.Zero(t, s.Logs.FilterMessageSnippet("File complete").Len())

		close(release)
		rest(time.Minute)
		s.Expect(Range(1, spans))
		assert.Zero(t, s.Metric("otelcol_smf_spool_undelivered_bytes")+s.Metric("otelcol_smf_losses"))
		s.setMetricsOut(false)
		rest(time.Minute)
		assert.Equal(t, spans, s.total(), "the points have outlasted their spans")
	})
}

func TestOldFilesGoButNotBeforeTheirTracesAreDelivered(t *testing.T) {
	atSpoolSite(t, "max_age: 10m}", func(t *testing.T, s *spoolSite) {
		release := make(chan struct{})
		s.SetGate(func(context.Context, ptrace.Traces) error { <-release; return nil })
		s.Start()
		s.deliver(sound(1, 5)...)
		rest(20 * time.Minute)
		require.Len(t, s.files(), 1)
		assert.InDelta(t, 20*60, s.Metric("otelcol_smf_spool_reach"), 30)
		if info, err := os.Stat(s.files()[0]); assert.NoError(t, err) && runtime.GOOS != "windows" {
			assert.Zero(t, info.Mode().Perm()&0o027, "only the service may write, and its group read")
		}
		close(release)
		rest(time.Minute)
		assert.Empty(t, s.files())
		s.Stop()
		s.Start()
		s.deliver(sound(6, 6)...)
		s.Expect(Range(1, 6))
		assert.Zero(t, s.Metric("otelcol_smf_losses"))
	})
}

func TestStopInAnOutageRepeatsNothing(t *testing.T) {
	atSpoolSite(t, "}, max_batch_bytes: 1000", func(_ *testing.T, s *spoolSite) {
		s.SetGate(refusing(func(n int) bool { return n == 3 }))
		s.Start()
		s.upload(sound(1, 200)...)
		rest(1600 * time.Millisecond)
		s.SetGate(down)
		s.Stop()
		s.SetGate(nil)
		s.Start()
		rest(time.Minute)
		s.Expect(Range(1, 200))
	})
}

func TestSpoolOfALaterReleaseIsLeftAlone(t *testing.T) {
	atSpoolSite(t, "}", func(t *testing.T, s *spoolSite) {
		require.NoError(t, os.MkdirAll(s.spool(""), 0o700))
		require.NoError(t, os.WriteFile(s.spool("0000000001.spool"), []byte("SMFSPOOL\x00\x00\x00\x03 and more"), 0o600))
		require.ErrorContains(t, s.TryStart(), "format version 3")
	})
}

// The files in testdata were written by the first release that had a spool, with the traces 1 to 3 not yet marked.
func TestSpoolOfFormatVersion1(t *testing.T) {
	atSpoolSite(t, "max_age: 876000h}, sampling: {percent: 0}", func(t *testing.T, s *spoolSite) {
		require.NoError(t, os.CopyFS(s.spool(""), os.DirFS("testdata/spool-version1")))
		s.Start()
		s.deliver(failureOf(2, 12), Step{Number: 14, Trace: 4, End: time.Now()})
		s.Expect([]int{2, 12, 14})
		rest(time.Minute)
		assert.Equal(t, 2, s.total())
	})
}

func TestStopWaitsForABackendThatIsSlow(t *testing.T) {
	atSpoolSite(t, "}", func(t *testing.T, s *spoolSite) {
		s.SetGate(func(ctx context.Context, _ ptrace.Traces) error {
			retry.Sleep(ctx, 20*time.Second)
			return ctx.Err()
		})
		s.Start()
		s.upload(sound(1, 5)...)
		rest(5 * time.Second)
		s.Stop()
		assert.Equal(t, Range(1, 5), s.Numbers())
	})
}
