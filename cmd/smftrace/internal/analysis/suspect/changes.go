package suspect

import (
	"cmp"
	"slices"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
)

// maxSearched is how many series are kept from one reading of the table.
const maxSearched = 8

// A Change is a moment that divides the input into two periods with a suspect between them. Its JSON fields are a contract.
type Change struct {
	At time.Time `json:"at"`
	// Suspects are those between the period since the change before it, and that until the next.
	Suspects []Suspect `json:"suspects"`
}

func timeOf(moment uint64) time.Time { return selection.AsTime(pcommon.Timestamp(moment)) }

// changes returns the moments that have suspects, in the order of time.
func (t *Table) changes() (moments []uint64, results []Result, err error) {
	moments, err = t.findMoments()
	// A moment without a suspect is dropped. That merges two periods, so its neighbours are compared again.
	for len(moments) > len(results) && err == nil {
		results, err = t.compareAround(moments)
		var kept []uint64
		for i, moment := range moments {
			if len(results[i].Suspects) > 0 {
				kept = append(kept, moment)
			}
		}
		if len(kept) < len(moments) {
			moments, results = kept, nil
		}
	}
	return moments, results, err
}

// findMoments returns the change points of all series. The series with the clearest changes go first, and
// later ones are searched only between the points found so far, so one incident gives one pair of points.
func (t *Table) findMoments() (moments []uint64, err error) {
	type candidate struct {
		*series
		evidence float64
	}
	moments = gapsIn(t.all.values)
	search := newSearch(len(t.observed.places), uint64(durationOf(t.all.values)))
	isDone := map[measure]bool{}
	for hasMore := true; hasMore && err == nil; {
		hasMore = false
		best := selection.Best[candidate]{
			Limit: maxSearched,
			Order: func(a, b candidate) int {
				return cmp.Or(cmp.Compare(b.evidence, a.evidence), cmp.Compare(a.hash(), b.hash()))
			},
			Drop: func(candidate) { hasMore = true },
		}
		err = t.eachSeries(func(s *series) {
			if !s.canBeSuspect() || isDone[s.measure] {
				return
			}
			evidence := 0.0
			for _, values := range s.periods(moments) {
				evidence = max(evidence, search.clearest(s, values).evidence)
			}
			if evidence > 0 {
				best.Add(candidate{&series{s.measure, slices.Clone(s.values), s.sampleShift}, evidence})
			}
		})
		for _, c := range best.Sorted() {
			isDone[c.measure] = true
			for _, values := range c.periods(moments) {
				moments = append(moments, search.momentsIn(c.series, values)...)
			}
			slices.Sort(moments)
		}
	}
	return moments, err
}

// gapsIn returns where all traces stop and start again, after they had come steadily for at least as long.
func gapsIn(all []value) (moments []uint64) {
	const (
		// In a shorter gap, traces may just be waiting.
		shortest = uint64(time.Minute)
		// Traces come steadily if there are so many, and no pause between them is more than this part of the gap.
		fewest     = 100
		steadiness = 20
	)
	for i := 1; i < len(all); i++ {
		gap, first := all[i].at-all[i-1].at, i-1
		if gap < shortest {
			continue
		}
		for first > 0 && all[i-1].at-all[first].at < gap && all[first].at-all[first-1].at <= gap/steadiness {
			first--
		}
		if all[i-1].at-all[first].at >= gap && i-first >= fewest && len(all)-i >= fewestTraces {
			moments = append(moments, all[i-1].at+1, all[i].at)
		}
	}
	return moments
}
