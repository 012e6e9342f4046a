package decoder

import (
	"encoding/binary"
	"iter"
	"math"

	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/stcke"
)

// An Attribute is one attribute section: a named value, an event, or links.
type Attribute struct {
	section []byte
	offset  int
}

// Offset returns where the section starts, from the start of the RDW.
func (a Attribute) Offset() int { return a.offset }

// Bytes returns the whole section.
func (a Attribute) Bytes() []byte { return a.section }

// Name returns the key, or the event's name. Links have none.
func (a Attribute) Name() []byte {
	if a.section == nil {
		return nil
	}
	return a.section[layout.SectionName:min(layout.SectionName+int(a.section[layout.SectionNameLength]), len(a.section))]
}

// Type returns the payload type.
func (a Attribute) Type() Type {
	if a.section == nil {
		return 0
	}
	return Type(a.section[layout.SectionType])
}

// Value returns the payload.
func (a Attribute) Value() Value {
	if a.section == nil {
		return Value{}
	}
	return Value{a.section[min(payloadStart(a.section), len(a.section)):], Type(a.section[layout.SectionType])}
}

func payloadStart(section []byte) int {
	return layout.SectionName + layout.Padded(int(section[layout.SectionNameLength]))
}

// An Event is the payload of a section of [TypeEvent].
type Event struct {
	Time stcke.Clock

	sections Cursor
}

// Event returns the event, or an empty one for a section of another type.
func (a Attribute) Event() Event {
	v := a.Value()
	if v.kind != TypeEvent || len(v.payload) < layout.EventHeaderSize {
		return Event{}
	}
	return Event{
		Time: stcke.Clock(v.payload),
		sections: Cursor{
			bytes:   v.payload[layout.EventHeaderSize:],
			offset:  a.offset + payloadStart(a.section) + layout.EventHeaderSize,
			left:    int(min(binary.BigEndian.Uint32(v.payload[layout.ClockSize:]), math.MaxInt32)),
			inEvent: true,
		},
	}
}

// Attributes yields the event's values in order.
func (e Event) Attributes() iter.Seq2[Attribute, error] {
	return func(yield func(Attribute, error) bool) { e.sections.walk(yield) }
}

// Cursor returns a Cursor at the event's first value.
func (e Event) Cursor() Cursor { return e.sections }

// A Link points to another span.
type Link struct {
	TraceID [16]byte
	SpanID  [8]byte
}

// Links yields the links of a section of [TypeLinks], and nothing for another type.
func (a Attribute) Links() iter.Seq2[Link, error] {
	return func(yield func(Link, error) bool) { a.walkLinks(yield) }
}

func (a Attribute) walkLinks(yield func(Link, error) bool) {
	v := a.Value()
	if v.kind != TypeLinks || !linksFit(v.payload) {
		return
	}
	for i := range int(binary.BigEndian.Uint32(v.payload)) {
		at := 4 + i*layout.LinkSize
		pair := v.payload[at : at+layout.LinkSize]

		var link Link
		var err error
		if !ebcdic.DecodeHex(link.TraceID[:], pair[:layout.TraceIDSize]) || link.TraceID == [16]byte{} ||
			!ebcdic.DecodeHex(link.SpanID[:], pair[layout.TraceIDSize:]) || link.SpanID == [8]byte{} {
			link, err = Link{}, skipOne("link ID", a.offset+payloadStart(a.section)+at, layout.LinkSize, ErrInvalid)
		}
		if !yield(link, err) {
			return
		}
	}
}

func linksFit(payload []byte) bool {
	return len(payload) >= 4 && binary.BigEndian.Uint32(payload) <= uint32((len(payload)-4)/layout.LinkSize)
}

func (a Attribute) check(inEvent bool) error {
	start := payloadStart(a.section)
	if start > len(a.section) {
		return a.skip("attribute name length", layout.SectionNameLength, ErrLength)
	}
	payload := a.section[start:]

	kind := a.Type()
	if inEvent && (kind == TypeEvent || kind == TypeLinks) {
		return a.skip("event or link inside an event", layout.SectionType, ErrInvalid)
	}
	switch kind {
	case TypeString, TypeBool, TypeInt, TypeFloat, TypeChrono:
		if _, field, cause := measureScalar(kind, payload); cause != nil {
			return a.skip(field, start, cause)
		}
	case TypeArray:
		if field, cause := checkArray(payload); cause != nil {
			return a.skip(field, start, cause)
		}
	case TypeEvent:
		if len(payload) < layout.EventHeaderSize {
			return a.skip("event", start, ErrLength)
		}
	case TypeLinks:
		if !linksFit(payload) {
			return a.skip("link count", start, ErrLength)
		}
	default:
		return a.skip("payload type", layout.SectionType, ErrUnsupported)
	}
	return nil
}

func (a Attribute) skip(field string, at int, cause error) error {
	return skipOne(field, a.offset+at, len(a.section), cause)
}
