package suspect

import (
	"math"
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/stattest"
)

// One pause hits all the traces that are under way, so the values of a second count as one. A short input has this many shorter slots.
const (
	longestSlot = uint64(time.Second)
	fewestSlots = 100
)

// An episode is a stretch of a period that differs from the rest of it. Its ends are change points.
type episode struct {
	start, end int
	evidence   float64  // the logarithm of its likelihood ratio
	moments    []uint64 // its ends, unless they are those of the period
}

// A search is a scan statistic. It looks for the episode in which the share of time slots above a threshold differs most from the rest.
type search struct {
	measures int
	slot     uint64
	xLogX    []float64
	above    []int // how many of the first slots are above the limit
}

func newSearch(measures int, lasts uint64) *search {
	return &search{measures: measures, slot: max(min(longestSlot, lasts/fewestSlots), 1), xLogX: []float64{0}}
}

// slots sum up the values of each slot that has any.
type slots struct {
	starts []int // in the values, with their end as the last
	// centres are medians or, for shares, means.
	centres, longest []float64
}

func (s *search) slotsOf(of *series, values []value) (all slots) {
	var amounts []float64
	all.starts = []int{0}
	for i, v := range values {
		amounts = append(amounts, float64(v.amount))
		if i+1 < len(values) && values[i+1].at/s.slot == v.at/s.slot {
			continue
		}
		slices.Sort(amounts)
		centre := quantile(amounts, 0.5)
		if of.isShare() {
			centre = float64(countAbove(amounts, 0)) / float64(len(amounts))
		}
		all.starts, all.centres, all.longest = append(all.starts, i+1), append(all.centres, centre), append(all.longest, quantile(amounts, 1))
		amounts = amounts[:0]
	}
	return all
}

// A view is one amount for each slot, and the threshold that they are compared with.
type view struct {
	amounts []float64
	limit   float64
}

// views look for a shift in the centres, and for stalls in the longest times.
func (s slots) views(of *series, values []value) (views []view) {
	centres := slices.Sorted(slices.Values(s.centres))
	var limits []float64
	for _, q := range []float64{0.1, 0.3, 0.5, 0.7, 0.9} {
		limits = append(limits, quantile(centres, q))
	}
	if of.isShare() { // so that none, and all, stand out however seldom they are
		limits = append(limits, 0, math.Nextafter(1, 0))
	}
	slices.Sort(limits)
	for _, limit := range slices.Compact(limits) {
		views = append(views, view{s.centres, limit})
	}
	if !of.isShare() {
		for _, factor := range stallFactors {
			views = append(views, view{s.longest, factor * (quantile(centres, 0.5) + of.floorOf(values))})
		}
	}
	return views
}

// momentsIn cuts a period at its clearest episode, and then does the same with each piece.
func (s *search) momentsIn(of *series, values []value) (moments []uint64) {
	for pieces := [][]value{values}; len(pieces) > 0; pieces = pieces[1:] {
		if found := s.clearest(of, pieces[0]).moments; found != nil {
			moments, pieces = append(moments, found...), append(pieces, (&series{values: pieces[0]}).periods(found)...)
		}
	}
	return moments
}

// clearest returns a zero episode if the period has none.
func (s *search) clearest(of *series, values []value) (best episode) {
	if len(values) < 2*minValues {
		return best
	}
	all := s.slotsOf(of, values)
	count, views := float64(len(all.centres)), all.views(of, values)
	// Noise reaches a log likelihood ratio of x with a probability below e^-x. This corrects for all the stretches, views and measures that are tried.
	needed := math.Log(count * count / 2 * float64(len(views)*s.measures) / stattest.FalseAlarms)
	for _, v := range views {
		e := s.clearestIn(v)
		e.start, e.end = all.starts[e.start], all.starts[e.end]
		if e.evidence > max(needed, best.evidence) && e.holds(of, values) {
			best = e
		}
	}
	return best
}

// clearestIn tries stretches of each length, and then moves the ends of the best one.
func (s *search) clearestIn(v view) (best episode) {
	count := len(v.amounts)
	for x := float64(len(s.xLogX)); len(s.xLogX) <= count; x++ {
		s.xLogX = append(s.xLogX, x*math.Log(x))
	}
	s.above = append(s.above[:0], 0)
	for i, amount := range v.amounts {
		s.above = append(s.above, s.above[i])
		if amount > v.limit {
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
	return s.widened(best)
}

// widened extends an episode to the furthest slots of its kind that are within the confidence interval of its ends.
func (s *search) widened(e episode) episode {
	const asLikely = 1.92 // which gives the interval of 95% confidence
	count, isAbove := len(s.above)-1, func(slot int) bool { return s.above[slot+1] > s.above[slot] }
	wide, kind := e, (s.above[e.end]-s.above[e.start])*count > s.above[count]*(e.end-e.start)
	for slot := range count {
		switch {
		case e.evidence <= asLikely || isAbove(slot) != kind:
		case slot < wide.start && s.evidence(slot, e.end) >= e.evidence-asLikely:
			wide.start = slot
		case slot >= wide.end && s.evidence(e.start, slot+1) >= e.evidence-asLikely:
			wide.end = slot + 1
		}
	}
	return wide
}

func (s *search) evidence(start, end int) float64 {
	fit := func(above, count int) float64 { return s.xLogX[above] + s.xLogX[count-above] - s.xLogX[count] }
	count := len(s.above) - 1
	all, inside := s.above[count], s.above[end]-s.above[start]
	return fit(inside, end-start) + fit(all-inside, count-(end-start)) - fit(all, count)
}

// holds sets e's moments to those of its ends at which the comparison finds a difference.
func (e *episode) holds(of *series, values []value) bool {
	inside := values[e.start:e.end]
	differs := func(before, after []value) bool {
		return min(len(before), len(after)) > 0 && slices.ContainsFunc(of.differences(before, after), func(d difference) bool { return d.p <= stattest.FalseAlarms && d.isLarge() })
	}
	if differs(values[:e.start], inside) {
		e.moments = append(e.moments, inside[0].at)
	}
	if rest := values[e.end:]; differs(inside, rest) {
		e.moments = append(e.moments, rest[0].at)
	}
	return e.moments != nil
}
