// Package stats sums up spans by their service and operation, or by an attribute.
package stats

import (
	"cmp"
	"slices"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/selection"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/spans"
)

// Absent names the row of the spans that lack the attribute to group by.
const Absent = "(none)"

const maxExamples = 3

// The rows in memory are bounded by their number, and by the size of their names. A variable, so that tests can lower it.
var maxRowsInMemory = 5000

const maxNamesInMemory = 8 << 20

// A Row is one operation, or one value of an attribute.
type Row struct {
	// For a value of an attribute, Service is empty unless all its spans have the same.
	Service, Name string
	Durations
	// Slowest are the traces of its longest spans, longest first.
	Slowest []Sample
}

// A Sample is what a Table needs of one span.
type Sample struct {
	Trace  pcommon.TraceID
	Nanos  uint64
	Failed bool
}

func (r *Row) add(s Sample) {
	r.Add(s.Nanos, s.Failed)
	if len(r.Slowest) == maxExamples && s.Nanos <= r.Slowest[maxExamples-1].Nanos {
		return
	}
	if at := slices.IndexFunc(r.Slowest, func(other Sample) bool { return other.Trace == s.Trace }); at < 0 {
		r.Slowest = append(r.Slowest, s)
	} else if s.Nanos > r.Slowest[at].Nanos {
		r.Slowest[at] = s
	}
	slices.SortStableFunc(r.Slowest, func(a, b Sample) int { return cmp.Compare(b.Nanos, a.Nanos) })
	r.Slowest = r.Slowest[:min(len(r.Slowest), maxExamples)]
}

type rowKey struct{ service, name string }

// A group is the spans of one batch that have the same service and name.
type group struct {
	rowKey
	samples []Sample
}

// A Table gathers rows. Those that do not fit in memory go to a temporary file, so every row is exact. It must be closed.
type Table struct {
	// By is the attribute to group by, if not by service and operation.
	By string

	rows     map[rowKey]*Row
	size     int
	overflow overflow
}

// Look groups a batch's spans, and may run on many batches at once. Its result, which may not, adds them to the table.
func (t *Table) Look(td ptrace.Traces) (add func()) {
	var groups []group
	places := map[rowKey]int{}
	for span := range spans.All(td) {
		key := rowKey{span.Service, span.Name()}
		if t.By != "" {
			key.name = Absent
			if value, ok := span.Get(t.By); ok {
				key.name = strings.TrimRight(spans.Text(value), " \x00")
			}
		}
		at, known := places[key]
		if !known {
			at, places[key], groups = len(groups), len(groups), append(groups, group{rowKey: key})
		}
		start, end := span.Times()
		groups[at].samples = append(groups[at].samples, Sample{span.TraceID(), uint64(end - start), span.Failed()})
	}
	return func() {
		for _, g := range groups {
			t.add(g)
		}
	}
}

func (t *Table) add(g group) {
	key := g.rowKey
	if t.By != "" {
		key.service = ""
	}
	row := t.rows[key]
	if row == nil && (len(t.rows) >= maxRowsInMemory || t.size >= maxNamesInMemory) {
		t.overflow.add(key, g)
		return
	}
	if row == nil {
		if t.rows == nil {
			t.rows = map[rowKey]*Row{}
		}
		// The translator's strings share their memory with others.
		row = &Row{Service: strings.Clone(g.service), Name: strings.Clone(g.name)}
		t.rows[rowKey{row.Service[:len(key.service)], row.Name}], t.size = row, t.size+len(g.service)+len(g.name)
	}
	if row.Service != g.service {
		row.Service = ""
	}
	for _, s := range g.samples {
		row.add(s)
	}
}

// A Result is the heaviest rows by their total time, and the sum of the others.
type Result struct {
	By        string
	Rows      []*Row
	Other     Durations
	OtherRows int
}

// Result keeps limit rows, or all for 0.
func (t *Table) Result(limit int) (Result, error) {
	r := Result{By: t.By}
	best := selection.Best[*Row]{
		Limit: limit,
		Order: func(a, b *Row) int {
			return cmp.Or(cmp.Compare(b.Total, a.Total), cmp.Compare(b.Count, a.Count), cmp.Compare(a.Service, b.Service), cmp.Compare(a.Name, b.Name))
		},
		Drop: func(row *Row) {
			r.OtherRows++
			r.Other.Merge(row.Durations)
		},
	}
	for _, row := range t.rows {
		best.Add(row)
	}
	err := t.overflow.each(best.Add)
	r.Rows = best.Sorted()
	return r, err
}

// Close removes any temporary files.
func (t *Table) Close() { t.overflow.close() }
