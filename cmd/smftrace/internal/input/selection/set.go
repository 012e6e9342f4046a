package selection

import (
	"bytes"
	"slices"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/outline"
)

// A Set is the traces that were chosen. It takes 16 bytes for each.
type Set struct {
	ids    []pcommon.TraceID
	record []byte
}

func compareIDs(a, b pcommon.TraceID) int { return bytes.Compare(a[:], b[:]) }

// NewSet takes ids over.
func NewSet(ids []pcommon.TraceID) *Set {
	slices.SortFunc(ids, compareIDs)
	return &Set{ids: ids}
}

func (s *Set) has(id pcommon.TraceID) bool {
	_, found := slices.BinarySearchFunc(s.ids, id, compareIDs)
	return found
}

// RemoveOthers is Keep for spans that come in no record.
func (s *Set) RemoveOthers(td ptrace.Traces) {
	for _, resource := range td.ResourceSpans().All() {
		for _, scope := range resource.ScopeSpans().All() {
			scope.Spans().RemoveIf(func(span ptrace.Span) bool { return !s.has(span.TraceID()) })
		}
	}
}

// Keep returns a record with only the spans of s's traces, or without bytes if there are none. It is valid until the next call.
func (s *Set) Keep(raw framing.Record) framing.Record {
	s.record = outline.AppendFiltered(s.record[:0], raw.Bytes, func(span *decoder.Span) bool { return s.has(span.TraceID) })
	if len(s.record) == 0 {
		return framing.Record{}
	}
	raw.Bytes = s.record
	return raw
}
