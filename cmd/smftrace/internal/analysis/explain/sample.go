package explain

import (
	"cmp"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/extsort"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

// Attributes are compared in traces that are drawn at random, so that the work does not grow with the input.
const (
	// The transactions share this many traces of each class, but each gets between the next two.
	sharedDraws = 10_000
	minDraws    = 60
	maxDraws    = 1000
	// maxExamined bounds the whole sample. The transactions with the least time go without.
	maxExamined = 100_000
)

// A class is a kind of trace to draw. Each outcome has one for the traces with it, and then one for those without.
type class int

const (
	classSlow class = iota
	classNotSlow
	classFailed
	classNotFailed
	classCount
)

// A measure is which time makes a trace slow.
type measure int

const (
	endToEnd measure = iota
	response
	measures
)

// A Sample compares the attributes of some traces of each transaction. Collect their spans, and then Correlate.
type Sample struct {
	perClass        int
	room            [measures]int
	draws           []*draw
	members         [measures]map[pcommon.TraceID]member
	values, numbers extsort.Sorter
}

// A member is a trace that was drawn.
type member struct {
	draw, number int
	classes      uint64 // as bits
}

func newSample(transactions int) *Sample {
	perClass := min(max(sharedDraws/max(transactions, 1), minDraws), maxDraws)
	return &Sample{perClass: perClass, room: [...]int{maxExamined, maxExamined}, members: [...]map[pcommon.TraceID]member{{}, {}}}
}

// A draw is the part of a Sample for one transaction.
type draw struct {
	*Profile
	measure measure
	sample  *Sample
	number  int
	drawn   [classCount]selection.Best[candidate]
	sizes   [classCount]int
}

// A candidate's sampleHash comes from the trace's ID, so the same input gives the same answer.
type candidate struct {
	sampleHash uint64
	id         pcommon.TraceID
}

func (s *Sample) newDraw(t *Profile, m measure) *draw {
	most := min(t.Count, 3*s.perClass)
	if most > s.room[m] {
		return nil
	}
	s.room[m] -= most
	d := &draw{Profile: t, measure: m, sample: s, number: len(s.draws)}
	for c := range d.drawn {
		d.drawn[c] = selection.Best[candidate]{Limit: s.perClass, Order: func(a, b candidate) int { return cmp.Compare(a.sampleHash, b.sampleHash) }}
	}
	s.draws = append(s.draws, d)
	return d
}

func (d *draw) add(id pcommon.TraceID, isSlow, failed bool) {
	t := candidate{xxhash.Sum64(id[:]), id}
	bySpeed, byStatus := classNotSlow, classNotFailed
	if isSlow {
		bySpeed = classSlow
	}
	if failed {
		byStatus = classFailed
	}
	d.drawn[bySpeed].Add(t)
	if d.measure == endToEnd { // failures are the same for both
		d.drawn[byStatus].Add(t)
	}
}

func (d *draw) finish() {
	members := d.sample.members[d.measure]
	for c := range classCount {
		other := c ^ 1
		if len(d.drawn[other].Sorted()) == 0 {
			continue // there is nothing to compare it with
		}
		for _, t := range d.drawn[c].Sorted() {
			m, known := members[t.id]
			if !known {
				m = member{draw: d.number, number: len(members)}
				d.Examined++
			}
			m.classes |= 1 << c
			members[t.id] = m
			d.sizes[c]++
		}
	}
	clear(d.drawn[:])
}

// NewSample returns one for classes of traces that the caller draws.
func NewSample() *Sample { return newSample(0) }

// Contrast adds traces that have an outcome, and others that have not. Correlate fills in the Correlations of the result.
func (s *Sample) Contrast(outcome string, with, without []pcommon.TraceID) *Profile {
	p, first := &Profile{Figures: Figures{Totals: Totals{Count: len(with) + len(without)}}, Correlations: []Correlation{}}, classSlow
	if outcome == OutcomeFailed {
		first = classFailed
	}
	d := s.newDraw(p, endToEnd)
	if d == nil {
		return p
	}
	for i, ids := range [][]pcommon.TraceID{with, without} {
		for _, id := range ids {
			if _, isTaken := s.members[endToEnd][id]; !isTaken {
				d.drawn[first+class(i)].Add(candidate{id: id})
			}
		}
	}
	d.finish()
	return p
}

// Traces returns the IDs of those whose spans Collect needs.
func (s *Sample) Traces() []pcommon.TraceID {
	return slices.AppendSeq(slices.Collect(maps.Keys(s.members[endToEnd])), maps.Keys(s.members[response]))
}

// Collect may run on many batches at once. Its result, which may not, adds the batch's values.
func (s *Sample) Collect(td ptrace.Traces) (add func()) {
	var values, numbers extsort.Entries
	seen := map[extsort.Key]bool{}
	for span := range spanview.All(td) {
		for _, members := range s.members {
			m, isMember := members[span.TraceID()]
			if !isMember {
				continue
			}
			addNumbers(&numbers, m, span)
			eachValue(span, func(key string, value pcommon.Value) {
				start := len(values.Values)
				values.Values.PutText(key)
				values.Values.PutText(spanview.Unpadded(spanview.Text(value)))
				at := extsort.Key{uint64(m.draw), xxhash.Sum64(values.Values[start:]), uint64(m.number), m.classes}
				if seen[at] {
					values.Values = values.Values[:start]
					return
				}
				seen[at] = true
				values.End(at)
			})
		}
	}
	return func() {
		values.MoveTo(&s.values)
		numbers.MoveTo(&s.numbers)
	}
}

// eachValue leaves out error.type, which tells that a span failed, and not why.
func eachValue(span spanview.Span, visit func(key string, value pcommon.Value)) {
	each := func(attributes pcommon.Map) {
		for key, value := range attributes.All() {
			switch {
			case key == layout.KeyErrorType:
			case value.Type() == pcommon.ValueTypeSlice:
				for _, element := range value.Slice().All() {
					visit(key, element)
				}
			default:
				visit(key, value)
			}
		}
	}
	each(span.Resource)
	each(span.Attributes())
	for _, event := range span.Events().All() {
		each(event.Attributes())
	}
}

// Close removes any temporary file.
func (s *Sample) Close() {
	s.values.Close()
	s.numbers.Close()
}
