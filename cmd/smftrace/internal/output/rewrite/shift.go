// Package rewrite changes span records in place of their reader: it shifts their times, or masks what they say.
package rewrite

import (
	"time"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/stcke"
)

// A Shift moves the times of spans and events.
type Shift struct {
	By time.Duration

	record []byte
}

// Record returns a shifted copy, which is valid until the next call.
func (s *Shift) Record(raw framing.Record) framing.Record {
	parsed, _ := decoder.Parse(raw.Bytes)
	if !parsed.IsSpanRecord() {
		return raw
	}
	s.record = append(s.record[:0], raw.Bytes...)
	for span, err := range parsed.Spans() {
		if err != nil {
			continue
		}
		s.move(span.Offset + layout.SpanStart)
		s.move(span.Offset + layout.SpanEnd)
		for attr, err := range span.Attributes() {
			if err == nil && attr.Type() == decoder.TypeEvent {
				s.move(payloadOffset(attr))
			}
		}
	}
	raw.Bytes = s.record
	return raw
}

func (s *Shift) move(at int) {
	if nanos, isSet := stcke.Clock(s.record[at:]).UnixNano(0); isSet && nanos != 0 {
		moved := stcke.FromUnixNano(nanos+uint64(s.By), 0)
		copy(s.record[at:], moved[:])
	}
}

// payloadOffset counts from the start of the record.
func payloadOffset(attr decoder.Attribute) int {
	return attr.Offset() + layout.SectionName + layout.Padded(len(attr.Name()))
}
