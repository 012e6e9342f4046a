package rewrite

import (
	"encoding/binary"
	"errors"
	"iter"
	"math"
	"regexp"
	"time"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/stcke"
)

// A Mask replaces every value, name and ID. It starts each record from zeros, and copies only
// what it knows to be structure, so bytes that it does not understand cannot get through.
type Mask struct {
	aliases   *aliases
	in, out   []byte
	spanStart time.Time
}

// NewMask returns a Mask with a secret of its own, which is kept nowhere.
func NewMask() *Mask { return &Mask{aliases: newAliases()} }

// Record returns a masked copy that is valid until the next call, or no bytes for a record of another type.
func (m *Mask) Record(raw framing.Record) framing.Record {
	parsed, err := decoder.Parse(raw.Bytes)
	if err == nil && !parsed.IsSpanRecord() {
		return framing.Record{}
	}
	m.in = raw.Bytes
	m.out = append(m.out[:0], make([]byte, len(m.in))...)
	raw.Bytes = m.out
	if err != nil || layout.MatchSpanRecord(m.in[layout.RDWSize:]) != layout.Yes {
		m.brokenHeader()
		return raw
	}
	m.keep(0, layout.RecordFirstSpan)
	m.text(layout.RecordSystem, 4)
	m.text(layout.RecordSubsystem, 4)

	at := layout.RecordFirstSpan
	for span, err := range parsed.Spans() {
		if fault, isFault := errors.AsType[*decoder.Error](err); isFault {
			m.brokenSpan(at, fault.Skipped)
			at += fault.Skipped
			continue
		}
		m.spanHeader(at)
		m.spanStart = span.Start.Time(0)
		m.sections(span.Attributes())
		at += layout.Uint16(m.in, at+layout.SpanLength)
	}
	return raw
}

// brokenHeader keeps what gave the record its type. Any other byte may be text, so it keeps the triplet's numbers only if they are small.
func (m *Mask) brokenHeader() {
	m.keep(0, layout.RecordTime)
	m.keep(layout.RecordRealType, 2)
	if len(m.in) < layout.RecordFirstSpan {
		return
	}
	if binary.BigEndian.Uint32(m.in[layout.RecordSpanOffset:]) <= uint32(len(m.in)) {
		m.keep(layout.RecordSpanOffset, 4)
	}
	count := min(layout.Uint16(m.in, layout.RecordSpanCount), len(m.in)/layout.SpanHeaderSize+1)
	binary.BigEndian.PutUint16(m.out[layout.RecordSpanCount:], uint16(count))
}

func (m *Mask) keep(at, size int) {
	end := min(at+size, len(m.in))
	copy(m.out[min(at, end):end], m.in[min(at, end):end])
}

func (m *Mask) text(at, size int) {
	m.aliases.text(m.out[at:at+size], m.in[at:at+size])
}

func (m *Mask) id(at, size int) {
	m.aliases.id(m.out[at:at+size], m.in[at:at+size])
}

func (m *Mask) spanHeader(at int) {
	m.keep(at, layout.SpanTraceID)
	m.id(at+layout.SpanTraceID, layout.TraceIDSize)
	m.id(at+layout.SpanID, layout.SpanIDSize)
	m.id(at+layout.SpanParentID, layout.SpanIDSize)
	m.keep(at+layout.SpanKind, layout.SpanHeaderSize-layout.SpanKind)
}

func (m *Mask) brokenSpan(at, size int) {
	switch b := m.in[at : at+size]; {
	case !layout.HasEyeCatcher(b):
	case size >= layout.SpanHeaderSize && layout.Uint16(b, layout.SpanVersion) == layout.Version && layout.Uint16(b, layout.SpanLength) == size:
		m.spanHeader(at)
	default:
		m.keep(at, layout.SpanStart)
	}
}

func (m *Mask) sections(all iter.Seq2[decoder.Attribute, error]) {
	for attr, err := range all {
		if fault, isFault := errors.AsType[*decoder.Error](err); isFault {
			m.brokenSection(attr, fault)
			continue
		}
		name, payload := attr.Offset()+layout.SectionName, payloadOffset(attr)
		m.keep(attr.Offset(), layout.SectionName)
		switch attr.Type() {
		case decoder.TypeEvent:
			m.text(name, len(attr.Name()))
			m.eventHeader(payload)
			m.sections(attr.Event().Attributes())
		case decoder.TypeLinks:
			m.links(payload)
		case decoder.TypeArray:
			m.keep(name, len(attr.Name()))
			m.keep(payload, 4)
			at := payload + 4
			for element := range attr.Value().Elements() {
				at += m.scalar(at, element, attr.Name())
			}
		default:
			// One that is much longer than its value may be an event whose type is damaged.
			unused := attr.Offset() + len(attr.Bytes()) - payload - m.scalar(payload, attr.Value(), attr.Name())
			if unused < 8 || isPlainKey(attr) {
				m.keep(name, len(attr.Name()))
			} else {
				m.text(name, len(attr.Name()))
			}
		}
	}
}

// After a wrong length, what stands in a key's place may be a value.
var plainKey = regexp.MustCompile(`^[a-z][a-z0-9_]*(\.[a-z0-9_]+)+$`)

func isPlainKey(attr decoder.Attribute) bool {
	return plainKey.Match(ebcdic.AppendUTF8(nil, attr.Name()))
}

// eventHeader keeps a time only if it is near its span's, since after damage it may be text.
func (m *Mask) eventHeader(at int) {
	if stcke.Clock(m.in[at:]).Time(0).Sub(m.spanStart).Abs() < 7*24*time.Hour {
		m.keep(at, layout.ClockSize)
	}
	if count := at + layout.ClockSize; layout.Uint16(m.in, count) == 0 {
		m.keep(count, 4)
	}
}

// brokenSection keeps the lengths, counts and codes that show the fault.
func (m *Mask) brokenSection(attr decoder.Attribute, fault *decoder.Error) {
	if attr.Bytes() == nil {
		m.keep(fault.Offset, min(fault.Skipped, 2))
		return
	}
	m.keep(attr.Offset(), layout.SectionName)
	isNamed := attr.Type() != decoder.TypeEvent && isPlainKey(attr)
	if isNamed {
		m.keep(attr.Offset()+layout.SectionName, len(attr.Name()))
	}
	startsWithCounts := attr.Type() == decoder.TypeString || attr.Type() == decoder.TypeArray || attr.Type() == decoder.TypeLinks
	if payload := payloadOffset(attr); startsWithCounts && payload+4 <= attr.Offset()+len(attr.Bytes()) {
		m.keep(payload, 4)
	}
}

func (m *Mask) links(payload int) {
	m.keep(payload, 4)
	for i := range int(binary.BigEndian.Uint32(m.in[payload:])) {
		at := payload + 4 + i*layout.LinkSize
		m.id(at, layout.TraceIDSize)
		m.id(at+layout.TraceIDSize, layout.SpanIDSize)
	}
}

// scalar returns the size of the value.
func (m *Mask) scalar(at int, v decoder.Value, key []byte) (size int) {
	const year = 365 * 24 * 3600 * 1_000_000_000
	switch v.Type() {
	case decoder.TypeString:
		m.keep(at, 4)
		m.text(at+4, len(v.Text()))
		return 4 + layout.Padded(len(v.Text()))
	case decoder.TypeBool:
		if flips := m.aliases.number(key)&1 == 1; v.Bool() != flips {
			m.out[at+3] = 1
		}
		return 4
	case decoder.TypeInt:
		binary.BigEndian.PutUint64(m.out[at:], m.aliases.number(m.in[at:at+8]))
		return 8
	case decoder.TypeFloat:
		binary.BigEndian.PutUint64(m.out[at:], math.Float64bits(float64(m.aliases.number(m.in[at:at+8]))/1024))
		return 8
	default:
		clock := stcke.FromUnixNano(30*year+m.aliases.number(m.in[at:at+layout.ClockSize]), 0)
		return copy(m.out[at:], clock[:])
	}
}
