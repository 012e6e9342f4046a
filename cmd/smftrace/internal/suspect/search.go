package suspect

import (
	"math"
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/chance"
)

// One pause hits all the traces that are under way, so the values of a second count as one. A short input has this many shorter slots.
const (
	longestSlot = uint64(time.Second)
	fewestSlots = 100
)

// An episode is a stretch of a period that differs from the rest of it.
type episode struct {
	start, end int
	evidence   float64  // the logarithm of its likelihood ratio
	moments    []uint64 // its ends, unless they are those of the period
}

// A search looks for episodes in which more slots of time, or fewer, are above some limit.
type search struct {
	operations int
	slot       uint64
	xLogX      []float64
	above      []int // how many of the first slots are above the limit
}

func newSearch(operations int, lasts uint64) *search {
	return &search{operations: operations, slot: max(min(longestSlot, lasts/fewestSlots), 1), xLogX: []float64{0}}
}

// slots sum up the values of each slot that has any.
type slots struct {
	starts           []int // in the values, with their end as the last
	medians, longest []float64
}

func (s *search) slotsOf(values []value) (all slots) {
	var nanos []float64
	all.starts = []int{0}
	for i, v := range values {
		nanos = append(nanos, float64(v.nanos))
		if i+1 < len(values) && values[i+1].at/s.slot == v.at/s.slot {
			continue
		}
		slices.Sort(nanos)
		all.starts, all.medians, all.longest = append(all.starts, i+1), append(all.medians, quantile(nanos, 0.5)), append(all.longest, quantile(nanos, 1))
		nanos = nanos[:0]
	}
	return all
}

// A view is a limit, and the times that are held against it.
type view struct {
	nanos []float64
	limit float64
}

// views look for a shift in the medians, and for stalls in the longest times.
func (s slots) views(floor float64) (views []view) {
	medians := slices.Sorted(slices.Values(s.medians))
	for _, q := range []float64{0.1, 0.3, 0.5, 0.7, 0.9} {
		views = append(views, view{s.medians, quantile(medians, q)})
	}
	for _, factor := range stallFactors {
		views = append(views, view{s.longest, factor * (quantile(medians, 0.5) + floor)})
	}
	return views
}

// clearest returns an episode without moments if no period has any.
func (s *search) clearest(of *series, moments []uint64) (best episode) {
	for _, values := range of.periods(moments) {
		all := s.slotsOf(values)
		count := float64(len(all.medians))
		if count < 2*minValues {
			continue
		}
		views := all.views(floorOf(values))
		// Chance gives so much evidence less than once in e to that power, and any stretch in any view might have it.
		needed := math.Log(count * count / 2 * float64(len(views)*s.operations) / chance.FalseAlarms)
		for _, v := range views {
			e := s.clearestIn(v)
			e.start, e.end = all.starts[e.start], all.starts[e.end]
			if e.evidence > max(needed, best.evidence) && e.holds(values) {
				best = e
			}
		}
	}
	return best
}

// clearestIn tries stretches of each length, and then moves the ends of the best one.
func (s *search) clearestIn(v view) (best episode) {
	count := len(v.nanos)
	for x := float64(len(s.xLogX)); len(s.xLogX) <= count; x++ {
		s.xLogX = append(s.xLogX, x*math.Log(x))
	}
	s.above = append(s.above[:0], 0)
	for i, nanos := range v.nanos {
		if s.above = append(s.above, s.above[i]); nanos > v.limit {
			s.above[i+1]++
		}
	}
	try := func(start, end int) {
		if evidence := s.evidence(start, end); evidence > best.evidence {
			best = episode{start: start, end: end, evidence: evidence}
		}
	}
	for length := minValues; length < count; length += length / 2 {
		for start := 0; start+length <= count; start += length / 2 {
			try(start, start+length)
		}
	}
	for range 2 {
		for start, end := 0, best.end; start+minValues <= end; start++ {
			try(start, end)
		}
		for start, end := best.start, count; start+minValues <= end; end-- {
			try(start, end)
		}
	}
	return best
}

func (s *search) evidence(start, end int) float64 {
	fit := func(above, count int) float64 { return s.xLogX[above] + s.xLogX[count-above] - s.xLogX[count] }
	count := len(s.above) - 1
	all, inside := s.above[count], s.above[end]-s.above[start]
	return fit(inside, end-start) + fit(all-inside, count-(end-start)) - fit(all, count)
}

// holds sets e's moments to those of its ends at which the comparison finds a difference.
func (e *episode) holds(values []value) bool {
	inside := values[e.start:e.end]
	differs := func(outside []value) bool {
		if len(outside) < minValues {
			return false
		}
		p := newPair(outside, inside)
		stalls, _ := p.stalls()
		return min(p.shift().p, stalls.p) <= chance.FalseAlarms
	}
	if differs(values[:e.start]) {
		e.moments = append(e.moments, inside[0].at)
	}
	if rest := values[e.end:]; differs(rest) {
		e.moments = append(e.moments, rest[0].at)
	}
	return e.moments != nil
}
