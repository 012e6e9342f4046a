package translator

import (
	"math"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/schema"
	"github.com/zosotel/smfreceiver/stcke"
)

// Only sampled spans are written to SMF.
const flagSampled = 0x01

// A survey is what one pass over a span's sections finds, besides its fields.
type survey struct {
	service, name                                  string
	hasService, hasName                            bool
	droppedAttributes, droppedEvents, droppedLinks uint32
}

func (b *Batch) addSpan(in *decoder.Span, origin origin, recordType int) {
	found := b.survey(in)
	if !found.hasService {
		found.service = "unknown_service"
		b.report(ReasonAttribute, errNoServiceName)
	}
	if !found.hasName {
		found.name = "unknown"
		b.report(ReasonAttribute, errNoSpanName)
	}

	span := b.spansOf(resourceKey{origin, found.service}).AppendEmpty()
	b.spans++
	span.SetTraceID(in.TraceID)
	span.SetSpanID(in.SpanID)
	span.SetParentSpanID(in.ParentID)
	span.SetName(found.name)
	span.SetFlags(flagSampled)
	span.SetStartTimestamp(b.timestamp(in.Start))
	span.SetEndTimestamp(b.timestamp(in.End))
	b.setKind(span, in.Kind, recordType)

	// These go by the names as written, before any rename.
	if _, failed := b.special(roleErrorType); failed {
		span.Status().SetCode(ptrace.StatusCodeError)
	}
	if state, ok := b.special(roleTraceState); ok {
		span.TraceState().FromRaw(state)
	}
	b.putFields(span.Attributes(), schema.Span, found.name, "")

	span.Events().EnsureCapacity(len(b.events))
	for _, event := range b.events {
		b.addEvent(span, event)
	}
	for _, links := range b.links {
		found.droppedLinks += b.addLinks(span.Links(), links)
	}
	span.SetDroppedAttributesCount(found.droppedAttributes)
	span.SetDroppedEventsCount(found.droppedEvents)
	span.SetDroppedLinksCount(found.droppedLinks)
}

// survey sorts a span's sections into b.fields, b.events and b.links.
func (b *Batch) survey(span *decoder.Span) (found survey) {
	b.startFields()
	b.events, b.links = b.events[:0], b.links[:0]

	for attr, err := range span.Attributes() {
		switch kind := attr.Type(); {
		case kind == decoder.TypeEvent && err != nil:
			found.droppedEvents += b.report(ReasonAttribute, err)
		case kind == decoder.TypeEvent:
			b.events = append(b.events, attr)
		case kind == decoder.TypeLinks && err != nil:
			found.droppedLinks += b.report(ReasonAttribute, err)
		case kind == decoder.TypeLinks:
			b.links = append(b.links, attr)
		case err != nil:
			found.droppedAttributes += b.report(ReasonAttribute, err)
		default:
			switch key := b.keys.lookup(attr.Name()); {
			case key.role == roleServiceName && kind == decoder.TypeString:
				found.service, found.hasService = b.textOf(key, attr.Value().Text()), true
			case key.role == roleSpanName && kind == decoder.TypeString:
				found.name, found.hasName = b.textOf(key, attr.Value().Text()), true
			case key.role == roleEmpty:
				found.droppedAttributes += b.report(ReasonAttribute, errEmptyKey)
			default:
				b.addField(key, attr.Value())
			}
		}
	}
	return found
}

func (b *Batch) setKind(span ptrace.Span, code, recordType int) {
	kind, ok := layout.OTLPKind(code, b.settings.SpanKindBase)
	span.SetKind(ptrace.SpanKind(kind))
	if !ok {
		b.report(ReasonKind, errKindRange)
		return
	}
	if span.Kind() == ptrace.SpanKindProducer {
		return
	}
	if operation, _ := b.special(roleOperationType); operation == "send" {
		if system, _ := b.special(roleMessagingSystem); system == "ibmmq" || recordType == layout.TypeMQ {
			b.report(ReasonKindDoubt, errKindDoubt)
		}
	}
}

func (b *Batch) addEvent(span ptrace.Span, section decoder.Attribute) {
	in, name := section.Event(), b.text.decode(section.Name())
	var dropped uint64
	b.startFields()
	for attr, err := range in.Attributes() {
		if err == nil && len(attr.Name()) == 0 {
			err = errEmptyKey
		}
		if err != nil {
			dropped += uint64(b.report(ReasonAttribute, err))
			continue
		}
		b.addField(b.keys.lookup(attr.Name()), attr.Value())
	}

	event := span.Events().AppendEmpty()
	event.SetTimestamp(b.timestamp(in.Time))
	event.SetDroppedAttributesCount(uint32(min(dropped, math.MaxUint32)))
	b.putFields(event.Attributes(), schema.Event, span.Name(), name)
	if c := b.settings.conversion; c != nil {
		name = c.EventName(name)
		b.size += len(name)
	}
	event.SetName(name)
}

func (b *Batch) addLinks(links ptrace.SpanLinkSlice, section decoder.Attribute) (dropped uint32) {
	for in, err := range section.Links() {
		if err != nil {
			dropped += b.report(ReasonAttribute, err)
			continue
		}
		link := links.AppendEmpty()
		link.SetTraceID(in.TraceID)
		link.SetSpanID(in.SpanID)
	}
	return dropped
}

func (b *Batch) timestamp(clock stcke.Clock) pcommon.Timestamp {
	nanos, ok := clock.UnixNano(b.settings.LeapSeconds)
	if !ok {
		b.report(ReasonTimeRange, errTimeRange)
	}
	return pcommon.Timestamp(nanos)
}
