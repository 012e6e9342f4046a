package inspect

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/translator"
)

// Dump prints a record field by field.
type Dump struct {
	// Mask hides every byte that is not known to be structure, and says only what
	// kind of bytes they were. That is enough to check the format's assumptions.
	Mask   bool
	Config translator.Config
}

// Print writes the record, and reports whether it is free of damage.
func (d Dump) Print(w io.Writer, number int, raw framing.Record) (sound bool) {
	p := &printer{Dump: d, w: w, record: raw.Bytes}
	fmt.Fprintf(w, "record %d, at offset %d, %d bytes\n", number, raw.Offset, len(raw.Bytes))

	record, err := decoder.Parse(raw.Bytes)
	if id := record.SystemID(); id != nil {
		p.leapSeconds = layout.LeapTable{Default: d.Config.LeapSeconds, BySystem: d.Config.LeapSecondsBySystem}.Of([4]byte(id))
	}
	p.header(record)
	if err != nil {
		p.damage(err)
	}
	if record.IsSpanRecord() || err != nil && len(raw.Bytes) >= layout.RecordFirstSpan {
		p.number(4, "offset of the first span")
		p.number(2, "reserved")
		p.number(2, "span count")
	}
	count := 0
	for span, err := range record.Spans() {
		count++
		p.span(count, span, err)
	}
	p.upTo(len(raw.Bytes), "not decoded")
	return !p.damaged
}

func (p *printer) header(record decoder.Record) {
	p.number(2, "record length")
	p.number(2, "segment descriptor")
	p.show(1, "flags", "")
	p.number(1, "record type")
	p.show(4, "local time", localTime(record).Format("15:04:05.00"))
	p.show(4, "local date", localTime(record).Format("2006-01-02"))
	p.text(4, "system ID")
	if record.SubsystemID() == nil {
		return
	}
	p.text(4, "subsystem ID")
	p.number(2, "subtype")
	if _, extended := record.Written(); !extended {
		return
	}
	p.number(2, "extension length")
	p.number(1, "extension version")
	p.show(1, "extension flags", "")
	p.clock("written")
	p.show(8, "time zone offset", "")
	p.number(2, "extended record type")
	p.number(2, "reserved")
}

func (p *printer) span(number int, span decoder.Span, err error) {
	rest := p.record[p.at:]
	end := len(p.record)
	if detail, ok := errors.AsType[*decoder.Error](err); ok {
		end = p.at + detail.Skipped
	} else {
		end = min(end, p.at+layout.Uint16(rest, layout.SpanLength))
	}
	if end > p.at {
		fmt.Fprintf(p.w, "\nspan %d\n", number)
	}

	if end-p.at >= layout.SpanHeaderSize && layout.HasEyeCatcher(rest) {
		p.number(2, "version")
		p.number(2, "span length")
		p.show(4, "eye-catcher", "SPAN")
		if layout.Uint16(rest, layout.SpanVersion) == layout.Version {
			p.spanFields(rest)
		}
	}
	if err != nil {
		p.damage(err)
	}
	for attr, err := range span.Attributes() {
		p.section(attr, err, "")
	}
	p.upTo(end, "not decoded")
}

func (p *printer) spanFields(span []byte) {
	p.clock("start")
	p.clock("end")
	p.text(layout.TraceIDSize, "trace ID")
	p.text(layout.SpanIDSize, "span ID")
	p.text(layout.SpanIDSize, "parent ID")
	code := layout.Uint16(span, layout.SpanKind)
	kind, _ := layout.OTLPKind(code, p.Config.SpanKindBase)
	p.show(2, "kind", fmt.Sprintf("%d (%v)", code, ptrace.SpanKind(kind)))
	p.number(2, "section count")
}

var payloadNames = [...]string{"unknown", "string", "boolean", "integer", "float", "chrono", "event", "links", "array"}

func payloadName(t decoder.Type) string {
	if int(t) >= len(payloadNames) {
		t = 0
	}
	return payloadNames[t]
}

func (p *printer) section(attr decoder.Attribute, err error, indent string) {
	if attr.Offset() == 0 { // its length is broken, so nothing in it is known
		p.damage(err)
		return
	}
	length := len(attr.Bytes())
	end := p.at + length
	p.show(layout.SectionName, indent+"section", fmt.Sprintf("%d bytes, type %d (%s)", length, attr.Type(), payloadName(attr.Type())))
	indent += "  "
	if err != nil {
		p.damage(err)
		p.upTo(end, indent+"not decoded")
		return
	}

	name := attr.Name()
	if attr.Type() == decoder.TypeEvent {
		p.text(len(name), indent+"name")
	} else {
		p.show(len(name), indent+"key", quote(name))
	}
	p.at += layout.Padded(len(name)) - len(name)
	p.payload(attr, indent)
	p.upTo(end, indent+"padding")
}

func (p *printer) payload(attr decoder.Attribute, indent string) {
	switch attr.Type() {
	case decoder.TypeEvent:
		p.clock(indent + "time")
		p.number(4, indent+"attribute count")
		for inner, err := range attr.Event().Attributes() {
			p.section(inner, err, indent)
		}
	case decoder.TypeLinks:
		p.number(4, indent+"link count")
		for _, err := range attr.Links() {
			p.text(layout.TraceIDSize, indent+"trace ID")
			p.text(layout.SpanIDSize, indent+"span ID")
			if err != nil {
				p.damage(err)
			}
		}
	case decoder.TypeArray:
		p.show(4, indent+"array", fmt.Sprintf("%d of %s", layout.Uint16(p.record, p.at+1), payloadName(decoder.Type(p.record[p.at]))))
		for element := range attr.Value().Elements() {
			p.at += -(p.at - attr.Offset()) & 3
			p.value(element, indent+"element")
		}
	default:
		p.value(attr.Value(), indent+"value")
	}
}

func (p *printer) value(v decoder.Value, label string) {
	switch v.Type() {
	case decoder.TypeString:
		p.show(4, label+" header", fmt.Sprintf("%d bytes, CCSID %d", len(v.Text()), layout.Uint16(p.record, p.at+2)))
		p.text(len(v.Text()), label)
	case decoder.TypeBool:
		p.secret(4, label, fmt.Sprint(v.Bool()), pick(binary.BigEndian.Uint32(p.record[p.at:]) <= 1, "0 or 1", "neither 0 nor 1"))
	case decoder.TypeInt:
		p.secret(8, label, fmt.Sprint(v.Int()), "")
	case decoder.TypeFloat:
		size := max(v.Float(), -v.Float())
		p.secret(8, label, fmt.Sprint(v.Float()), pick(size == 0 || 1e-9 < size && size < 1e15, "of an everyday size", "of an odd size"))
	default:
		p.secret(layout.ClockSize, label, v.Chrono().Time(p.leapSeconds).Format(layout.ChronoFormat), "")
	}
}

func pick(first bool, a, b string) string {
	if first {
		return a
	}
	return b
}
