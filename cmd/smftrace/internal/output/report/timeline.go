package report

import (
	"maps"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/stats"
)

const maxIntervals = 240

// Each length of an interval is a multiple of the one before, so that intervals merge. Further ones double.
var intervalLengths = []time.Duration{
	time.Millisecond, 5 * time.Millisecond, 10 * time.Millisecond, 50 * time.Millisecond, 100 * time.Millisecond, 500 * time.Millisecond,
	time.Second, 5 * time.Second, 10 * time.Second, 30 * time.Second, time.Minute, 5 * time.Minute, 10 * time.Minute, 30 * time.Minute,
	time.Hour, 3 * time.Hour, 6 * time.Hour, 12 * time.Hour, 24 * time.Hour,
}

// A timeline counts spans by the interval in which they start. Its intervals grow with the range of time.
type timeline struct {
	most, step, spans int
	first, last       pcommon.Timestamp
	intervals         map[pcommon.Timestamp]*stats.Durations // by their number since 1970
}

func (t *timeline) length() pcommon.Timestamp {
	last := len(intervalLengths) - 1
	return pcommon.Timestamp(intervalLengths[min(t.step, last)]) << max(t.step-last, 0)
}

func (t *timeline) add(start, end pcommon.Timestamp, failed bool) {
	if start == 0 {
		return // its time is not known
	}
	if t.intervals == nil {
		t.intervals, t.first = map[pcommon.Timestamp]*stats.Durations{}, start
	}
	t.first, t.last = min(t.first, start), max(t.last, start)
	t.spans++
	t.fit()
	t.at(start).Add(uint64(end-start), failed)
}

// fit lengthens the intervals until they are few enough.
func (t *timeline) fit() {
	for t.last/t.length()-t.first/t.length() >= pcommon.Timestamp(t.most) {
		old, before := maps.Clone(t.intervals), t.length()
		t.step++
		clear(t.intervals)
		for number, d := range old {
			t.at(number * before).Merge(*d)
		}
	}
}

// withAxis returns an empty timeline that has t's range of time, and at most so many intervals.
func (t *timeline) withAxis(most int) timeline {
	empty := timeline{most: most, spans: t.spans, first: t.first, last: t.last}
	if t.intervals != nil {
		empty.intervals = map[pcommon.Timestamp]*stats.Durations{}
	}
	empty.fit()
	return empty
}

func (t *timeline) at(when pcommon.Timestamp) *stats.Durations {
	number := when / t.length()
	if t.intervals[number] == nil {
		t.intervals[number] = new(stats.Durations)
	}
	return t.intervals[number]
}

type timelineData struct {
	Start  uint64 `json:"start_ms"`
	Length uint64 `json:"interval_ms"`
	// LastLength is the part of the last interval that the input covers.
	LastLength float64         `json:"last_interval_ms"`
	Intervals  []stats.Figures `json:"intervals"`
}

func (t *timeline) data() timelineData {
	length := t.length()
	d := timelineData{uint64(t.first / length * length / 1e6), uint64(length / 1e6), float64(length) / 1e6, []stats.Figures{}}
	if t.first/length < t.last/length {
		d.LastLength = float64(stats.Covered(time.Duration(length), time.Duration(t.last%length), time.Duration(t.last-t.first), t.spans)) / 1e6
	}
	for number := t.first / length; t.intervals != nil && number <= t.last/length; number++ {
		d.Intervals = append(d.Intervals, t.at(number*length).Figures())
	}
	return d
}
