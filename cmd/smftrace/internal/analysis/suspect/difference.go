package suspect

import (
	"math"
	"slices"
	"sort"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/stattest"
)

const (
	// With fewer values on a side, not even a complete separation by rank is significant.
	minValues = 4
	// minStalls is the same for stalls: five may well all fall on one side.
	minStalls = 6
	// minRatio is the least change that makes a service a suspect. Healthy workloads often vary by almost as much.
	minRatio = 1.75
	// minShift is the least that is listed at all. Smaller ones come with any change of the load.
	minShift = 1.2
	// minStallCost is the same for what stalls add to the mean.
	minStallCost = 1.05
	// floorShare of the response time is added to each value. So a large ratio of times that nobody could feel stays small.
	floorShare = 0.02
	// leastFloor is a microsecond, which is the unit of many clocks.
	leastFloor = 1000
)

// A stall takes this many times the median, or more.
var stallFactors = []float64{3, 10, 30, 100}

// The tests.
const (
	shiftTest = "shift"
	stallTest = "stalls"
	shareTest = "share"
)

// A difference is how one measure's values differ between two periods. It says nothing yet of the other measures that were tried.
type difference struct {
	test  string
	tries int
	// logRatio is positive if the second period is worse.
	logRatio float64
	p        float64
	// usual is the amount in the better period, and unusual that of the traces that are affected in the other.
	usual, unusual float64
	affected       float64 // their share
	// limit is a threshold that separates the amounts of the affected traces from the others.
	limit float64
	// longest is, in a typical trace that is affected, the longest of the times whose mean is unusual.
	longest float64
}

func (d difference) size() float64 { return math.Abs(d.logRatio) }
func (d difference) isLarge() bool { return d.size() >= math.Log(minRatio) }

// worseSide is 1 if the second period is the worse, and otherwise 0.
func (d difference) worseSide() int {
	if d.logRatio > 0 {
		return 1
	}
	return 0
}

// delay is the time that was added to the traces that are affected. It is negative if time was saved, and 0 for a small shift.
func (d difference) delay() float64 {
	if d.size() < math.Log(minShift) {
		return 0
	}
	return math.Copysign(d.unusual-d.usual, d.logRatio)
}

// differences makes the tests that suit s on two periods of its values.
func (s *series) differences(before, after []value) []difference {
	fewer, more := min(len(before), len(after)), max(len(before), len(after))
	switch {
	case s.kind == KindSilence && (fewer >= minValues || fewer == 0 && more >= minValues):
		return []difference{silence(before, after)}
	case fewer < minValues:
		return nil
	case s.isShare():
		return []difference{failures(before, after)}
	}
	p := pair{sides: [2][]float64{sortedAmounts(before), sortedAmounts(after)}, floor: min(s.floorOf(before), s.floorOf(after))}
	differences := []difference{p.shift(), p.stalls()}
	for i := range differences {
		if d := &differences[i]; d.p <= stattest.FalseAlarms {
			d.longest = longestIn([2][]value{before, after}[d.worseSide()], d.limit)
		}
	}
	return differences
}

func sortedAmounts(values []value) []float64 {
	amounts := make([]float64, len(values))
	for i := range values {
		amounts[i] = float64(values[i].amount)
	}
	slices.Sort(amounts)
	return amounts
}

func longestIn(values []value, limit float64) float64 {
	longest := []float64{0}
	for _, v := range values {
		if float64(v.amount) > limit {
			longest = append(longest, float64(v.longest))
		}
	}
	slices.Sort(longest)
	return quantile(longest, 0.5)
}

// A pair is one measure's amounts in two periods, sorted.
type pair struct {
	sides [2][]float64
	floor float64
}

// floorOf needs no exact median, so it takes that of some values.
func (s *series) floorOf(values []value) float64 {
	if s.kind == KindFanout {
		return 0
	}
	var some []float64
	for i := 0; i < len(values); i += len(values)/100 + 1 {
		some = append(some, float64(values[i].response))
	}
	slices.Sort(some)
	return max(floorShare*quantile(some, 0.5), leastFloor)
}

func quantile(sorted []float64, q float64) float64 {
	return sorted[min(int(q*float64(len(sorted))), len(sorted)-1)]
}

func countAbove(sorted []float64, limit float64) int {
	return len(sorted) - sort.Search(len(sorted), func(i int) bool { return sorted[i] > limit })
}

// shift compares the means of the logarithms. A few outliers can move those, so the ranks must agree.
func (p pair) shift() difference {
	var logs [2]stattest.Moments
	for side, values := range p.sides {
		for _, nanos := range values {
			logs[side].Add(math.Log(nanos + p.floor))
		}
	}
	d := difference{test: shiftTest, tries: 1, logRatio: logs[1].Mean - logs[0].Mean, p: 1}
	slower := d.worseSide()
	if d.size() >= math.Log(minShift) && p.ranks()[slower] <= stattest.FalseAlarms {
		d.p = stattest.Student(logs[0], logs[1])
	}

	// Of the traces that are not affected, half are still below the usual time.
	d.usual = quantile(p.sides[1-slower], 0.5)
	above := func(side int) float64 {
		return float64(countAbove(p.sides[side], d.usual)) / float64(len(p.sides[side]))
	}
	d.affected = max((above(slower)-above(1-slower))/(1-above(1-slower)), 1/float64(len(p.sides[slower])))
	d.unusual = quantile(p.sides[slower], 1-d.affected/2)
	// Where one name stands for short and long work, their mix moves the mean, though no trace takes longer than is usual.
	d.logRatio = math.Copysign(min(d.size(), max(math.Log((d.unusual+p.floor)/(d.usual+p.floor)), 0)), d.logRatio)
	if d.size() < math.Log(minShift) {
		d.p = 1
	}
	d.limit = min(math.Sqrt(d.usual+p.floor)*math.Sqrt(d.unusual+p.floor)-p.floor, stallFactors[0]*(d.usual+p.floor))
	return d
}

func (p pair) ranks() [2]float64 {
	var test stattest.RankTest
	for rest := p.sides; len(rest[0])+len(rest[1]) > 0; {
		side := 0
		if len(rest[0]) == 0 || len(rest[1]) > 0 && rest[1][0] < rest[0][0] {
			side = 1
		}
		test.Add(uint64(rest[side][0]), side)
		rest[side] = rest[side][1:]
	}
	return test.Chances()
}

// stalls compares how often the operation takes many times its usual time. It returns the clearest difference.
func (p pair) stalls() (best difference) {
	best.p = 1
	tries := 0
	usual := min(quantile(p.sides[0], 0.5), quantile(p.sides[1], 0.5))
	var last [2]int
	for _, factor := range stallFactors {
		limit := factor * (usual + p.floor)
		counts := [2]int{countAbove(p.sides[0], limit), countAbove(p.sides[1], limit)}
		if counts[0]+counts[1] < minStalls || counts == last {
			continue
		}
		last = counts
		tries++
		if d := p.stallsOf(counts, usual); d.p < best.p {
			d.limit = limit
			best = d
		}
	}
	best.test, best.tries = stallTest, tries
	return best
}

func (p pair) stallsOf(counts [2]int, usual float64) difference {
	share := func(side int) float64 { return float64(counts[side]) / float64(len(p.sides[side])) }
	slower, sign := 1, 1.0
	if share(0) > share(1) {
		slower, sign = 0, -1
	}
	d := difference{p: 1, usual: usual, affected: share(slower) - share(1-slower)}
	d.unusual = quantile(p.sides[slower], 1-share(slower)/2)
	// Stalls that both periods have are normal, so the ratio is that of the means with them.
	mean := func(side int) float64 { return usual + p.floor + share(side)*(d.unusual-usual) }
	cost := mean(slower) / mean(1-slower)
	d.logRatio = sign * math.Log(cost)
	if cost >= minStallCost {
		d.p = min(2*stattest.Fisher(counts[slower], len(p.sides[slower]), counts[1-slower], len(p.sides[1-slower])), 1)
	}
	return d
}

// steadyDelay returns how far the median has moved, or 0 unless that is far more than the values vary by. A network adds such a delay, and a queue does not.
func steadyDelay(before, after []value) float64 {
	if min(len(before), len(after)) < minValues {
		return 0
	}
	var medians [2]float64
	spread := 0.0
	for side, values := range [][]value{before, after} {
		amounts := sortedAmounts(values)
		medians[side], spread = quantile(amounts, 0.5), max(spread, quantile(amounts, 0.75)-quantile(amounts, 0.25))
	}
	const steadiness = 4
	if delay := medians[1] - medians[0]; math.Abs(delay) > steadiness*spread {
		return delay
	}
	return 0
}
