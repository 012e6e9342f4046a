package retry

import (
	"slices"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/delivery"
)

// countWithin returns how many spans go into the next request, which is at least one. It cuts them evenly, so that no tiny rest is left.
func countWithin(spans []delivery.Span, maxBytes int) int {
	size := sizeOf(spans)
	requests := max((size+maxBytes-maxBytes/16-1)/maxBytes, 1)
	count, bytes := 1, spans[0].Size
	for count < len(spans) && bytes < size/requests && bytes+spans[count].Size <= maxBytes+maxBytes/16 {
		bytes += spans[count].Size
		count++
	}
	return count
}

func sizeOf(spans []delivery.Span) (size int) {
	for _, s := range spans {
		size += s.Size
	}
	return size
}

// among returns the spans that are in td. If td has any that it cannot find, as
// when a processor changed their IDs, it returns all.
func among(spans []delivery.Span, td ptrace.Traces) []delivery.Span {
	wanted := map[delivery.SpanID]bool{}
	for _, resource := range td.ResourceSpans().All() {
		for _, scope := range resource.ScopeSpans().All() {
			for _, s := range scope.Spans().All() {
				wanted[delivery.SpanID{Trace: s.TraceID(), Span: s.SpanID()}] = true
			}
		}
	}
	kept := slices.DeleteFunc(slices.Clone(spans), func(s delivery.Span) bool { return !wanted[s.ID] })
	for _, s := range kept {
		delete(wanted, s.ID)
	}
	if len(wanted) > 0 || len(kept) == 0 {
		return spans
	}
	return kept
}
