package selection

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/scratch"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/spans"
)

// An Outline is what is known of a trace without its spans.
type Outline struct {
	ID         pcommon.TraceID
	Start, End pcommon.Timestamp
	Spans      int

	met uint64
}

// Failed reports whether any span did.
func (o Outline) Failed() bool { return o.met&metErrors != 0 }

func (o *Outline) merge(other Outline) {
	if o.Start == 0 || other.Start != 0 && other.Start < o.Start {
		o.Start = other.Start
	}
	o.End, o.Spans, o.met = max(o.End, other.End), o.Spans+other.Spans, o.met|other.met
}

// Oldest orders traces by their starts.
func Oldest(a, b Outline) int {
	return cmp.Or(cmp.Compare(a.Start, b.Start), bytes.Compare(a.ID[:], b.ID[:]))
}

// Slowest orders traces by their durations, the longest first.
func Slowest(a, b Outline) int {
	return cmp.Or(cmp.Compare(b.End-b.Start, a.End-a.Start), Oldest(a, b))
}

// A Survey finds the traces that a Filter takes. It must be closed.
type Survey struct {
	Filter *Filter

	all    Outline
	sorter scratch.Sorter
}

// Look outlines a batch, and may run on many at once. Its result, which may not, adds them to the survey.
func (s *Survey) Look(td ptrace.Traces) (add func()) {
	var all Outline
	var outlines []Outline
	places := map[pcommon.TraceID]int{}
	for span := range spans.All(td) {
		o := Outline{ID: span.TraceID(), Spans: 1}
		o.Start, o.End = span.Times()
		if all.merge(o); !s.Filter.takesID(o.ID) {
			continue
		}
		o.met = s.Filter.metBy(span)
		if at, known := places[o.ID]; known {
			outlines[at].merge(o)
		} else {
			places[o.ID], outlines = len(outlines), append(outlines, o)
		}
	}
	return func() {
		s.all.merge(all)
		for _, o := range outlines {
			high, low := scratch.Words(o.ID)
			s.sorter.Add(scratch.Entry{high, low, uint64(o.Start), uint64(o.End), uint64(o.Spans), o.met})
		}
	}
}

// Extent returns the number of all spans, and their range of time.
func (s *Survey) Extent() (count int, first, last time.Time) {
	return s.all.Spans, asTime(s.all.Start), asTime(s.all.End)
}

// Each visits the traces that match, in the order of their IDs.
func (s *Survey) Each(visit func(Outline)) error {
	var trace Outline
	flush := func() {
		if trace.Spans > 0 && s.Filter.takes(trace) {
			visit(trace)
		}
	}
	err := s.sorter.Each(func(e scratch.Entry) error {
		if id := pcommon.TraceID(scratch.ID(e[0], e[1])); id != trace.ID {
			flush()
			trace = Outline{ID: id}
		}
		trace.merge(Outline{Start: pcommon.Timestamp(e[2]), End: pcommon.Timestamp(e[3]), Spans: int(e[4]), met: e[5]})
		return nil
	})
	flush()
	return err
}

// Close removes any temporary file.
func (s *Survey) Close() { s.sorter.Close() }

// Best keeps the first few of the things that it is given.
type Best[T any] struct {
	Limit int // 0 for all
	Order func(a, b T) int
	// Drop, if set, sees those that are not kept.
	Drop func(T)

	kept []T
}

// Add offers one more.
func (b *Best[T]) Add(item T) {
	if b.kept = append(b.kept, item); b.Limit > 0 && len(b.kept)/2 > b.Limit {
		b.Sorted()
	}
}

// Sorted returns those that are kept, in order.
func (b *Best[T]) Sorted() []T {
	slices.SortFunc(b.kept, b.Order)
	if b.Limit > 0 && len(b.kept) > b.Limit {
		for _, item := range b.kept[b.Limit:] {
			if b.Drop != nil {
				b.Drop(item)
			}
		}
		b.kept = b.kept[:b.Limit]
	}
	return b.kept
}
