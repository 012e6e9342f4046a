package explain

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/cespare/xxhash/v2"
	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/extsort"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

// CountKey stands before the name of a span, in the key of a correlation with how many such spans a trace has.
const CountKey = "count of "

// AtLeast is the operator of a correlation with a number.
const AtLeast = ">="

// addNumbers notes a span's numbers, and the span itself, so that it can be counted.
func addNumbers(e *extsort.Entries, m member, span spanview.Span) {
	fingerprint := tracetree.Fingerprint(span)
	add := func(key string, number float64, isCount bool) {
		e.Values.PutText(key)
		e.Values.PutNumber(math.Float64bits(number))
		e.Values.PutFlag(isCount)
		e.Values.PutNumber(m.classes)
		e.Values.PutNumber(uint64(span.StartTimestamp()))
		e.End(extsort.Key{uint64(m.draw), xxhash.Sum64String(key), uint64(m.number), fingerprint})
	}
	add(CountKey+span.Name(), 1, true)
	eachValue(span, func(key string, value pcommon.Value) {
		if value.Type() == pcommon.ValueTypeInt {
			add(key, float64(value.Int()), false)
		} else if value.Type() == pcommon.ValueTypeDouble && spanview.IsFinite(value) {
			add(key, value.Double(), false)
		}
	})
}

// A reading is the greatest number that a trace has under a key, or its count of some spans.
type reading struct {
	number      float64
	classes, at uint64
}

// eachNumber visits the readings of each key in each draw.
func (s *Sample) eachNumber(visit func(draw int, key string, readings []reading)) {
	var readings []reading
	var name string
	var last extsort.Key
	for key, value := range s.numbers.All() {
		if len(readings) > 0 && (key[0] != last[0] || key[1] != last[1]) {
			visit(int(last[0]), name, readings)
			readings = readings[:0]
		}
		f := extsort.Fields(value)
		name = f.Text()
		number, isCount := math.Float64frombits(f.Number()), f.Flag()
		switch own := len(readings) - 1; {
		case own < 0 || key[2] != last[2]:
			readings = append(readings, reading{number, f.Number(), f.Number()})
		case !isCount:
			readings[own].number = max(readings[own].number, number)
		case key != last: // which would be a repeat of the span
			readings[own].number++
		}
		last = key
	}
	if len(readings) > 0 {
		visit(int(last[0]), name, readings)
	}
}

// tryLimits returns the limit that sets a class apart best, and how many limits there were. readings are sorted, the greatest first.
func (d *draw) tryLimits(key string, readings []reading, with class) (best Correlation, tried int) {
	var counts, bestCounts [classCount]int
	var limit, effect float64
	for i, r := range readings[:len(readings)-1] {
		for c := range classCount {
			counts[c] += int(r.classes >> c & 1)
		}
		if r.number == readings[i+1].number || counts[with]+counts[with+1] < minTraces || d.sizes[with] == 0 {
			continue
		}
		tried++
		if more := share(counts[with], d.sizes[with]) - share(counts[with+1], d.sizes[with+1]); more > effect {
			limit, effect, bestCounts = r.number, more, counts
		}
	}
	best = d.correlation(key, strconv.FormatFloat(limit, 'f', -1, 64), bestCounts, with)
	best.Operator = AtLeast
	return best, tried
}

func sortReadings(readings []reading) {
	slices.SortFunc(readings, func(a, b reading) int { return cmp.Compare(b.number, a.number) })
}

// isSerial reports whether a number just grows with time, as a task's does. Any late incident would go with it.
func isSerial(readings []reading) bool {
	steps, inOrder := 0, 0
	for i, r := range readings[1:] {
		if r.number != readings[i].number {
			steps++
		}
		if r.number != readings[i].number && r.at < readings[i].at {
			inOrder++
		}
	}
	const fewestSteps, leastShare = 20, 0.9
	return steps >= fewestSteps && share(inOrder, steps) >= leastShare
}
