package spanmetrics

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/internal/outline"
)

// bounds are in seconds. Each is at most 1.5 times the one before, so a percentile is right within that factor.
// The spool stores counts by them, so a change needs a new format version.
var bounds = [...]float64{
	0.0001, 0.00015, 0.00022, 0.00033, 0.00047, 0.00068,
	0.001, 0.0015, 0.0022, 0.0033, 0.0047, 0.0068,
	0.01, 0.015, 0.022, 0.033, 0.047, 0.068,
	0.1, 0.15, 0.22, 0.33, 0.47, 0.68,
	1, 1.5, 2.2, 3.3, 4.7, 6.8,
	10, 15, 22, 33, 47, 68,
}

// A histogram sums up some spans of one minute. It is the same in whatever order they are added.
type histogram struct {
	counts [len(bounds) + 1]uint32
	// The sum of the durations is in two whole numbers, since floats would round differently in another order.
	seconds, nanos uint64
	// firstEnd and lastEnd are in nanoseconds since 1970.
	firstEnd, lastEnd uint64
	exemplar          exemplar
}

// An exemplar is the slowest span whose trace is marked. It is zero if there is none.
type exemplar struct {
	traceID  [16]byte
	spanID   [8]byte
	duration time.Duration
	end      uint64
}

func (e *exemplar) isSet() bool { return e.traceID != [16]byte{} }

func (e *exemplar) keepSlower(other *exemplar) {
	order := cmp.Or(cmp.Compare(other.duration, e.duration), cmp.Compare(other.end, e.end), bytes.Compare(other.traceID[:], e.traceID[:]))
	if other.isSet() && (order > 0 || !e.isSet()) {
		*e = *other
	}
}

func emptyHistogram(end uint64) histogram { return histogram{firstEnd: end, lastEnd: end} }

func minuteOf(end uint64) uint64 { return end / uint64(time.Minute) }

func (h *histogram) add(span *outline.Outline, isMarked bool) {
	duration := span.Duration()
	bucket, _ := slices.BinarySearch(bounds[:], duration.Seconds())
	h.counts[bucket]++
	h.seconds, h.nanos = h.seconds+uint64(duration/time.Second), h.nanos+uint64(duration%time.Second)
	h.firstEnd, h.lastEnd = min(h.firstEnd, span.End), max(h.lastEnd, span.End)
	if isMarked {
		h.exemplar.keepSlower(&exemplar{span.TraceID, span.SpanID, duration, span.End})
	}
}

func (h *histogram) merge(other *histogram) {
	for i, count := range other.counts {
		h.counts[i] += count
	}
	h.seconds, h.nanos = h.seconds+other.seconds, h.nanos+other.nanos
	h.firstEnd, h.lastEnd = min(h.firstEnd, other.firstEnd), max(h.lastEnd, other.lastEnd)
	h.exemplar.keepSlower(&other.exemplar)
}

func (h *histogram) spans() (spans int64) {
	for _, count := range h.counts {
		spans += int64(count)
	}
	return spans
}

// encode writes a bit for each bucket that has spans, and one for the exemplar. Only those follow.
func (h *histogram) encode(e *encoder) {
	var present uint64
	for i, count := range h.counts {
		present |= uint64(min(count, 1)) << (i + 1)
	}
	if h.exemplar.isSet() {
		present |= 1
	}
	for _, n := range [...]uint64{present, h.seconds, h.nanos, h.firstEnd, h.lastEnd - h.firstEnd} {
		e.number(n)
	}
	for _, count := range h.counts {
		if count > 0 {
			e.number(uint64(count))
		}
	}
	if x := &h.exemplar; x.isSet() {
		e.text(string(x.traceID[:]) + string(x.spanID[:]))
		e.number(uint64(x.duration))
		e.number(x.end - h.firstEnd)
	}
}

func decodeHistogram(d *decoder) (h histogram) {
	present := d.number()
	h.seconds, h.nanos, h.firstEnd = d.number(), d.number(), d.number()
	h.lastEnd = h.firstEnd + d.number()
	for i := range h.counts {
		if present&(1<<(i+1)) != 0 {
			h.counts[i] = uint32(d.number())
		}
	}
	if x := &h.exemplar; present&1 != 0 {
		ids := d.bytes()
		copy(x.spanID[:], ids[copy(x.traceID[:], ids):])
		x.duration, x.end = time.Duration(d.number()), h.firstEnd+d.number()
	}
	return h
}
