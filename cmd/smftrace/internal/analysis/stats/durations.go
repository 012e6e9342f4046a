package stats

import (
	"math"

	"github.com/DataDog/sketches-go/ddsketch"
	"github.com/DataDog/sketches-go/ddsketch/mapping"
	"github.com/DataDog/sketches-go/ddsketch/store"
)

// The sketches are twice as exact as is promised. That value is valid.
var halfAPercent, _ = mapping.NewLogarithmicMapping(0.005)

// Durations sum up some spans. All but the percentiles is exact. The zero value is empty.
type Durations struct {
	Count, Errors   int
	Min, Max, Total uint64 // in nanoseconds

	sketch *ddsketch.DDSketch
}

// Add counts a span.
func (d *Durations) Add(nanos uint64, failed bool) {
	errors := 0
	if failed {
		errors = 1
	}
	d.include(Durations{1, errors, nanos, nanos, nanos, nil})
	_ = d.sketch.Add(float64(nanos)) // it takes any uint64
}

// Merge counts other's spans.
func (d *Durations) Merge(other Durations) {
	if other.Count > 0 {
		d.include(other)
		_ = d.sketch.MergeWith(other.sketch) // all have the same mapping
	}
}

func (d *Durations) include(other Durations) {
	if d.sketch == nil {
		d.sketch, d.Min = ddsketch.NewDDSketchFromStoreProvider(halfAPercent, store.BufferedPaginatedStoreConstructor), other.Min
	}
	d.Count += other.Count
	d.Errors += other.Errors
	d.Min = min(d.Min, other.Min)
	d.Max = max(d.Max, other.Max)
	d.Total += min(other.Total, math.MaxUint64-d.Total)
}

// Percentile returns, within 1%, the least duration that this many percent of the spans do not exceed.
func (d *Durations) Percentile(percent int) uint64 {
	rank := (d.Count*percent + 99) / 100
	if rank >= d.Count {
		return d.Max
	}
	nanos, _ := d.sketch.GetValueAtQuantile((float64(rank) - 0.5) / float64(d.Count-1)) // it is not empty
	if nanos >= float64(d.Max) {
		return d.Max
	}
	return max(uint64(math.Round(nanos)), d.Min)
}

// Histogram counts the spans in bins of equal width on a logarithmic scale, from Min to Max.
func (d *Durations) Histogram(bins int) []int {
	counts := make([]int, bins)
	low, high := math.Log(float64(max(d.Min, 1))), math.Log(float64(max(d.Max, 1)))
	if d.Count == 0 || low == high {
		counts[0] = d.Count
		return counts
	}
	d.sketch.ForEach(func(nanos, count float64) bool {
		counts[min(max(int((math.Log(max(nanos, 1))-low)/(high-low)*float64(bins)), 0), bins-1)] += int(count)
		return false
	})
	return counts
}
