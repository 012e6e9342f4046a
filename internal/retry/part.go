package retry

import (
	"slices"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"
	"google.golang.org/grpc/codes"

	"github.com/zosotel/smfreceiver/internal/delivery"
)

// A part is some spans of one batch that go in one request.
type part struct {
	spans           []delivery.Span
	tries           int // that failed
	permanentErrors int // those of the tries whose error may be the spans' fault
	isHalf          bool
	// lastFailure is the number of the request in which these spans last failed, or 0.
	lastFailure int
	suspicion

	// These are for a span that is set aside.
	asideAfter int // the number of a request
	due        time.Time
	pause      time.Duration
}

func (p *part) isAside() bool { return p.asideAfter > 0 }

// A suspicion is a part's record of permanent errors. Its halves inherit it.
type suspicion struct {
	since        time.Time // zero if there is none
	sinceRequest int
	code         codes.Code
	refusals     int // of a span alone, since the last retryable error
}

func (p *part) piece(spans []delivery.Span) *part {
	return &part{spans: spans, isHalf: p.isHalf, lastFailure: p.lastFailure, suspicion: p.suspicion}
}

func (p *part) halves() []*part {
	p.isHalf = true
	middle := (len(p.spans) + 1) / 2
	return []*part{p.piece(p.spans[:middle]), p.piece(p.spans[middle:])}
}

// countWithin returns how many spans go into the next request. It cuts p evenly, so that no tiny rest is left.
func (p *part) countWithin(maxBytes int) int {
	size := sizeOf(p.spans)
	requests := max((size+maxBytes-maxBytes/16-1)/maxBytes, 1)
	count, bytes := 1, p.spans[0].Size
	for count < len(p.spans) && bytes < size/requests && bytes+p.spans[count].Size <= maxBytes+maxBytes/16 {
		bytes += p.spans[count].Size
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
