// Package suspect names the services whose time changed between two periods, and finds the moments at which it did.
//
// It compares like with like: an operation with itself, over all transactions, and by ratio. Each
// trace gives one value for each operation that it has, since the spans of one trace are not independent.
package suspect

import (
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/traces"
)

// An operation is the own time of the spans with one name or, if it has a caller, the hop to them.
type operation struct {
	service, name, caller string
	isHop                 bool
}

// A family is what the children of a span come to.
type family struct {
	children, last int
	// covered is the time in which any of them runs, up to until.
	covered uint64
	until   pcommon.Timestamp
}

// eachOperation visits each own time and each hop of a trace.
func eachOperation(tree *traces.Tree, visit func(operation, uint64)) {
	families := make([]family, len(tree.Spans))
	for _, i := range tree.Order { // in which siblings come by their starts
		child := &tree.Spans[i]
		if tree.Parent[i] == traces.None || child.Start == 0 {
			continue
		}
		parent, f := &tree.Spans[tree.Parent[i]], &families[tree.Parent[i]]
		if parent.Start != 0 && isMessage(parent, child) {
			visit(hop(parent, child), uint64(max(child.Start, parent.End)-parent.End))
			continue
		}
		f.children++
		f.last = i
		start, end := max(child.Start, parent.Start, f.until), min(child.End, parent.End)
		if end > start {
			f.covered += uint64(end - start)
			f.until = end
		}
	}
	for i, f := range families {
		s := &tree.Spans[i]
		switch only := &tree.Spans[f.last]; {
		case s.Start == 0:
		case f.children == 1 && only.Service != s.Service && !doesWork(s):
			visit(hop(s, only), s.Duration()-f.covered)
		default:
			visit(operation{service: s.Service, name: s.Name}, s.Duration()-f.covered)
		}
	}
}

func hop(parent, child *traces.Span) operation {
	return operation{service: child.Service, name: child.Name, caller: parent.Service, isHop: true}
}

func isMessage(parent, child *traces.Span) bool {
	return child.Kind == ptrace.SpanKindConsumer || parent.Kind == ptrace.SpanKindProducer
}

// doesWork reports whether a span is more than a call. A CICS task that calls only Db2 still runs its own program.
func doesWork(s *traces.Span) bool {
	return s.Kind == ptrace.SpanKindServer || s.Kind == ptrace.SpanKindConsumer
}
