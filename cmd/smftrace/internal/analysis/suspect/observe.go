package suspect

import (
	"cmp"
	"slices"
	"strconv"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
)

// These series only give context, and never produce a suspect. The other series have the kinds of Suspect.
const (
	kindTransaction       = "transaction"
	kindTransactionErrors = "transaction errors"
	kindErrorType         = "error type"
	// kindUnanswered has the calls that failed without a child, and kindWayOut the part of a hop before the child starts.
	kindUnanswered = "unanswered"
	kindWayOut     = "way out"
)

// A measure identifies a series: what is measured, and of which operation.
type measure struct {
	kind string
	operation
	// caller is set for a hop, which has only its service, for a fanout, and for an unanswered call.
	caller operation
	// detail is the system of a silence, the type of an error, or the place of an unanswered call among its siblings.
	detail string
}

// An operation is the spans of a service that have one name. With --no-values, shown is the name without the values in it.
type operation struct{ service, name, shown string }

func operationOf(s *tracetree.Span) operation {
	return operation{s.Service, cmp.Or(s.UncutName, s.Name), s.Name}
}

// An observation sums up the spans of one trace for one measure. Its value is their mean.
type observation struct {
	key                 uint64 // of the measure, in its Table
	sum, count, longest float64
	failed              bool
	isInTrace           bool
}

// observations are those of the current trace. The map is kept from trace to trace, since most traces have the same measures.
type observations struct {
	places  map[measure]*observation
	inTrace []*observation
	// declare returns the key of a measure that has no place yet.
	declare func(measure) uint64
	sites   callSites
}

func (o *observations) add(m measure, sum, count float64, failed bool) {
	place := o.places[m]
	if place == nil {
		place = &observation{key: o.declare(m)}
		o.places[measureOf(m.encoded())] = place // a copy, since a span's strings share their memory with others
	}
	if !place.isInTrace {
		o.inTrace = append(o.inTrace, place)
	}
	*place = observation{place.key, place.sum + sum, place.count + count, max(place.longest, sum), place.failed || failed, true}
}

// clear makes o ready for the next trace.
func (o *observations) clear() {
	for _, place := range o.inTrace {
		*place = observation{key: place.key}
	}
	o.inTrace = o.inTrace[:0]
	if len(o.places) >= maxCachedNames {
		clear(o.places)
	}
}

// A family sums up the direct children of a span.
type family struct {
	children, last int
	// place is the span's own among its siblings.
	place int
	// covered is the time in which any of them runs, up to until.
	covered uint64
	until   pcommon.Timestamp
	// hasFailure says that a descendant failed for which the span waited.
	hasFailure bool
}

func familiesOf(tree *tracetree.Tree) []family {
	families := make([]family, len(tree.Spans))
	isCall := func(i int) bool {
		return tree.Parent[i] != tracetree.None && !isMessage(&tree.Spans[tree.Parent[i]], &tree.Spans[i])
	}
	for _, i := range tree.Order { // in which siblings come by their starts
		child := &tree.Spans[i]
		if !isCall(i) || child.Start == 0 {
			continue
		}
		parent, f := &tree.Spans[tree.Parent[i]], &families[tree.Parent[i]]
		families[i].place = f.children
		f.children++
		f.last = i
		start, end := max(child.Start, parent.Start, f.until), min(child.End, parent.End)
		if end > start {
			f.covered += uint64(end - start)
			f.until = end
		}
	}
	for _, i := range slices.Backward(tree.Order) {
		if isCall(i) && (tree.Spans[i].Failed || families[i].hasFailure) {
			families[tree.Parent[i]].hasFailure = true
		}
	}
	return families
}

func (o *observations) addTrace(trace *tracetree.Trace, tree *tracetree.Tree) {
	o.add(measure{kind: kindTransaction, operation: operationOf(&tree.Spans[tree.Root()])}, float64(trace.Duration()), 1, trace.Failed)
	for i, f := range familiesOf(tree) {
		s := &tree.Spans[i]
		startsFailure := s.Failed && !f.hasFailure
		if startsFailure {
			o.add(measure{kind: kindErrorType, operation: operationOf(s), detail: s.ErrorType}, 0, 1, false)
		}
		if startsFailure && f.children == 0 && !doesWork(s) {
			site := siteOf(tree, i, f)
			o.add(measure{kind: kindUnanswered, operation: operationOf(s), caller: operation{name: site.parent}, detail: strconv.Itoa(site.place)}, 0, 1, false)
		}
		own, nanos := measure{kind: KindOwn, operation: operationOf(s)}, float64(s.Duration()-f.covered)
		switch only := &tree.Spans[f.last]; {
		case s.Start == 0:
			o.add(own, 0, 0, startsFailure)
		case f.children == 1 && only.Service != s.Service && !doesWork(s):
			o.add(own, 0, 0, startsFailure)
			call := hop(s, only)
			o.add(call, nanos, 1, false)
			call.kind = kindWayOut
			o.add(call, float64(int64(only.Start-s.Start)), 1, false)
			o.sites.add(siteOf(tree, i, f), only.Service)
		default:
			o.add(own, nanos, 1, startsFailure)
		}

		writer := measure{kind: KindSilence, operation: operation{service: s.Service}}
		if s.IsOnMainframe { // other hosts come and go
			writer.detail = s.System
		}
		o.add(writer, 0, 1, false)
	}
	o.addCalls(tree)
}

// addCalls counts, for each kind of child, how many a span has if it has any. It also takes the waits for messages.
func (o *observations) addCalls(tree *tracetree.Tree) {
	type call struct {
		parent int
		callee operation
	}
	isCounted := map[call]bool{}
	for i, p := range tree.Parent {
		if p == tracetree.None {
			continue
		}
		parent, child := &tree.Spans[p], &tree.Spans[i]
		if isMessage(parent, child) && parent.Start != 0 && child.Start != 0 {
			o.add(hop(parent, child), float64(max(child.Start, parent.End)-parent.End), 1, false)
		}
		callers := 0.0
		if c := (call{p, operationOf(child)}); !isCounted[c] {
			isCounted[c], callers = true, 1
		}
		o.add(measure{kind: KindFanout, operation: operationOf(child), caller: operationOf(parent)}, 1, callers, false)
	}
}

func siteOf(tree *tracetree.Tree, span int, f family) callSite {
	s := &tree.Spans[span]
	site := callSite{caller: caller{s.Service, operationOf(s).name}, place: f.place}
	if parent := tree.Parent[span]; parent != tracetree.None {
		site.parent = operationOf(&tree.Spans[parent]).name
	}
	return site
}

func hop(parent, child *tracetree.Span) measure {
	return measure{kind: KindHop, operation: operationOf(child), caller: operation{service: parent.Service}}
}

func isMessage(parent, child *tracetree.Span) bool {
	return child.Kind == ptrace.SpanKindConsumer || parent.Kind == ptrace.SpanKindProducer
}

// doesWork reports whether a span is more than a call. A CICS task that calls only Db2 still runs its own program.
func doesWork(s *tracetree.Span) bool {
	return s.Kind == ptrace.SpanKindServer || s.Kind == ptrace.SpanKindConsumer
}
