package explain

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
)

const (
	// A trace is slow if it takes longer than this many percent of its transaction's.
	slowPercentile = 90
	maxErrorTypes  = 20
)

// The groups of traces whose parts are summed. The typical ones are the fifth around the median, since a few long ones would outweigh all others.
const (
	typical = iota
	slow
	neither

	leastTypical, mostTypical = 40, 60
)

// An Explanation is what --json prints. Its fields are a contract.
type Explanation struct {
	Transactions []*Transaction   `json:"transactions"`
	Other        *Other           `json:"other,omitempty"`
	Duplicates   int              `json:"repeated_spans"`
	Clocks       tracetree.Clocks `json:"clocks"`
}

// A Transaction sums up the traces of one kind, from end to end.
type Transaction struct {
	Name
	Profile
	// Response is the same for the time in which the root span runs.
	Response *Profile `json:"response"`
}

// A Profile tells where some time goes.
type Profile struct {
	Figures
	SlowCount    int           `json:"slow_count"`
	SlowAbove    uint64        `json:"slow_above_ns"`
	ErrorTypes   []ErrorType   `json:"error_types"`
	Parts        []Part        `json:"parts"`
	Examined     int           `json:"examined"` // traces whose attributes were compared
	Correlations []Correlation `json:"correlations"`
	Examples     Examples      `json:"examples"`
}

// A Part has its share of the time of all traces, of the slow ones, and of the typical ones.
type Part struct {
	PartName
	Total        uint64  `json:"total_ns"`
	Share        float64 `json:"share"`
	TypicalShare float64 `json:"typical_share"`
	SlowShare    float64 `json:"slow_share"`
}

// An ErrorType counts the traces in which it was the first failure.
type ErrorType struct {
	Type  string `json:"type"`
	Count int    `json:"count"`
}

// Examples are the IDs of traces to look at.
type Examples struct {
	Typical string `json:"typical"`
	Slowest string `json:"slowest"`
	Failed  string `json:"failed,omitempty"`
}

// Tables hold each trace from end to end, and as far as its response goes. The zero value is empty, and must be closed.
type Tables struct{ whole, responses Table }

// Add keeps the parts of a trace.
func (t *Tables) Add(trace *tracetree.Trace, tree *tracetree.Tree) {
	root := &trace.Spans[tree.Root()]
	t.whole.add(trace, root, tree, trace.Duration(), Before)
	t.responses.add(trace, root, tree.Response(), root.Duration(), Before)
}

// Close removes any temporary files.
func (t *Tables) Close() {
	t.whole.Close()
	t.responses.Close()
}

// Explain sums up the heaviest transactions, or all for a limit of 0. Their correlations are left to the Sample, which must be closed.
func (t *Tables) Explain(limit int) (*Explanation, *Sample, error) {
	kept, other := t.whole.heaviest(limit)
	e := &Explanation{Transactions: []*Transaction{}, Clocks: tracetree.Clocks{}}
	if other.Transactions > 0 {
		e.Other = &other
	}
	sample := newSample(len(kept))
	newSummer := func(p *Profile, totals Totals, measure measure) summer {
		*p = Profile{Figures: Figures{Totals: totals}, ErrorTypes: []ErrorType{}, Parts: []Part{}, Correlations: []Correlation{}}
		return &explaining{Profile: p, allParts: limit == 0, parts: parts{}, errorTypes: map[string]int{}, draw: sample.newDraw(p, measure)}
	}

	transactions, whole, responses := map[uint64]*Transaction{}, map[uint64]summer{}, map[uint64]summer{}
	for _, c := range kept {
		transaction := &Transaction{Name: c.Name}
		transaction.Response = &transaction.Profile
		e.Transactions, transactions[c.transaction] = append(e.Transactions, transaction), transaction
		whole[c.transaction] = newSummer(&transaction.Profile, c.sides[Before], endToEnd)
	}
	t.responses.eachSubtotal(func(c *subtotal) {
		if transaction := transactions[c.transaction]; transaction != nil && transaction.Total != c.sides[Before].Total {
			transaction.Response = new(Profile)
			responses[c.transaction] = newSummer(transaction.Response, c.sides[Before], response)
		}
	})
	err := t.whole.run(func(first *row) summer { return whole[first.transaction] })
	if err == nil {
		err = t.responses.run(func(first *row) summer { return responses[first.transaction] })
	}
	return e, sample, err
}

// Trim keeps the first transactions, and sums up the others.
func (e *Explanation) Trim(limit int) {
	for limit > 0 && len(e.Transactions) > limit {
		last := len(e.Transactions) - 1
		e.Other = cmp.Or(e.Other, &Other{})
		e.Other.Transactions++
		e.Other.add(e.Transactions[last].Totals)
		e.Transactions = e.Transactions[:last]
	}
}

type explaining struct {
	*Profile
	allParts   bool
	parts      parts
	totals     groupSums
	errorTypes map[string]int
	draw       *draw // nil if its attributes are not examined
}

func (s *explaining) add(r *row) {
	s.next(r.nanos)
	// A tie with the percentile is never slow, or the order of the IDs would decide.
	group := neither
	if rank(s.Count, leastTypical) <= s.seen && s.seen <= rank(s.Count, mostTypical) {
		group = typical
	}
	if s.seen <= rank(s.Count, slowPercentile) {
		s.SlowAbove = r.nanos
	} else if r.nanos > s.SlowAbove {
		group = slow
		s.SlowCount++
	}
	s.parts.add(r, group)
	s.totals[group] = sum(s.totals[group], r.nanos)
	if s.draw != nil {
		s.draw.add(r.id, group == slow, r.failed)
	}

	if s.seen == rank(s.Count, 50) {
		s.Examples.Typical = r.id.String()
	}
	if s.seen == s.Count {
		s.Examples.Slowest = r.id.String()
	}
	if r.failed {
		s.Examples.Failed = r.id.String()
		s.countError(r.errorType)
	}
}

func (s *explaining) countError(errorType string) {
	if s.errorTypes[errorType] == 0 && len(s.errorTypes) >= maxErrorTypes {
		errorType = otherParts
	}
	s.errorTypes[strings.Clone(errorType)]++
}

func (s *explaining) finish() {
	total := func(sums groupSums) uint64 { return sum(sum(sums[typical], sums[slow]), sums[neither]) }
	for _, name := range s.parts.sorted(func(sums groupSums) float64 { return float64(total(sums)) }, s.allParts) {
		sums := *s.parts[name]
		s.Parts = append(s.Parts, Part{
			PartName: name, Total: total(sums), Share: share(total(sums), s.Total),
			TypicalShare: share(sums[typical], s.totals[typical]), SlowShare: share(sums[slow], s.totals[slow]),
		})
	}
	s.parts = nil
	for _, errorType := range slices.Sorted(maps.Keys(s.errorTypes)) {
		s.ErrorTypes = append(s.ErrorTypes, ErrorType{errorType, s.errorTypes[errorType]})
	}
	slices.SortStableFunc(s.ErrorTypes, func(a, b ErrorType) int { return b.Count - a.Count })
	if s.draw != nil {
		s.draw.finish()
	}
}
