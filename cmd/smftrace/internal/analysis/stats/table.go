// Package stats sums up spans by their service and operation, or by an attribute.
package stats

import (
	"cmp"
	"slices"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
)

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

func (r *Row) add(service string, s Sample) {
	if r.Service != service {
		r.Service = ""
	}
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

// A Table gathers rows. Those that do not fit in memory go to a temporary file, so every row is exact. It must be closed.
type Table struct {
	// By names the attributes in each span's Group, if the rows are not by service and operation.
	By string

	rows     map[rowKey]*Row
	size     int
	overflow overflow
}

// Add counts the spans of a trace.
func (t *Table) Add(trace *tracetree.Trace) {
	for i := range trace.Spans {
		s := &trace.Spans[i]
		key := rowKey{s.Service, s.Name}
		if t.By != "" {
			key = rowKey{name: s.Group}
		}
		sample := Sample{trace.ID, s.Duration(), s.Failed}
		if row := t.rowOf(key, s.Service); row != nil {
			row.add(s.Service, sample)
		} else {
			t.overflow.add(key, s.Service, sample)
		}
	}
}

// rowOf returns nil for a row that does not fit in memory.
func (t *Table) rowOf(key rowKey, service string) *Row {
	row := t.rows[key]
	if row != nil || len(t.rows) >= maxRowsInMemory || t.size >= maxNamesInMemory {
		return row
	}
	if t.rows == nil {
		t.rows = map[rowKey]*Row{}
	}
	// A span's strings share their memory with others.
	row = &Row{Service: strings.Clone(service), Name: strings.Clone(key.name)}
	t.rows[rowKey{strings.Clone(key.service), row.Name}] = row
	t.size += len(service) + len(key.name)
	return row
}

// A Result is the heaviest rows by their total time, and the sum of the others.
type Result struct {
	By         string
	Rows       []*Row
	Other      Durations
	OtherRows  int
	Duplicates int // spans that were passed over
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
func (t *Table) Close() { t.overflow.samples.Close() }
