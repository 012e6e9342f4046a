package suspect

import (
	"math"
	"slices"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/stattest"
)

const (
	// minErrorRise is one trace in a hundred. Below that, a doubling is still within what most sites allow themselves.
	minErrorRise = 0.01
	// A writer is silent if its share of the traces has fallen by this factor, which is more than the mix of work varies by in a day.
	silentFactor = 10
)

// shares compares how often something happens in two periods, by Fisher's test.
func shares(counts, of [2]int) difference {
	share := func(side int) float64 { return float64(counts[side]) / float64(max(of[side], 1)) }
	worse, sign := 1, 1.0
	if share(0) > share(1) {
		worse, sign = 0, -1
	}
	// Half a trace keeps the ratio to none finite.
	ratio := share(worse) / max(share(1-worse), 0.5/float64(max(of[0], of[1], 1)))
	return difference{
		test: shareTest, tries: 1, logRatio: sign * math.Log(max(ratio, 1)),
		usual: share(1 - worse), unusual: share(worse), affected: share(worse) - share(1-worse),
		p: min(2*stattest.Fisher(counts[worse], of[worse], counts[1-worse], of[1-worse]), 1),
	}
}

func sharesOf(before, after []value) difference {
	return shares([2]int{countOver(before, 0), countOver(after, 0)}, [2]int{len(before), len(after)})
}

func failures(before, after []value) difference {
	d := sharesOf(before, after)
	if d.affected < minErrorRise || !d.isLarge() {
		d.p = 1
	}
	return d
}

// silence gives the shares of the traces in which a writer has spans. A period without any trace is a gap in the whole input.
func silence(before, after []value) difference {
	d := sharesOf(before, after)
	d.usual, d.unusual = 1-d.usual, 1-d.unusual
	loud, quiet, sign := before, after, 1.0
	if len(before) == 0 || len(after) > 0 && d.logRatio < 0 {
		loud, quiet, sign = after, before, -1
	}
	written := func(values []value) float64 { return float64(len(values) - countOver(values, 0)) }
	if len(quiet) == 0 {
		share := written(loud) / float64(len(loud))
		d.p, d.usual, d.unusual, d.affected = 0, share, 0, share
	}
	d.logRatio = sign * math.Log(max(d.usual/max(d.unusual, 0.5/float64(len(loud))), 1))
	// Its own rate must have halved too. Otherwise a burst of other work, which also lowers its share, would count as silence.
	hasSlowed := 2*written(quiet)*durationOf(loud) <= written(loud)*durationOf(quiet)
	if d.unusual*silentFactor > d.usual || !hasSlowed || !isSteady(loud) {
		d.p = 1
	}
	return d
}

// isSteady reports whether a writer has spans in each quarter of the traces, as one that runs now and then has not.
func isSteady(values []value) bool {
	const parts = 4
	for part := range parts {
		if !slices.ContainsFunc(values[part*len(values)/parts:(part+1)*len(values)/parts], func(v value) bool { return v.amount == 0 }) {
			return false
		}
	}
	return true
}
