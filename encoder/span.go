package encoder

import (
	"encoding/binary"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/stcke"
)

const maxSpanSize = layout.MaxWrittenSize - layout.RecordFirstSpan

// appendSpan appends nothing for a span that cannot be written. dst must be empty.
func (e *encoding) appendSpan(dst []byte, span ptrace.Span) []byte {
	e.spanID = span.SpanID()
	traceID, spanID, parentID := span.TraceID(), span.SpanID(), span.ParentSpanID()
	if traceID.IsEmpty() || spanID.IsEmpty() {
		e.change("a span without a trace ID or a span ID is left out")
		return dst
	}
	kind, ok := layout.KindCode(int(span.Kind()), e.SpanKindBase)
	if !ok {
		kind = e.SpanKindBase
		e.change("an unspecified kind becomes internal")
	}

	be := binary.BigEndian
	dst = append(be.AppendUint16(dst, layout.Version), 0, 0)
	dst = append(dst, layout.EyeCatcher...)
	dst = e.appendClock(e.appendClock(dst, span.StartTimestamp()), span.EndTimestamp())
	dst = ebcdic.AppendHex(ebcdic.AppendHex(dst, traceID[:]), spanID[:])
	if parentID.IsEmpty() {
		dst = append(dst, make([]byte, layout.SpanIDSize)...)
	} else {
		dst = ebcdic.AppendHex(dst, parentID[:])
	}
	dst = append(be.AppendUint16(dst, uint16(kind)), 0, 0)

	list := sectionList{encoding: e, bytes: dst}
	list.value(layout.KeyServiceName, pcommon.NewValueStr(e.origin.service))
	list.value(layout.KeySpanName, pcommon.NewValueStr(e.writable("span name", span.Name())))
	for key, value := range span.Attributes().All() {
		if key == layout.KeyServiceName || key == layout.KeySpanName {
			e.change("span attribute %q is left out: the format gives that name a meaning", key)
			continue
		}
		list.value(key, value)
	}
	list.statusAndState(span)
	for _, event := range span.Events().All() {
		list.event(event)
	}
	list.links(span.Links())

	be.PutUint16(list.bytes[layout.SpanLength:], uint16(len(list.bytes)))
	be.PutUint16(list.bytes[layout.SpanSections:], uint16(list.count))
	return list.bytes
}

// statusAndState writes as attributes what the format has no field for.
func (l *sectionList) statusAndState(span ptrace.Span) {
	_, hasErrorType := span.Attributes().Get(layout.KeyErrorType)
	switch code := span.Status().Code(); {
	case code == ptrace.StatusCodeError && !hasErrorType:
		l.value(layout.KeyErrorType, pcommon.NewValueStr("_OTHER"))
		l.change("an error status becomes the attribute error.type=_OTHER")
	case code != ptrace.StatusCodeError && hasErrorType:
		l.change("the status becomes error, because the span has error.type")
	case code == ptrace.StatusCodeOk:
		l.change("status OK becomes unset")
	}
	if span.Status().Message() != "" {
		l.change("the status message is left out")
	}

	state := span.TraceState().AsRaw()
	if attr, ok := span.Attributes().Get(layout.KeyTraceState); !ok && state != "" {
		l.value(layout.KeyTraceState, pcommon.NewValueStr(state))
		l.change("the trace state also becomes the attribute w3.tracestate")
	} else if isText := ok && typeOf(attr) == decoder.TypeString; isText && attr.Str() != state || !isText && state != "" {
		l.change("the trace state becomes that of the attribute w3.tracestate")
	}

	if span.Flags()&^layout.FlagSampled != 0 {
		l.change("the span's flags become just sampled")
	}
	if span.DroppedAttributesCount()|span.DroppedEventsCount()|span.DroppedLinksCount() != 0 {
		l.change("the dropped counts are left out")
	}
}

func (l *sectionList) event(event ptrace.SpanEvent) {
	count := l.count
	err := l.section(l.writable("event name", event.Name()), decoder.TypeEvent, func() error {
		l.bytes = append(l.appendClock(l.bytes, event.Timestamp()), 0, 0, 0, 0)
		countAt := len(l.bytes) - 4
		for key, value := range event.Attributes().All() {
			l.value(key, value)
		}
		binary.BigEndian.PutUint32(l.bytes[countAt:], uint32(l.count-count))
		l.count = count
		return nil
	})
	if err != nil {
		l.change("event %q is left out: %v", event.Name(), err)
	}
	if event.DroppedAttributesCount() != 0 {
		l.change("the dropped counts are left out")
	}
}

func (l *sectionList) links(links ptrace.SpanLinkSlice) {
	if links.Len() == 0 {
		return
	}
	err := l.section("", decoder.TypeLinks, func() error {
		countAt := len(l.bytes)
		l.bytes = append(l.bytes, 0, 0, 0, 0)
		for _, link := range links.All() {
			traceID, spanID := link.TraceID(), link.SpanID()
			if traceID.IsEmpty() || spanID.IsEmpty() {
				l.change("a link without a trace ID or a span ID is left out")
				continue
			}
			if link.Attributes().Len() > 0 || link.TraceState().AsRaw() != "" || link.Flags()|link.DroppedAttributesCount() != 0 {
				l.change("a link's attributes, trace state and flags are left out")
			}
			l.bytes = ebcdic.AppendHex(ebcdic.AppendHex(l.bytes, traceID[:]), spanID[:])
		}
		binary.BigEndian.PutUint32(l.bytes[countAt:], uint32((len(l.bytes)-countAt)/layout.LinkSize))
		return nil
	})
	if err != nil {
		l.change("the links are left out: %v", err)
	}
}

func (e *encoding) appendClock(dst []byte, t pcommon.Timestamp) []byte {
	clock := stcke.FromUnixNano(uint64(t), e.LeapSeconds)
	return append(dst, clock[:]...)
}

// writable keeps a name, without which the rest means little, at the cost of
// the characters that IBM-1047 lacks.
func (e *encoding) writable(what, name string) string {
	kept := strings.Map(func(r rune) rune {
		if r > 0xFF {
			return '?'
		}
		return r
	}, name)
	if kept != name {
		e.change("%s %q becomes %q", what, name, kept)
	}
	return kept
}
