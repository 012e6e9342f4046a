package suspect

import (
	"cmp"
	"slices"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/selection"
)

const (
	// MaxChanges is where the search stops.
	MaxChanges = 30
	// maxSearched is how many series are kept from one reading of the table.
	maxSearched = 8
)

// A Change is a moment that divides the input into two periods with a suspect between them. Its JSON fields are a contract.
type Change struct {
	At time.Time `json:"at"`
	// Suspects are those between the period since the change before it, and that until the next.
	Suspects []Suspect `json:"suspects"`
}

// Changes returns them in the order of time.
func (t *Table) Changes() ([]Change, error) {
	moments, err := t.findMoments()
	changes := []Change{}
	// Without a moment that has no suspect, its neighbours have other periods.
	for len(changes) < len(moments) && err == nil {
		var suspects [][]Suspect
		suspects, err = t.compareAround(moments)
		var kept []uint64
		changes = changes[:0]
		for i, moment := range moments {
			if len(suspects[i]) > 0 {
				kept = append(kept, moment)
				changes = append(changes, Change{selection.AsTime(pcommon.Timestamp(moment)), suspects[i]})
			}
		}
		if len(kept) == len(moments) {
			break
		}
		moments, changes = kept, changes[:0]
	}
	return changes, err
}

// findMoments lets the series with the clearest changes place their moments first. The others add only what those leave unexplained.
func (t *Table) findMoments() (moments []uint64, err error) {
	type candidate struct {
		*series
		evidence float64
	}
	search := newSearch(len(t.keys), t.last-t.first)
	for hasMore := true; hasMore && err == nil && len(moments) < MaxChanges; {
		hasMore = false
		best := selection.Best[candidate]{
			Limit: maxSearched,
			Order: func(a, b candidate) int { return cmp.Compare(b.evidence, a.evidence) },
			Drop:  func(candidate) { hasMore = true },
		}
		err = t.eachSeries(func(s *series) {
			if found := search.clearest(s, moments); found.moments != nil {
				best.Add(candidate{&series{values: slices.Clone(s.values)}, found.evidence})
			}
		})
		for _, c := range best.Sorted() {
			for len(moments) < MaxChanges {
				found := search.clearest(c.series, moments)
				if found.moments == nil {
					break
				}
				moments = append(moments, found.moments...)
				slices.Sort(moments)
			}
		}
	}
	return moments, err
}
