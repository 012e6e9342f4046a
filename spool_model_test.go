package smfreceiver_test

import (
	"context"
	"errors"
	"maps"
	"os"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"pgregory.net/rapid"

	. "github.com/zosotel/smfreceiver/internal/smftest"
)

func drawNight(t *rapid.T) (steps []Step) {
	for n := range rapid.IntRange(1, 120).Draw(t, "spans") {
		s := Step{
			Number: n + 1, Trace: rapid.IntRange(1, 40).Draw(t, "trace"), System: rapid.SampledFrom([]string{"SYSA", "SYSB", "SYSC"}).Draw(t, "system"),
			Service: "CICSA", Name: rapid.SampledFrom([]string{"PA01", "PA02"}).Draw(t, "name"), Lasts: time.Millisecond,
			End: time.Now().Add(-time.Hour + time.Duration(rapid.IntRange(0, 240).Draw(t, "second"))*time.Second),
		}
		switch rapid.IntRange(0, 15).Draw(t, "trouble") {
		case 14:
			s.Failed = true
		case 15:
			s.Lasts = time.Second
		}
		steps = append(steps, s)
	}
	return steps
}

// kill puts the state back as it was before the stop, so that nothing which a stop saves counts.
func (s *spoolSite) kill(t *rapid.T, isDead *atomic.Bool) {
	was := s.state + ".killed"
	require.NoError(t, os.CopyFS(was, os.DirFS(s.state)))
	isDead.Store(true)
	s.Stop()
	isDead.Store(false)
	require.NoError(t, errors.Join(os.RemoveAll(s.state), os.Rename(was, s.state)))
	if files := s.files(); len(files) > 0 && rapid.Bool().Draw(t, "torn") {
		last := files[len(files)-1]
		if _, err := os.Stat(s.spool("." + last[len(last)-len("0000000000.spool"):][:10] + ".index")); err != nil {
			file, err := os.OpenFile(last, os.O_WRONLY|os.O_APPEND, 0)
			require.NoError(t, err)
			_, err = file.WriteString("\x89BLK and half a block")
			require.NoError(t, errors.Join(err, file.Close()))
		}
	}
}

func TestAnyDumpsInAnyOrderGiveWholeTracesAndExactCounts(t *testing.T) {
	Check(t, func(rt *rapid.T) {
		rapid.SyncTest(rt, func(rt *rapid.T) {
			s := newSpoolSite(rt, t.TempDir(), "}, sampling: {percent: 0}, max_batch_bytes: 1500")
			var isDown, isDead atomic.Bool
			s.SetGate(func(context.Context, ptrace.Traces) error {
				if time.Sleep(700 * time.Millisecond); isDown.Load() || isDead.Load() {
					return errors.New("down")
				}
				return nil
			})
			night, uploaded, wasKilled := drawNight(rt), map[int]Step{}, false
			s.Start()
			for range rapid.IntRange(1, 12).Draw(rt, "events") {
				switch rapid.SampledFrom([]string{"dump", "dump", "dump", "restart", "kill", "outage", "no indexes"}).Draw(rt, "event") {
				case "dump":
					from := rapid.IntRange(0, len(night)-1).Draw(rt, "from")
					dump := slices.Clone(night[from:rapid.IntRange(from+1, len(night)).Draw(rt, "until")])
					if system := rapid.SampledFrom([]string{"", "SYSA", "SYSB"}).Draw(rt, "only"); system != "" {
						dump = slices.DeleteFunc(dump, func(s Step) bool { return s.System != system })
					}
					s.upload(dump...)
					for _, step := range dump {
						uploaded[step.Number] = step
					}
				case "restart":
					s.Stop()
					s.Start()
				case "kill":
					wasKilled = true
					s.kill(rt, &isDead)
					s.Start()
				case "outage":
					isDown.Store(rapid.Bool().Draw(rt, "traces are out"))
					s.setMetricsOut(rapid.Bool().Draw(rt, "metrics are out"))
				case "no indexes":
					for _, number := range []string{"0000000001", "0000000002"} {
						os.Remove(s.spool("." + number + ".index"))
					}
				}
				rest(time.Duration(rapid.SampledFrom([]int{0, 1100, 1900, 2600, 11_100, 30_000}).Draw(rt, "pause")) * time.Millisecond)
			}
			isDown.Store(false)
			s.setMetricsOut(false)
			rest(2 * time.Minute)
			s.Stop()

			wantSpans, wantCounts := plainModel(slices.Collect(maps.Values(uploaded)))
			got := s.Numbers()
			if wasKilled {
				got = slices.Compact(got)
			}
			require.Equal(rt, wantSpans, got)
			require.Equal(rt, wantCounts, s.counts())
			require.Empty(rt, s.differed, "a point came again with another value")
			require.Zero(rt, s.Metric("otelcol_smf_losses"))
		})
	})
}

func plainModel(steps []Step) (sent []int, counts map[counted]int) {
	marked, counts := map[int]bool{}, map[counted]int{}
	for _, s := range steps {
		marked[s.Trace] = marked[s.Trace] || s.Failed || s.Lasts > 500*time.Millisecond
		status := map[bool]string{false: "STATUS_CODE_UNSET", true: "STATUS_CODE_ERROR"}[s.Failed]
		counts[counted{s.Service, s.System, s.Name, status, s.End.Unix() / 60}]++
	}
	for _, s := range steps {
		if marked[s.Trace] {
			sent = append(sent, s.Number)
		}
	}
	slices.Sort(sent)
	return sent, counts
}
