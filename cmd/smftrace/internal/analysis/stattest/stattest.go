// Package stattest tells how likely a difference is to be only chance.
package stattest

import "math"

// FalseAlarms is how often, at most, a whole answer has a finding that is only chance.
const FalseAlarms = 0.02

// Fisher returns how likely a group of n is to have k or more of some trait by chance, if
// otherK of otherN others have it. That is Fisher's exact test. It returns 1 where k is no excess.
func Fisher(k, n, otherK, otherN int) float64 {
	if k*otherN <= otherK*n {
		return 1
	}
	have := k + otherK
	p := 0.0
	for ; k <= min(n, have); k++ {
		term := math.Exp(logChoose(n, k) + logChoose(otherN, have-k) - logChoose(n+otherN, have))
		p += term
		if term <= p*1e-9 {
			break
		}
	}
	return min(p, 1)
}

func logChoose(n, k int) float64 {
	logFactorial := func(n int) float64 {
		value, _ := math.Lgamma(float64(n + 1))
		return value
	}
	return logFactorial(n) - logFactorial(k) - logFactorial(n-k)
}

// A RankTest is that of Mann and Whitney: do the durations of one side tend to be longer? It takes them in rising order.
type RankTest struct {
	nanos    uint64
	tied     [2]float64 // at that duration
	below    [2]float64
	outranks float64 // pairs in which side 1's is longer; a tie counts half
	ties     float64
}

// Add takes a duration of side 0 or 1.
func (r *RankTest) Add(nanos uint64, side int) {
	if nanos != r.nanos {
		r.endTie()
		r.nanos = nanos
	}
	r.tied[side]++
}

func (r *RankTest) endTie() {
	r.outranks += r.tied[1] * (r.below[0] + r.tied[0]/2)
	size := r.tied[0] + r.tied[1]
	r.ties += size*size*size - size
	r.below[0] += r.tied[0]
	r.below[1] += r.tied[1]
	r.tied = [2]float64{}
}

// Chances returns, for each side, how likely it is to look at least this much longer by chance.
func (r *RankTest) Chances() [2]float64 {
	r.endTie()
	pairs, all := r.below[0]*r.below[1], r.below[0]+r.below[1]
	variance := pairs / 12 * (all + 1 - r.ties/(all*(all-1)))
	if !(variance > 0) {
		return [2]float64{1, 1}
	}
	tail := func(excess float64) float64 { return math.Erfc((excess-0.5)/math.Sqrt(2*variance)) / 2 }
	return [2]float64{tail(pairs/2 - r.outranks), tail(r.outranks - pairs/2)}
}

// Moments sum up some numbers, for [Student].
type Moments struct {
	Count, Mean float64
	squares     float64 // of their distances from the mean
}

// Add takes a number.
func (m *Moments) Add(x float64) {
	m.Count++
	distance := x - m.Mean
	m.Mean += distance / m.Count
	m.squares += distance * (x - m.Mean)
}

// Student returns how likely two means are to be so far apart, in either direction. That is Student's t-test, by Wallace's approximation.
func Student(a, b Moments) float64 {
	if a.Mean == b.Mean {
		return 1
	}
	freedom := a.Count + b.Count - 2
	variance := (a.squares + b.squares) / freedom * (1/a.Count + 1/b.Count)
	tSquared := (a.Mean - b.Mean) * (a.Mean - b.Mean) / variance
	z := (8*freedom + 1) / (8*freedom + 3) * math.Sqrt(freedom*math.Log1p(tSquared/freedom))
	return math.Erfc(z / math.Sqrt2)
}
