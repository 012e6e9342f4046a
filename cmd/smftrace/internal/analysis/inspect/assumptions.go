package inspect

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// An Assumption is one thing that IBM's layout leaves open, and what the input shows about it.
// It holds no name, ID or value, so that it can go into a bug report.
type Assumption struct {
	Name    string `json:"name"`
	Assumed string `json:"assumed"`
	Verdict string `json:"verdict"`
	// Agree and Disagree count only the cases that could have gone either way.
	Agree    int            `json:"agree"`
	Disagree int            `json:"disagree"`
	Seen     map[string]int `json:"seen"`
}

type evidence int

const (
	neutral evidence = iota
	inFavor
	against
)

func evidenceOf(holds bool) evidence {
	if holds {
		return inFavor
	}
	return against
}

// maxForms bounds Seen, whose keys can hold codes from damaged records.
const maxForms = 40

func (a *Assumption) note(e evidence, form string) {
	switch e {
	case inFavor:
		a.Agree++
	case against:
		a.Disagree++
	case neutral:
	}
	if a.Seen == nil {
		a.Seen = map[string]int{}
	}
	if len(a.Seen) >= maxForms && a.Seen[form] == 0 {
		form = "others"
	}
	a.Seen[form]++
}

// A weigher looks at the raw bytes of spans, since the decoder drops what contradicts an assumption.
type weigher struct {
	kindBase int

	recordTypes, kinds, ids, parents, links, booleans, floats, arrays, chronos Assumption
}

func (w *weigher) verdicts() []Assumption {
	var list []Assumption
	add := func(a Assumption, name, assumed string) {
		a.Name, a.Assumed, a.Verdict = name, assumed, "not seen"
		if a.Disagree > 0 {
			a.Verdict = "disagrees"
		} else if a.Agree > 0 {
			a.Verdict = "agrees"
		}
		if a.Seen == nil {
			a.Seen = map[string]int{}
		}
		list = append(list, a)
	}
	add(w.recordTypes, "record_types", "spans are in the record types 1158 to 1161")
	add(w.kinds, "span_kind", fmt.Sprintf("internal, server, client, producer and consumer count from %d", w.kindBase))
	add(w.ids, "ids", "IDs are hexadecimal digits in EBCDIC")
	add(w.parents, "empty_parent", "an empty parent is nulls, blanks or zeros")
	add(w.links, "link", "a link is a trace ID of 32 digits and a span ID of 16")
	add(w.booleans, "boolean", "zero is false, and anything else is true")
	add(w.floats, "float", "floats are IEEE 754 binary64")
	add(w.arrays, "array_element", "arrays hold the payload types 1 to 5")
	add(w.chronos, "chrono", "IBM's emitter prints nine decimals, which no record can confirm")
	return list
}

func (w *weigher) record(raw []byte, record decoder.Record, parseErr error) {
	recordType := record.Type()
	if !record.IsSpanRecord() {
		if parseErr != nil && layout.IsSpanType(recordType) {
			w.recordTypes.note(against, fmt.Sprintf("type %d without the span layout", recordType))
		}
		return
	}
	w.recordTypes.note(evidenceOf(layout.IsSpanType(recordType)), fmt.Sprintf("type %d", recordType))

	for rest := raw[min(len(raw), layout.RecordFirstSpan):]; len(rest) >= layout.SpanHeaderSize && layout.HasEyeCatcher(rest); {
		length := layout.Uint16(rest, layout.SpanLength)
		if length < layout.SpanHeaderSize || length > len(rest) {
			return
		}
		if layout.Uint16(rest, layout.SpanVersion) == layout.Version {
			w.span(rest[:length], recordType)
		}
		rest = rest[length:]
	}
}

func (w *weigher) span(span []byte, recordType int) {
	for _, id := range [][]byte{span[layout.SpanTraceID:layout.SpanID], span[layout.SpanID:layout.SpanParentID]} {
		w.ids.note(evidenceOf(isHex(id)), classOf(id))
	}
	if parent := span[layout.SpanParentID:layout.SpanKind]; layout.IsEmptyParent(parent) || !isHex(parent) {
		w.parents.note(evidenceOf(layout.IsEmptyParent(parent)), classOf(parent))
	}

	var operation string
	w.sections(span[layout.SpanHeaderSize:], layout.Uint16(span, layout.SpanSections), &operation)

	// Codes 1 to 4 fit both numberings, so only the two ends of the range, or a known operation, tell anything.
	code := layout.Uint16(span, layout.SpanKind)
	kind, inRange := layout.OTLPKind(code, w.kindBase)
	_, fitsOtherBase := layout.OTLPKind(code, 1-w.kindBase)
	form := fmt.Sprintf("type %d, code %d", recordType, code)
	switch {
	case operation == "send" && recordType == layout.TypeMQ:
		w.kinds.note(evidenceOf(ptrace.SpanKind(kind) == ptrace.SpanKindProducer), form+", sending")
	case !inRange || !fitsOtherBase:
		w.kinds.note(evidenceOf(inRange), form)
	default:
		w.kinds.note(neutral, form)
	}
}

var operationKey = func() []byte {
	key, _ := ebcdic.AppendEBCDIC(nil, "messaging.operation.type")
	return key
}()

// sections weighs each payload. operation is nil inside an event.
func (w *weigher) sections(rest []byte, count int, operation *string) {
	for ; count > 0 && len(rest) >= layout.SectionName; count-- {
		length, nameLength := layout.Uint16(rest, 0), int(rest[layout.SectionNameLength])
		start := layout.SectionName + layout.Padded(nameLength)
		if length < start+4 || length > len(rest) {
			return
		}
		switch payloadType, payload := decoder.Type(rest[layout.SectionType]), rest[start:length]; {
		case payloadType == decoder.TypeString && operation != nil && bytes.Equal(rest[layout.SectionName:][:nameLength], operationKey):
			*operation = string(ebcdic.AppendUTF8(nil, payload[4:min(len(payload), 4+layout.Uint16(payload, 0))]))
		case payloadType == decoder.TypeEvent && operation != nil && len(payload) >= layout.ClockSize+4:
			w.sections(payload[layout.ClockSize+4:], layout.Uint16(payload, layout.ClockSize+2), nil)
		case payloadType == decoder.TypeLinks:
			w.linkPairs(payload)
		case payloadType == decoder.TypeArray:
			w.arrays.note(evidenceOf(layout.IsElementType(payload[0])), fmt.Sprintf("payload type %d", payload[0]))
		case payloadType == decoder.TypeBool:
			w.boolean(binary.BigEndian.Uint32(payload))
		case payloadType == decoder.TypeFloat && len(payload) >= 8:
			w.float(payload)
		case payloadType == decoder.TypeChrono:
			w.chronos.note(neutral, "values")
		}
		rest = rest[length:]
	}
}

func (w *weigher) linkPairs(payload []byte) {
	count, pairs := int64(binary.BigEndian.Uint32(payload)), payload[4:]
	switch size := count * layout.LinkSize; {
	case count == 0:
		w.links.note(neutral, "no links")
	case size > int64(len(pairs)) || len(bytes.Trim(pairs[size:], "\x00")) > 0:
		w.links.note(against, fmt.Sprintf("%d bytes for each link", int64(len(pairs))/count))
	default:
		w.links.note(evidenceOf(isHex(pairs[:size])), "48 bytes for each link, "+classOf(pairs[:size]))
	}
}

// boolean counts a character against the assumption: an EBCDIC N or 0 would be read as true.
func (w *weigher) boolean(bits uint32) {
	switch bits {
	case 0, 1:
		w.booleans.note(inFavor, "0 or 1")
	case 1 << 24, 1 << 31, math.MaxUint32:
		w.booleans.note(inFavor, "a flag in the first byte")
	default:
		w.booleans.note(against, "other bits")
	}
}

// float compares the two readings, IEEE and hexadecimal. Most bits give an everyday size in both, and so tell nothing.
func (w *weigher) float(payload []byte) {
	everyday := func(size float64) bool { return 1e-9 < size && size < 1e15 }
	ieee := math.Abs(layout.Float(payload))
	// A normalised hexadecimal float has no leading zero digit in its fraction.
	asHex := payload[1] >= 0x10 && everyday(math.Pow(16, float64(int(payload[0]&0x7F)-64)))
	switch {
	case everyday(ieee) && !asHex:
		w.floats.note(inFavor, "plausible only as IEEE")
	case !everyday(ieee) && asHex:
		w.floats.note(against, "plausible only as hexadecimal")
	default:
		w.floats.note(neutral, "as plausible either way")
	}
}

func isHex(text []byte) bool {
	for _, c := range text {
		// EBCDIC's two cases differ in this bit.
		if letter := c | 0x40; (c < 0xF0 || c > 0xF9) && (letter < 0xC1 || letter > 0xC6) {
			return false
		}
	}
	return true
}
