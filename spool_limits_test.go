package smfreceiver_test

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"pgregory.net/rapid"

	"github.com/zosotel/smfreceiver/internal/retry"
	. "github.com/zosotel/smfreceiver/internal/smftest"
)

func TestOutageThatOutlastsMaxAgeCostsNoHalfOfATrace(t *testing.T) {
	atSpoolSite(t, "max_age: 10m"+onlyTrouble, func(_ *testing.T, s *spoolSite) {
		s.Start()
		s.deliver(sound(1, 3)...)
		rest(5 * time.Minute)
		s.SetGate(silent)
		s.deliver(failureOf(1, 11))
		rest(time.Minute)
		s.deliver(failureOf(2, 12))
		rest(time.Hour)
		s.Stop()
		s.SetGate(nil)
		s.Start().Expect([]int{1, 2, 11, 12})
	})
}

func TestMarkLastsAsLongAsItsTraceGoesOn(t *testing.T) {
	atSpoolSite(t, "max_age: 10m"+onlyTrouble, func(_ *testing.T, s *spoolSite) {
		s.Start()
		for n := 1; n <= 12; n++ {
			s.deliver(Step{Number: n, Trace: 1, End: time.Now(), Failed: n == 1 || n == 10})
			rest(4 * time.Minute)
		}
		s.Expect(Range(1, 12))
	})
}

// The backlog may be several times the spool. A trace's halves lie a fifth of the spool apart.
func TestSmallSpoolAndSlowBackendGiveWholeTracesAndExactCounts(t *testing.T) {
	const spans, apart = 16_000, 1200
	steps := bulky(sound(1, spans))
	CheckFew(t, 6, func(rt *rapid.T) {
		rapid.SyncTest(rt, func(rt *rapid.T) {
			s := newSpoolSite(rt, t.TempDir(), fmt.Sprint("max_bytes: 4194304", onlyTrouble, ", max_batch_bytes: ", rapid.IntRange(20_000, 200_000).Draw(rt, "batch")))
			answersIn, every := time.Duration(rapid.IntRange(0, 3000).Draw(rt, "latency"))*time.Millisecond, rapid.IntRange(2, 30).Draw(rt, "one failure in")
			var backAt atomic.Int64
			s.SetGate(func(ctx context.Context, _ ptrace.Traces) error {
				retry.Sleep(ctx, max(answersIn, time.Until(time.Unix(backAt.Load(), 0))))
				return ctx.Err()
			})
			night := slices.Clone(steps)
			for i := range night {
				night[i].End, night[i].Trace = time.Now().Add(-time.Hour+time.Duration(i)*time.Millisecond), i/(2*apart)*apart+i%apart+1
				night[i].Failed = i/apart%2 == 1 && i%every == 0
			}
			s.Start()
			s.upload(night...)
			for range rapid.IntRange(0, 3).Draw(rt, "outages") {
				rest(time.Duration(rapid.IntRange(0, 9000).Draw(rt, "after")) * time.Millisecond)
				backAt.Store(time.Now().Unix() + rapid.Int64Range(1, 120).Draw(rt, "lasts"))
			}
			rest(20 * time.Minute)
			wantSpans, _ := plainModel(night)
			require.Equal(rt, wantSpans, s.Numbers())
			require.Equal(rt, spans, s.total())
			require.Zero(rt, s.Metric("otelcol_smf_losses"))
			s.Stop()
		})
	})
}

func TestSoundCopyIsNoDuplicateOfADamagedOne(t *testing.T) {
	atSpoolSite(t, onlyTrouble, func(t *testing.T, s *spoolSite) {
		failed := failureOf(1, 1)
		failed.End = time.Now().Add(-time.Hour)
		damaged := failed.Record()
		damaged[bytes.Index(damaged, Text("error.type"))-1] = 0x7F // the type of its value
		s.Start()
		require.NoError(t, os.WriteFile(filepath.Join(s.inbox, "damaged"), damaged, 0o600))
		rest(time.Minute)
		s.deliver(failed)
		assert.Contains(t, s.Numbers(), 1)
		assert.Zero(t, s.Metric("otelcol_smf_duplicate_spans"))
		s.deliver(sound(2, 2)[0], failed, failed)
		assert.EqualValues(t, 2, s.Metric("otelcol_smf_duplicate_spans"))
		assert.Equal(t, 2, s.total())
	})
}

func TestSiteThatOnlyCountedSendsOnlyItsTroubleLater(t *testing.T) {
	atSpoolSite(t, "}", func(_ *testing.T, s *spoolSite) {
		s.OnlyMetrics = true
		s.Start()
		s.deliver(append(sound(1, 50), failureOf(7, 51))...)
		s.Stop()
		s.OnlyMetrics = false
		s.configure(onlyTrouble)
		s.Start()
		rest(time.Minute)
		s.Expect([]int{7, 51})
	})
}

func TestSpoolThatIsLeftIsDeliveredOrStopsTheStart(t *testing.T) {
	atSpoolSite(t, "}, storage: memory, max_in_flight: 1", func(t *testing.T, s *spoolSite) {
		s.SetGate(silent)
		s.Start()
		s.deliver(sound(99, 99)...) // the stop parks this one
		s.deliver(sound(1, 20)...)
		s.Stop()
		s.SetGate(nil)

		s.OnlyMetrics = true
		require.ErrorContains(t, s.TryStart(), s.spool("")+" has traces that are not yet delivered")
		s.Stop()

		s.OnlyMetrics, s.Metrics = false, nil
		s.Configure("{file: {include: [%q]}, storage: memory}", filepath.Join(s.inbox, "*"))
		s.Start().Expect(Range(1, 20))
		assert.Equal(t, s.spool(""), s.AwaitLog("may be removed")["directory"])
		s.Stop()
		s.Start()
		rest(time.Minute)
		s.Expect(Range(1, 20))
	})
}

// The release of 2026-12-31 wrote this spool, and was stopped in the middle of its work. Of its 300 spans every fifth failed.
// It had delivered those up to 120, and a backend had accepted the points in the file beside it.
func TestUpgradeInTheMiddleSendsAndCountsNothingTwice(t *testing.T) {
	atSpoolSite(t, onlyTrouble, func(t *testing.T, s *spoolSite) {
		require.NoError(t, os.CopyFS(s.spool(""), os.DirFS("testdata/spool-stopped")))
		accepted, err := os.ReadFile("testdata/spool-stopped.points")
		require.NoError(t, err)
		for line := range strings.Lines(string(accepted)) {
			key, count := point{counted: counted{Service: "CICSA", System: "SYS1"}}, uint64(0)
			_, err := fmt.Sscan(line, &key.Name, &key.Status, &key.millisecond, &count)
			require.NoError(t, err)
			key.Minute = (key.millisecond - 1) / 60_000
			s.points[key] = pmetric.NewHistogramDataPoint()
			s.points[key].SetCount(count)
		}
		rest(time.Minute)
		s.Start()
		rest(time.Minute)
		s.Expect(slices.DeleteFunc(Range(121, 300), func(n int) bool { return n%5 != 0 }))
		assert.Equal(t, 300, s.total())

		s.deliver(failureOf(1, 301))
		assert.Contains(t, s.Numbers(), 1, "a new mark finds an old span")
	})
}
