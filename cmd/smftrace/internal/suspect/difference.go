package suspect

import (
	"math"
	"slices"
	"sort"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/chance"
)

const (
	// With fewer values on a side, not even a clean split by rank is beyond chance.
	minValues = 4
	// minStalls is the same for stalls: five may well all fall on one side.
	minStalls = 6
	// minRatio leaves out the small shifts that come with any change of the load.
	minRatio = 1.2
	// minStallCost is what stalls must add to the mean. It is the least change for a transaction too.
	minStallCost = 1.05
	// floorShare of the response time is added to each value. So a large ratio of times that nobody could feel stays small.
	floorShare = 0.01
	// leastFloor is a microsecond, which is the unit of many clocks.
	leastFloor = 1000
)

// A stall takes this many times the median, or more.
var stallFactors = []float64{3, 10, 30, 100}

// A difference is how one operation's values differ between two periods. It says nothing yet of the other operations that were tried.
type difference struct {
	// logRatio is positive if the second period is slower.
	logRatio float64
	p        float64
	// usual is the time in the faster period, and slow that of the traces that are affected in the other.
	usual, slow float64
	affected    float64 // their share
}

// A pair is one operation's times in two periods, sorted.
type pair struct {
	sides [2][]float64
	floor float64
}

func newPair(before, after []value) pair {
	var p pair
	for side, values := range [][]value{before, after} {
		p.sides[side] = sorted(values, func(v value) float32 { return v.nanos })
	}
	p.floor = min(floorOf(before), floorOf(after))
	return p
}

func sorted(values []value, of func(value) float32) []float64 {
	numbers := make([]float64, len(values))
	for i, v := range values {
		numbers[i] = float64(of(v))
	}
	slices.Sort(numbers)
	return numbers
}

// floorOf needs no exact median, so it takes that of some values.
func floorOf(values []value) float64 {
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
	var logs [2]chance.Moments
	for side, values := range p.sides {
		for _, nanos := range values {
			logs[side].Add(math.Log(nanos + p.floor))
		}
	}
	d := difference{logRatio: logs[1].Mean - logs[0].Mean, p: 1}
	slower := 0
	if d.logRatio > 0 {
		slower = 1
	}
	if math.Abs(d.logRatio) >= math.Log(minRatio) && p.ranks()[slower] <= chance.FalseAlarms {
		d.p = chance.Student(logs[0], logs[1])
	}

	// Of the traces that are not affected, half are still below the usual time.
	d.usual = quantile(p.sides[1-slower], 0.5)
	above := func(side int) float64 {
		return float64(countAbove(p.sides[side], d.usual)) / float64(len(p.sides[side]))
	}
	d.affected = max((above(slower)-above(1-slower))/(1-above(1-slower)), 1/float64(len(p.sides[slower])))
	d.slow = quantile(p.sides[slower], 1-d.affected/2)
	return d
}

func (p pair) ranks() [2]float64 {
	var test chance.RankTest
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

// stalls compares how often the operation takes many times its usual time. It returns the clearest difference, and how many it tried.
func (p pair) stalls() (best difference, tried int) {
	best.p = 1
	usual := min(quantile(p.sides[0], 0.5), quantile(p.sides[1], 0.5))
	var last [2]int
	for _, factor := range stallFactors {
		limit := factor * (usual + p.floor)
		counts := [2]int{countAbove(p.sides[0], limit), countAbove(p.sides[1], limit)}
		if counts[0]+counts[1] < minStalls || counts == last {
			continue
		}
		last = counts
		tried++
		if d := p.stallsOf(counts, usual); d.p < best.p {
			best = d
		}
	}
	return best, tried
}

func (p pair) stallsOf(counts [2]int, usual float64) difference {
	share := func(side int) float64 { return float64(counts[side]) / float64(len(p.sides[side])) }
	slower, sign := 1, 1.0
	if share(0) > share(1) {
		slower, sign = 0, -1
	}
	d := difference{p: 1, usual: usual, affected: share(slower) - share(1-slower)}
	d.slow = quantile(p.sides[slower], 1-share(slower)/2)
	cost := 1 + d.affected*(d.slow-usual)/(usual+p.floor)
	d.logRatio = sign * math.Log(cost)
	if cost >= minStallCost {
		d.p = min(2*chance.Fisher(counts[slower], len(p.sides[slower]), counts[1-slower], len(p.sides[1-slower])), 1)
	}
	return d
}
