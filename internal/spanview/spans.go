// Package spanview gives a translated span together with its resource, and its names and values as text.
package spanview

import (
	"iter"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// A Span is a span with its resource.
type Span struct {
	ptrace.Span
	Service  string
	System   string
	Resource pcommon.Map
	Scope    pcommon.InstrumentationScope
}

// All yields the spans of td.
func All(td ptrace.Traces) iter.Seq[Span] {
	return func(yield func(Span) bool) {
		for _, resource := range td.ResourceSpans().All() {
			s := Span{Resource: resource.Resource().Attributes()}
			if value, ok := s.Resource.Get(layout.KeyServiceName); ok {
				s.Service = value.Str()
			}
			if value, ok := s.Resource.Get(layout.KeySystemID); ok {
				s.System = value.Str()
			}
			for _, scope := range resource.ScopeSpans().All() {
				s.Scope = scope.Scope()
				for _, s.Span = range scope.Spans().All() {
					if !yield(s) {
						return
					}
				}
			}
		}
	}
}

// Clock names the system whose clock gave the span its times. Off the mainframe that is its host, or else its service.
func (s Span) Clock() string {
	if s.System != "" {
		return s.System
	}
	if host, ok := s.Resource.Get("host.name"); ok && host.Str() != "" {
		return host.Str()
	}
	return s.Service
}

// Failed reports whether the status is an error.
func (s Span) Failed() bool { return s.Status().Code() == ptrace.StatusCodeError }

// Times returns those of the span, as the function of that name leaves them.
func (s Span) Times() (start, end pcommon.Timestamp) {
	return Times(s.StartTimestamp(), s.EndTimestamp())
}

// Times makes a span whose times are unknown or reversed an instant.
func Times(start, end pcommon.Timestamp) (_, _ pcommon.Timestamp) {
	if start == 0 {
		return end, end
	}
	return start, max(start, end)
}

// Get returns an attribute of the span, or else of its resource. The name counts as span.name, as it does in SMF.
func (s Span) Get(key string) (pcommon.Value, bool) {
	if value, ok := s.Attributes().Get(key); ok {
		return value, true
	}
	if key == layout.KeySpanName {
		return pcommon.NewValueStr(s.Name()), true
	}
	return s.Resource.Get(key)
}
