// Package waterfall chooses traces from a stream of spans, and draws them as text.
package waterfall

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// A Query says which traces to show.
type Query struct {
	Traces   []string // starts of IDs, any of which may match
	Services []string // any of which may match
	Errors   bool
	Slowest  bool // order by duration, and not by start
	Limit    int  // 0 for all
}

// Check refuses an ID that could match nothing.
func (q Query) Check() error {
	for _, id := range q.Traces {
		if id == "" || len(id) > 32 || strings.Trim(id, "0123456789abcdefABCDEF") != "" {
			return fmt.Errorf("--trace: %q is not a trace ID; give up to 32 hexadecimal digits", id)
		}
	}
	return nil
}

// A Selection sees all spans twice: Survey each batch, Choose, then Gather each batch.
type Selection struct {
	query    Query
	outlines outlines
	chosen   []*Trace
	byID     map[pcommon.TraceID]*Trace
}

// NewSelection returns a Selection, which must be closed.
func NewSelection(query Query) *Selection { return &Selection{query: query} }

// Close removes any temporary files.
func (s *Selection) Close() { s.outlines.close() }

func eachSpan(td ptrace.Traces, visit func(service string, span ptrace.Span)) {
	for _, resource := range td.ResourceSpans().All() {
		service := ""
		if value, ok := resource.Resource().Attributes().Get(layout.KeyServiceName); ok {
			service = value.Str()
		}
		for _, scope := range resource.ScopeSpans().All() {
			for _, span := range scope.Spans().All() {
				visit(service, span)
			}
		}
	}
}

// Survey notes what the query needs to know about each trace.
func (s *Selection) Survey(td ptrace.Traces) error {
	q := s.query
	eachSpan(td, func(service string, span ptrace.Span) {
		if len(q.Traces) > 0 && !slices.ContainsFunc(q.Traces, func(start string) bool {
			return strings.HasPrefix(span.TraceID().String(), strings.ToLower(start))
		}) {
			return
		}
		start, end := timesOf(span)
		s.outlines.add(outline{
			ID: span.TraceID(), Start: start, End: end,
			Failed:     span.Status().Code() == ptrace.StatusCodeError,
			HasService: slices.ContainsFunc(q.Services, func(want string) bool { return strings.EqualFold(want, strings.TrimSpace(service)) }),
		})
	})
	return s.outlines.spillIfLarge()
}

// Choose settles which traces to gather, and returns how many match in all.
func (s *Selection) Choose() (matched int, err error) {
	q := s.query
	var best []outline
	trim := func() {
		slices.SortFunc(best, func(a, b outline) int {
			if q.Slowest && a.End-a.Start != b.End-b.Start {
				return cmp.Compare(b.End-b.Start, a.End-a.Start)
			}
			return cmp.Or(cmp.Compare(a.Start, b.Start), bytes.Compare(a.ID[:], b.ID[:]))
		})
		if q.Limit > 0 {
			best = best[:min(len(best), q.Limit)]
		}
	}
	err = s.outlines.each(func(o outline) {
		if q.Errors && !o.Failed || len(q.Services) > 0 && !o.HasService {
			return
		}
		matched++
		if best = append(best, o); q.Limit > 0 && len(best)/2 > q.Limit {
			trim()
		}
	})
	trim()

	s.byID = map[pcommon.TraceID]*Trace{}
	for _, o := range best {
		s.byID[o.ID] = &Trace{outline: o}
		s.chosen = append(s.chosen, s.byID[o.ID])
	}
	return matched, err
}

// Gather keeps the spans of the chosen traces. It never fails.
func (s *Selection) Gather(td ptrace.Traces) error {
	eachSpan(td, func(service string, span ptrace.Span) {
		if trace := s.byID[span.TraceID()]; trace != nil {
			trace.add(service, span)
		}
	})
	return nil
}

// Traces returns the chosen traces in order.
func (s *Selection) Traces() []*Trace { return s.chosen }
