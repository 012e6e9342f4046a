package selection

import (
	"bytes"
	"encoding/binary"
	"slices"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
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
	record, _ := decoder.Parse(raw.Bytes)
	if !record.IsSpanRecord() {
		return framing.Record{}
	}
	s.record = append(s.record[:0], raw.Bytes[:layout.RecordFirstSpan]...)
	kept, others := 0, 0
	for span, err := range record.Spans() {
		if err != nil {
			continue
		}
		if !s.has(span.TraceID) {
			others++
			continue
		}
		s.record = append(s.record, layout.SpanAt(raw.Bytes, span.Offset)...)
		kept++
	}
	switch {
	case kept == 0:
		return framing.Record{}
	case others == 0 && kept == layout.Uint16(raw.Bytes, layout.RecordSpanCount):
		return raw
	}
	binary.BigEndian.PutUint16(s.record, uint16(len(s.record)))
	binary.BigEndian.PutUint16(s.record[layout.RecordSpanCount:], uint16(kept))
	raw.Bytes = s.record
	return raw
}
