package explain

import (
	"cmp"
	"math"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/chance"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/selection"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/suspect"
)

const (
	// With enough traces any difference is beyond chance, so a time must also change by this factor.
	minChange = 1.05
	// The slowest few percent are tested by themselves, since a change in them hardly moves the ranks.
	tailPercentile = 95
	// Ranks, tail and errors are each tested both ways.
	testsPerTransaction = 6
)

// What became of a transaction's time, and of its errors.
const (
	Same   = "same"
	Slower = "slower"
	Faster = "faster"
	New    = "new"
	Gone   = "gone"
	More   = "more"
	Fewer  = "fewer"
)

// A Comparison is what diff --json prints. Its fields are a contract.
type Comparison struct {
	Suspects     []suspect.Suspect `json:"suspects"`
	Transactions []*Change         `json:"transactions"`
	Other        *Other            `json:"other,omitempty"`
	Repeats      int               `json:"repeated_spans"`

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

// HasRegression reports whether any transaction became slower or more faulty, or the first suspect slower.
func (c *Comparison) HasRegression() bool {
	return c.hasWorse || len(c.Suspects) > 0 && c.Suspects[0].Change == suspect.Slower
}

// minCompared is the fewest traces that could show a change. Endless names have fewer, and so take no memory.
const minCompared = 2

// Compare compares all transactions, and lists limit of them, or all for 0. The significant changes come first, by the time that they cost or save.
func (t *Table) Compare(limit int) (*Comparison, error) {
	c := &Comparison{Suspects: []suspect.Suspect{}}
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
		c.hasWorse = c.hasWorse || t.Change == Slower || t.ErrorChange == More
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
			traces: t.counts, threshold: chance.FalseAlarms / float64(testsPerTransaction*max(len(totals), 1)),
		}
	})
	c.Transactions = append([]*Change{}, listed.Sorted()...)
	if other.Transactions > 0 {
		c.Other = &other
	}
	return c, err
}

type comparing struct {
	result    *Change
	done      func(*Change)
	sides     [2]*Figures
	traces    [2]int  // of all transactions
	threshold float64 // of chance, for one test

	allParts  bool
	parts     parts
	ranks     chance.RankTest
	tailAbove uint64
	tail      [2]int
}

func (s *comparing) add(r *row) {
	before, after := s.sides[Before], s.sides[After]
	s.sides[r.side].next(r.nanos)
	s.parts.add(r, int(r.side))
	s.ranks.Add(r.nanos, int(r.side))
	if before.seen+after.seen <= rank(before.Count+after.Count, tailPercentile) {
		s.tailAbove = r.nanos
	} else if r.nanos > s.tailAbove {
		s.tail[r.side]++
	}
}

func (s *comparing) mean(side Side, total uint64) float64 {
	return share(total, uint64(s.sides[side].Count))
}

func (s *comparing) finish() {
	c := s.result
	defer s.done(c)
	change := func(sums [2]uint64) float64 { return s.mean(After, sums[After]) - s.mean(Before, sums[Before]) }
	c.MeanChange = change([2]uint64{c.Before.Total, c.After.Total})
	for _, name := range s.parts.sorted(func(sums [2]uint64) float64 { return math.Abs(change(sums)) }, s.allParts) {
		sums := *s.parts[name]
		c.Parts = append(c.Parts, PartChange{name, s.mean(Before, sums[Before]), s.mean(After, sums[After]), change(sums)})
	}
	s.parts = nil

	// A rare transaction comes and goes by chance.
	counts := [2]int{c.Before.Count, c.After.Count}
	switch {
	case c.Before.Count == 0:
		c.Change = New
		c.Significant = s.hasExcess(After, counts, s.traces)
		return
	case c.After.Count == 0:
		c.Change = Gone
		c.Significant = s.hasExcess(Before, counts, s.traces)
		return
	case s.takesLonger(After):
		c.Change = Slower
	case s.takesLonger(Before):
		c.Change = Faster
	}
	switch errors := [2]int{c.Before.Errors, c.After.Errors}; {
	case s.hasExcess(After, errors, counts):
		c.ErrorChange = More
	case s.hasExcess(Before, errors, counts):
		c.ErrorChange = Fewer
	}
	c.Significant = c.Change != Same || c.ErrorChange != Same
}

// hasExcess reports whether one side has more of something, for its size, than chance explains.
func (s *comparing) hasExcess(side Side, have, of [2]int) bool {
	return chance.Fisher(have[side], of[side], have[1-side], of[1-side]) <= s.threshold
}

func (s *comparing) takesLonger(side Side) bool {
	own, other := s.sides[side], s.sides[1-side]
	meanGrew := s.mean(side, own.Total) >= minChange*s.mean(1-side, other.Total)
	medianGrew := float64(own.P50) >= minChange*float64(other.P50)
	byRanks := s.ranks.Chances()[side] <= s.threshold
	byTail := s.hasExcess(side, s.tail, [2]int{s.sides[Before].Count, s.sides[After].Count})
	return byRanks && (meanGrew || medianGrew) || byTail && meanGrew
}
