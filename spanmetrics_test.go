package smfreceiver_test

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"pgregory.net/rapid"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
)

func TestMetricsNeedASpool(t *testing.T) {
	atSpoolSite(t, "}", func(t *testing.T, s *spoolSite) {
		without := sourcetest.New(t, "pipe:")
		without.Metrics = s.Metrics
		require.ErrorContains(t, without.TryStart(), "set spool::directory")
	})
}

func TestMinutesThatABackendWouldRefuseAreLeftOutAndCounted(t *testing.T) {
	atSpoolSite(t, "}", func(t *testing.T, s *spoolSite) {
		steps := sound(1, 3)
		steps[0].End, steps[1].End = time.Now().Add(-73*time.Hour), time.Now().Add(25*time.Hour)
		s.OnlyMetrics = true
		s.Start()
		s.deliver(steps...)
		assert.Equal(t, 1, s.total())
		assert.EqualValues(t, 1, s.Metric("otelcol_smf_uncounted_spans", "cause", "too_old"))
		assert.EqualValues(t, 1, s.Metric("otelcol_smf_uncounted_spans", "cause", "in_the_future"))
	})
}

func TestNamesWithoutEndHideNoOrdinaryOne(t *testing.T) {
	atSpoolSite(t, onlyTrouble, func(t *testing.T, s *spoolSite) {
		endless := sound(1, 6000)
		for i := range endless {
			endless[i].Name = strings.Map(func(digit rune) rune { return digit - '0' + 'G' }, fmt.Sprint(i))
		}
		s.OnlyMetrics = true
		s.Start()
		s.deliver(endless...)
		s.Stop()
		s.Start()
		later := sound(7001, 7006)
		later[0].Name, later[1].Name, later[2].Name, later[2].Failed = "MQGET PAYMENTS", "MQGET PAYMENTS", "NEVER SEEN", true
		later[3].Name, later[4].Name, later[5].Name = "MQPUT CSQ.E2FB21E5281A1BC0", "MQPUT CSQ.E2FB123456789012", "MQPUT CSQ.E2FB29A85FAD6C80  "
		s.deliver(later...)

		got := map[string]int{}
		for key, count := range s.counts() {
			got[key.Service+" "+key.Name+" "+key.Status] += count
		}
		assert.Equal(t, 6006, s.total())
		assert.Less(t, len(got), 3600)
		assert.Equal(t, 2, got["CICSA MQGET PAYMENTS STATUS_CODE_UNSET"])
		assert.Equal(t, 3, got["CICSA MQPUT CSQ.* STATUS_CODE_UNSET"])
		assert.Equal(t, 1, got["CICSA (other) STATUS_CODE_ERROR"])
	})
}

func TestMinuteOfAFastClockIsCountedOnceItIsOver(t *testing.T) {
	atSpoolSite(t, "}", func(t *testing.T, s *spoolSite) {
		s.Start()
		s.deliver(Step{Number: 1, End: time.Now().Add(6 * time.Minute)})
		assert.Zero(t, s.total())
		s.Stop()
		s.Start()
		rest(8 * time.Minute)
		assert.Equal(t, 1, s.total())
	})
}

func TestPointLiesAroundItsSpansAndNamesTheSlowestThatWasSent(t *testing.T) {
	atSpoolSite(t, onlyTrouble, func(t *testing.T, s *spoolSite) {
		minute := time.Now().Add(-time.Hour)
		s.Start()
		s.deliver(
			Step{Number: 1, End: minute.Add(2 * time.Second), Lasts: 400 * time.Millisecond},
			Step{Number: 2, Trace: 9, End: minute.Add(3 * time.Second), Lasts: 30 * time.Millisecond},
			Step{Number: 3, Trace: 9, End: minute.Add(40*time.Second + 1500*time.Microsecond), Lasts: 20 * time.Millisecond},
			failureOf(9, 4))
		require.Len(t, s.points, 1)
		for _, p := range s.points {
			assert.EqualValues(t, 3, p.Count())
			assert.Equal(t, minute.Add(40*time.Second+2*time.Millisecond).UTC(), p.Timestamp().AsTime())
			assert.WithinRange(t, p.StartTimestamp().AsTime(), minute.Add(2*time.Second-time.Millisecond), minute.Add(2*time.Second-1))
			require.Equal(t, 1, p.Exemplars().Len())
			assert.Equal(t, fmt.Sprintf("%032x", 9), p.Exemplars().At(0).TraceID().String())
			assert.InDelta(t, 0.03, p.Exemplars().At(0).DoubleValue(), 1e-6)
		}
	})
}

func TestRefusedPointsHoldNoOthersUp(t *testing.T) {
	atSpoolSite(t, "}, metrics: {max_age: 24h}", func(t *testing.T, s *spoolSite) {
		s.refusePoints(func(p pmetric.HistogramDataPoint) bool { return time.Since(p.Timestamp().AsTime()) > 3*time.Hour })
		steps := sound(1, 600)
		for i := range steps {
			steps[i].End = time.Now().Add(-time.Duration(i%300+1)*time.Minute + 30*time.Second)
		}
		s.Start()
		s.deliver(steps...)
		rest(time.Minute)
		assert.InDelta(t, 360, s.total(), 4)
		assert.Contains(t, s.AwaitLog("refused metrics")["error"], "too old")

		counted := s.total()
		rest(24 * time.Hour)
		s.deliver(sound(1001, 1001)...)
		assert.Equal(t, counted+1, s.total())
		assert.EqualValues(t, 600-counted, s.Metric("otelcol_smf_uncounted_spans", "cause", "refused"))
	})
}

func TestNothingIsGivenUpWhileNothingPasses(t *testing.T) {
	atSpoolSite(t, "max_age: 10m}, metrics: {max_age: 2h}", func(t *testing.T, s *spoolSite) {
		s.setMetricsOut(true)
		s.Start()
		s.deliver(sound(1, 50)...)
		rest(3 * time.Hour)
		s.Stop()
		s.Start()
		s.setMetricsOut(false)
		rest(time.Minute)
		assert.Equal(t, 50, s.total())
		assert.Zero(t, s.Metric("otelcol_smf_uncounted_spans"))
	})
}

func TestOverflowKeepsItsServiceSystemAndStatus(t *testing.T) {
	atSpoolSite(t, "}, metrics: {max_series: 100}", func(t *testing.T, s *spoolSite) {
		steps := sound(1, 1200)
		for i := range steps {
			steps[i].System, steps[i].Name, steps[i].Failed = fmt.Sprint("SYS", i%3), fmt.Sprintf("T%c%c", 'G'+i/60, 'G'+i/6%10), i >= 900
		}
		s.Start()
		s.deliver(steps...)
		bySystem := map[string]int{}
		for key, count := range s.counts() {
			bySystem[key.Service+" "+key.System+" "+key.Status] += count
		}
		assert.LessOrEqual(t, len(s.counts()), 100)
		assert.Len(t, bySystem, 6)
		assert.Equal(t, 100, bySystem["CICSA SYS2 STATUS_CODE_ERROR"])
		assert.Equal(t, 300, bySystem["CICSA SYS0 STATUS_CODE_UNSET"])
	})
}

// A standby that reads the same dumps must add nothing to a backend.
func TestPointsAreEqualForAnyOrderOfDumpsAnyKillsAndAnySizeOfBlocks(t *testing.T) {
	CheckFew(t, 40, func(rt *rapid.T) {
		rapid.SyncTest(rt, func(rt *rapid.T) {
			// Each span has its own millisecond. A backend can keep only one of two points that have the same.
			dumps := make([][]Step, rapid.IntRange(1, 4).Draw(rt, "dumps"))
			for _, step := range drawNight(rt) {
				step.End = step.End.Add(time.Duration(step.Number) * time.Millisecond)
				at := rapid.IntRange(0, len(dumps)-1).Draw(rt, "dump")
				dumps[at] = append(dumps[at], step)
			}
			pointsOfACollector := func() map[point]string {
				s := newSpoolSite(rt, t.TempDir(), fmt.Sprint("}, max_batch_bytes: ", rapid.SampledFrom([]int{300, 2000, 1 << 20}).Draw(rt, "batch")))
				s.Start()
				for _, dump := range rapid.Permutation(dumps).Draw(rt, "order") {
					s.upload(dump...)
					rest(time.Duration(rapid.SampledFrom([]int{0, 2600, 12_100, 14_000}).Draw(rt, "pause")) * time.Millisecond)
					if rapid.Bool().Draw(rt, "kill") {
						s.kill(rt, new(atomic.Bool))
						s.Start()
					}
				}
				rest(time.Minute)
				s.Stop()
				require.Empty(rt, s.differed)
				points := map[point]string{}
				for key, p := range s.points {
					points[key] = fmt.Sprint(p.StartTimestamp(), p.Sum(), p.BucketCounts().AsRaw())
				}
				return points
			}
			first := pointsOfACollector()
			require.NotEmpty(rt, first)
			require.Equal(rt, first, pointsOfACollector())
		})
	})
}

func TestPartOfAMinuteThatHasLeftTheSpoolDoesNotReplaceTheWhole(t *testing.T) {
	atSpoolSite(t, "max_age: 10m}", func(t *testing.T, s *spoolSite) {
		steps := sound(1, 50)
		s.Start()
		s.deliver(steps...)
		rest(20 * time.Minute)
		s.Stop()
		s.Start()
		s.deliver(steps[7:]...)
		assert.Len(t, s.Numbers(), 50+43, "the spool no longer knew them")
		assert.Equal(t, 50, s.total())
		assert.Empty(t, s.differed)
	})
}
