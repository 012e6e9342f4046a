package selection

import (
	"bytes"
	"encoding/binary"
	"slices"

	"go.opentelemetry.io/collector/pdata/pcommon"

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

// Keep returns a record with only the spans of s's traces, or without bytes if there are none. It is valid until the next call.
func (s *Set) Keep(raw framing.Record) (framing.Record, error) {
	record, _ := decoder.Parse(raw.Bytes)
	if !record.IsSpanRecord() {
		return framing.Record{}, nil
	}
	s.record = append(s.record[:0], raw.Bytes[:layout.RecordFirstSpan]...)
	kept, count := s.record, 0
	for span, err := range record.Spans() {
		if _, chosen := slices.BinarySearchFunc(s.ids, pcommon.TraceID(span.TraceID), compareIDs); chosen && err == nil {
			kept, count = append(kept, raw.Bytes[span.Offset:][:layout.Uint16(raw.Bytes, span.Offset+layout.SpanLength)]...), count+1
		}
	}
	if s.record = kept; count == 0 {
		return framing.Record{}, nil
	}
	binary.BigEndian.PutUint16(kept, uint16(len(kept)))
	binary.BigEndian.PutUint16(kept[layout.RecordSpanCount:], uint16(count))
	raw.Bytes = kept
	return raw, nil
}
