package smfreceiver_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.opentelemetry.io/collector/pdata/pmetric"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/internal/source/sourcetest"
)

// A spoolSite is a receiver with a spool, in a pipeline of traces and one of metrics. It runs on a simulated clock.
type spoolSite struct {
	*sourcetest.Harness
	t             sourcetest.T
	inbox, state  string
	uploads       int
	mu            sync.Mutex
	metricsAreOut bool
	isRefused     func(pmetric.HistogramDataPoint) bool
	// points keeps the first of each series and millisecond, as Prometheus does.
	points   map[point]pmetric.HistogramDataPoint
	differed []point
}

type counted struct {
	Service, System, Name, Status string
	Minute                        int64
}

type point struct {
	counted
	millisecond int64
}

func newSpoolSite(t sourcetest.T, dir, settings string) *spoolSite {
	s := &spoolSite{t: t, inbox: filepath.Join(dir, "in"), state: filepath.Join(dir, "state"), points: map[point]pmetric.HistogramDataPoint{}}
	require.NoError(t, os.Mkdir(s.inbox, 0o700))
	s.Harness = sourcetest.New(t, "")
	s.configure(settings)
	s.Metrics, _ = consumer.NewMetrics(s.takeMetrics)
	return s
}

// atSpoolSite takes the rest of the spool's settings, its closing brace, and the receiver's others.
func atSpoolSite(t *testing.T, settings string, test func(*testing.T, *spoolSite)) {
	dir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		s := newSpoolSite(t, dir, settings)
		defer s.Stop()
		test(t, s)
	})
}

// configure takes what atSpoolSite does, for the next start.
func (s *spoolSite) configure(settings string) {
	s.Configure("{file: {include: [%q], poll_interval: 1s, settle_time: 1s}, refused: {directory: %q}, spool: {directory: %q, %s}",
		filepath.Join(s.inbox, "*"), filepath.Join(s.state, "refused"), s.spool(""), settings)
}

func (s *spoolSite) spool(name string) string { return filepath.Join(s.state, "spool", name) }

func (s *spoolSite) files() []string {
	files, _ := filepath.Glob(s.spool("*.spool"))
	return files
}

func (s *spoolSite) upload(steps ...Step) (path string) {
	s.uploads++
	path = filepath.Join(s.inbox, fmt.Sprint(s.uploads))
	require.NoError(s.t, os.WriteFile(filepath.Join(s.inbox, "..", "upload"), Steps(steps...), 0o600))
	require.NoError(s.t, os.Rename(filepath.Join(s.inbox, "..", "upload"), path))
	return path
}

// deliver leaves the steps only in the spool.
func (s *spoolSite) deliver(steps ...Step) {
	path := s.upload(steps...)
	rest(20 * time.Second)
	require.NoError(s.t, os.Remove(path))
}

func rest(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (s *spoolSite) setMetricsOut(out bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.metricsAreOut = out
}

func (s *spoolSite) refusePoints(isRefused func(pmetric.HistogramDataPoint) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.isRefused = isRefused
}

func (s *spoolSite) takeMetrics(_ context.Context, md pmetric.Metrics) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.metricsAreOut {
		return errors.New("down")
	}
	for _, resource := range md.ResourceMetrics().All() {
		for _, p := range resource.ScopeMetrics().At(0).Metrics().At(0).Histogram().DataPoints().All() {
			if s.isRefused != nil && s.isRefused(p) {
				return consumererror.NewPermanent(errors.New("too old"))
			}
		}
	}
	for _, resource := range md.ResourceMetrics().All() {
		from := resource.Resource().Attributes().AsRaw()
		for _, p := range resource.ScopeMetrics().At(0).Metrics().At(0).Histogram().DataPoints().All() {
			labels, ms := p.Attributes().AsRaw(), p.Timestamp().AsTime().UnixMilli()
			// A point at a minute's very start belongs to the one before, as in PromQL.
			key := point{counted{from["service.name"].(string), from["zos.smf.id"].(string), labels["span.name"].(string), labels["status.code"].(string), (ms - 1) / 60_000}, ms}
			if first, again := s.points[key]; !again {
				s.points[key] = p
			} else if first.Count() != p.Count() || first.Sum() != p.Sum() {
				s.differed = append(s.differed, key)
			}
		}
	}
	return nil
}

func (s *spoolSite) counts() map[counted]int {
	s.mu.Lock()
	defer s.mu.Unlock()
	counts := map[counted]int{}
	for key, p := range s.points {
		counts[key.counted] += int(p.Count())
	}
	return counts
}

func (s *spoolSite) total() (spans int) {
	for _, count := range s.counts() {
		spans += count
	}
	return spans
}

// sound returns spans that ended an hour ago, each of a trace of its own.
func sound(first, last int) (steps []Step) {
	for n := first; n <= last; n++ {
		steps = append(steps, Step{Number: n, End: time.Now().Add(-time.Hour + time.Duration(n)*time.Millisecond), Lasts: time.Millisecond})
	}
	return steps
}

func failureOf(trace, number int) Step {
	return Step{Number: number, Trace: trace, System: "SYS2", End: time.Now(), Failed: true}
}

// bulky gives each step about 550 bytes that do not shrink.
func bulky(steps []Step) []Step {
	for i, step := range steps {
		var noise strings.Builder
		for n := range 60 {
			fmt.Fprintf(&noise, "%x", xxhash.Sum64String(fmt.Sprint(step.Number, n)))
		}
		steps[i].More = [][]byte{Str("noise", noise.String())}
	}
	return steps
}
