package explain

import (
	"cmp"
	"math"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/suspect"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
)

// What became of a transaction, beside what package suspect has words for.
const (
	Same = "same"
	New  = "new"
	Gone = "gone"
)

// A Comparison is what diff --json prints. Its fields are a contract.
type Comparison struct {
	Suspects     []suspect.Suspect `json:"suspects"`
	Lesser       []suspect.Suspect `json:"lesser_differences"`
	Transactions []*Change         `json:"transactions"`
	Other        *Other            `json:"other,omitempty"`
	Duplicates   int               `json:"repeated_spans"`

	traces   int  // twice those of the smaller side
	hasWorse bool // also among the others
}

// A Change is what became of one transaction.
type Change struct {
	Name
	Significant bool    `json:"significant"`
	Change      string  `json:"change"`
	ErrorChange string  `json:"error_change"`
	Before      Figures `json:"before"`
	After       Figures `json:"after"`
	// MeanChange is the sum of the parts' changes.
	MeanChange float64      `json:"mean_change_ns"`
	Parts      []PartChange `json:"parts"`
}

// A PartChange has a part's mean time in a trace.
type PartChange struct {
	PartName
	Before float64 `json:"before_ns"`
	After  float64 `json:"after_ns"`
	Change float64 `json:"change_ns"`
}

// HasRegression reports whether any transaction became slower or more faulty, or the first suspect worse.
func (c *Comparison) HasRegression() bool {
	return c.hasWorse || len(c.Suspects) > 0 && c.Suspects[0].IsWorse()
}

// minCompared is the fewest traces that could show a change. Endless names have fewer, and so take no memory.
const minCompared = 2

// Compare adds the figures of limit transactions, or of all for 0, to what was found. Those that changed come first, by the time that they cost or save.
func (t *Table) Compare(found suspect.Result, limit int) (*Comparison, error) {
	c := &Comparison{Suspects: []suspect.Suspect{}, Lesser: found.Lesser, traces: 2 * min(t.counts[Before], t.counts[After])}
	for _, s := range found.Suspects {
		if s.Change == suspect.Began { // a new service is not at fault
			c.Lesser = append(c.Lesser, s)
		} else {
			c.Suspects = append(c.Suspects, s)
		}
	}
	var other Other
	weight := func(t *Change) float64 { return math.Abs(t.MeanChange) * float64(max(t.Before.Count, t.After.Count)) }
	listed := selection.Best[*Change]{
		Limit: limit,
		Order: func(a, b *Change) int {
			if a.Significant != b.Significant {
				return map[bool]int{true: -1, false: 1}[a.Significant]
			}
			return cmp.Or(cmp.Compare(weight(b), weight(a)), compareNames(a.Name, b.Name))
		},
		Drop: func(t *Change) { other.include(t.Before.Totals, t.After.Totals) },
	}
	done := func(t *Change) {
		c.hasWorse = c.hasWorse || t.Change == suspect.Slower || t.ErrorChange == suspect.More
		listed.Add(t)
	}

	totals := map[uint64][2]Totals{}
	t.eachSubtotal(func(k *subtotal) {
		if k.sides[Before].Count+k.sides[After].Count >= minCompared {
			totals[k.transaction] = k.sides
		}
	})
	err := t.run(func(first *row) summer {
		sides, isKnown := totals[first.transaction]
		if !isKnown {
			sides[first.side] = first.totals()
		}
		change := &Change{
			Name: first.clone(), Change: Same, ErrorChange: Same, Parts: []PartChange{},
			Before: Figures{Totals: sides[Before]}, After: Figures{Totals: sides[After]},
		}
		return &comparing{
			result: change, sides: [2]*Figures{&change.Before, &change.After}, allParts: limit == 0, parts: parts{}, done: done,
			verdict: found.Verdicts[suspect.Transaction(change.Name)],
		}
	})
	c.Transactions = append([]*Change{}, listed.Sorted()...)
	if other.Transactions > 0 {
		c.Other = &other
	}
	return c, err
}

type comparing struct {
	result   *Change
	done     func(*Change)
	sides    [2]*Figures
	verdict  suspect.Verdict
	allParts bool
	parts    parts
}

func (s *comparing) add(r *row) {
	s.sides[r.side].next(r.nanos)
	s.parts.add(r, int(r.side))
}

func (s *comparing) mean(side Side, total uint64) float64 {
	return share(total, uint64(s.sides[side].Count))
}

func (s *comparing) finish() {
	c := s.result
	defer s.done(c)
	change := func(sums groupSums) float64 { return s.mean(After, sums[After]) - s.mean(Before, sums[Before]) }
	c.MeanChange = change(groupSums{c.Before.Total, c.After.Total})
	for _, name := range s.parts.sorted(func(sums groupSums) float64 { return math.Abs(change(sums)) }, s.allParts) {
		sums := *s.parts[name]
		c.Parts = append(c.Parts, PartChange{name, s.mean(Before, sums[Before]), s.mean(After, sums[After]), change(sums)})
	}
	s.parts = nil

	c.Change, c.ErrorChange = cmp.Or(s.verdict.Time, Same), cmp.Or(s.verdict.Errors, Same)
	c.Significant = c.Change != Same || c.ErrorChange != Same
	// A rare transaction comes and goes by chance.
	if c.Before.Count == 0 {
		c.Change, c.Significant = New, s.verdict.Share == suspect.More
	} else if c.After.Count == 0 {
		c.Change, c.Significant = Gone, s.verdict.Share == suspect.Fewer
	}
}
