// Package explain tells where the time of each transaction goes, what its slow or
// failed traces have in common, and what changed between two inputs.
//
// A transaction is a kind of trace, named by its root span. Each nanosecond of a
// trace belongs to one part: a span on the critical path, or the wait for a span.
package explain

import (
	"cmp"
	"iter"
	"math"
	"strings"

	"github.com/cespare/xxhash/v2"
	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/extsort"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
)

// A Side is one of two inputs that are compared. A single input is Before.
type Side int

// The sides.
const (
	Before Side = iota
	After
)

// A Name is that of a transaction, or of a span.
type Name struct {
	Service string `json:"service"`
	Name    string `json:"name"`
}

func (n Name) clone() Name { return Name{strings.Clone(n.Service), strings.Clone(n.Name)} }

func compareNames(a, b Name) int {
	return cmp.Or(cmp.Compare(a.Service, b.Service), cmp.Compare(a.Name, b.Name))
}

// A Table sorts traces by their transaction and their duration, on disk if need be. The zero value is empty, and must be closed.
type Table struct {
	sorter extsort.Sorter
	value  extsort.Value
	counts [2]int
}

// Add keeps the parts of a trace, from end to end.
func (t *Table) Add(trace *tracetree.Trace, tree *tracetree.Tree, side Side) {
	t.add(trace, &trace.Spans[tree.Root()], tree, trace.Duration(), side)
}

func (t *Table) add(trace *tracetree.Trace, first *tracetree.Span, tree *tracetree.Tree, nanos uint64, side Side) {
	v := &t.value
	*v = (*v)[:0]
	v.PutText(first.Service)
	v.PutText(first.Name)
	transaction := xxhash.Sum64(*v)
	v.PutFlag(side == After)
	v.PutFlag(trace.Failed)
	v.PutText(firstError(trace))
	for _, stretch := range tree.CriticalPath() {
		v.PutFlag(stretch.Wait)
		v.PutText(tree.Spans[stretch.Span].Service)
		v.PutText(tree.Spans[stretch.Span].Name)
		v.PutNumber(uint64(stretch.End - stretch.Start))
	}
	high, low := extsort.Words(trace.ID)
	t.sorter.Add(extsort.Key{transaction, nanos, high, low}, *v)
	t.counts[side]++
}

// firstError returns the type of the failure that came first. The others often just pass it on.
func firstError(trace *tracetree.Trace) (errorType string) {
	var at pcommon.Timestamp = math.MaxUint64
	for i := range trace.Spans {
		if s := &trace.Spans[i]; s.Failed && s.End <= at {
			errorType, at = s.ErrorType, s.End
		}
	}
	return errorType
}

// Close removes any temporary file.
func (t *Table) Close() { t.sorter.Close() }

// A row is one trace in a Table.
type row struct {
	transaction uint64
	Name
	id        pcommon.TraceID
	nanos     uint64
	side      Side
	failed    bool
	errorType string
	parts     extsort.Fields
}

func (r *row) totals() Totals {
	if r.failed {
		return Totals{Count: 1, Errors: 1, Total: r.nanos}
	}
	return Totals{Count: 1, Total: r.nanos}
}

// rows yields each transaction's traces together, the shortest first.
func (t *Table) rows() iter.Seq[*row] {
	return func(yield func(*row) bool) {
		var r row
		for key, value := range t.sorter.All() {
			f := extsort.Fields(value)
			r = row{transaction: key[0], nanos: key[1], id: extsort.ID(key[2], key[3]), Name: Name{f.Text(), f.Text()}}
			if f.Flag() {
				r.side = After
			}
			r.failed = f.Flag()
			r.errorType = f.Text()
			r.parts = f
			if !yield(&r) {
				return
			}
		}
	}
}

// Totals are exact sums over some traces.
type Totals struct {
	Count  int    `json:"count"`
	Errors int    `json:"errors"`
	Total  uint64 `json:"total_ns"`
}

func (t *Totals) add(more Totals) {
	t.Count += more.Count
	t.Errors += more.Errors
	t.Total = sum(t.Total, more.Total)
}

// sum stops at the largest number, which only damaged times can reach.
func sum(a, b uint64) uint64 { return a + min(b, math.MaxUint64-a) }

// Other sums up the transactions beyond a limit.
type Other struct {
	Transactions int `json:"transactions"`
	Totals
}

// A subtotal is what a first reading of the table tells of a transaction.
type subtotal struct {
	transaction uint64
	Name
	sides [2]Totals
}

func (c *subtotal) weight() uint64 { return sum(c.sides[Before].Total, c.sides[After].Total) }

func (o *Other) include(sides ...Totals) {
	o.Transactions++
	for _, side := range sides {
		o.add(side)
	}
}

// heaviest returns the transactions with the most time in all, and the sum of the others. A limit of 0 keeps all.
func (t *Table) heaviest(limit int) (kept []*subtotal, other Other) {
	best := selection.Best[*subtotal]{
		Limit: limit,
		Order: func(a, b *subtotal) int {
			return cmp.Or(cmp.Compare(b.weight(), a.weight()), compareNames(a.Name, b.Name))
		},
		Drop: func(c *subtotal) { other.include(c.sides[:]...) },
	}
	t.eachSubtotal(best.Add)
	kept = best.Sorted()
	return kept, other
}

func (t *Table) eachSubtotal(visit func(*subtotal)) {
	var current *subtotal
	for r := range t.rows() {
		if current == nil || r.transaction != current.transaction {
			if current != nil {
				visit(current)
			}
			current = &subtotal{transaction: r.transaction, Name: r.clone()}
		}
		current.sides[r.side].add(r.totals())
	}
	if current != nil {
		visit(current)
	}
}

// A summer sees the traces of one transaction, the shortest first.
type summer interface {
	add(*row)
	finish()
}

// run hands each row to the summer of its transaction, which begin may leave nil. Only one is under way at a time.
func (t *Table) run(begin func(first *row) summer) error {
	var current summer
	var transaction uint64
	isFirst := true
	for r := range t.rows() {
		if isFirst || r.transaction != transaction {
			if current != nil {
				current.finish()
			}
			current, transaction, isFirst = begin(r), r.transaction, false
		}
		if current != nil {
			current.add(r)
		}
	}
	if current != nil {
		current.finish()
	}
	return t.sorter.Err()
}

// Figures describe the durations of some traces, from end to end. They are exact.
type Figures struct {
	Totals
	P50 uint64 `json:"p50_ns"`
	P95 uint64 `json:"p95_ns"`
	P99 uint64 `json:"p99_ns"`
	Max uint64 `json:"max_ns"`

	seen int
}

// rank returns the place, from 1, of the shortest duration that this many percent of count do not exceed.
func rank(count, percent int) int { return (count*percent + 99) / 100 }

// next takes the durations in rising order.
func (f *Figures) next(nanos uint64) {
	f.seen++
	f.Max = nanos
	if f.seen == rank(f.Count, 50) {
		f.P50 = nanos
	}
	if f.seen == rank(f.Count, 95) {
		f.P95 = nanos
	}
	if f.seen == rank(f.Count, 99) {
		f.P99 = nanos
	}
}
