package translator

import (
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/schema"
	"github.com/zosotel/smfreceiver/stcke"
)

func (b *Batch) addSpan(in *decoder.Span, size int, origin origin, recordType int) {
	b.forgetIfFull()
	x, sections := &b.span, in.Cursor()
	s := b.spanShapes.of(size, sections.Len(), in.Kind)
	b.read(s, x, &sections)
	service, named := s.textOf(roleServiceName)
	if !named {
		service = layout.UnknownService
		b.report(ReasonAttribute, errNoServiceName)
	}
	name, named := s.textOf(roleSpanName)
	if !named {
		name = layout.UnknownName
		b.report(ReasonAttribute, errNoSpanName)
	}

	span := b.spansOf(origin, service).AppendEmpty()
	b.spans++
	span.SetTraceID(in.TraceID)
	span.SetSpanID(in.SpanID)
	span.SetParentSpanID(in.ParentID)
	span.SetName(name)
	span.SetFlags(layout.FlagSampled)
	b.setTimes(span, in)
	b.setKind(span, s, in.Kind, recordType)
	if s.byRole[roleErrorType] != nil {
		span.Status().SetCode(ptrace.StatusCodeError)
	}
	if state, ok := s.textOf(roleTraceState); ok {
		span.TraceState().FromRaw(state)
	}
	within := renameScope{owner: schema.Span}
	if c := b.settings.conversion; c != nil && c.HasConditions() {
		within.span = c.Condition(name)
	}
	b.put(span.Attributes(), s, x, within)

	if len(x.events) > 0 {
		span.Events().EnsureCapacity(len(x.events))
	}
	for _, event := range x.events {
		b.addEvent(span, event, within.span)
	}
	for _, links := range x.links {
		x.droppedLinks += b.addLinks(span.Links(), links)
	}
	if x.droppedAttributes|x.droppedEvents|x.droppedLinks != 0 {
		span.SetDroppedAttributesCount(x.droppedAttributes)
		span.SetDroppedEventsCount(x.droppedEvents)
		span.SetDroppedLinksCount(x.droppedLinks)
	}
}

func (b *Batch) setTimes(span ptrace.Span, in *decoder.Span) {
	start, end := b.timestamp(in.Start), b.timestamp(in.End)
	span.SetStartTimestamp(start)
	span.SetEndTimestamp(end)
	if end < start && end != 0 {
		b.report(ReasonEndBeforeStart, errEndBeforeStart)
	}
}

func (b *Batch) setKind(span ptrace.Span, s *shape, code, recordType int) {
	kind, ok := layout.OTLPKind(code, b.settings.SpanKindBase)
	span.SetKind(ptrace.SpanKind(kind))
	if !ok {
		b.report(ReasonKind, errKindRange)
		return
	}
	if operation, _ := s.textOf(roleOperationType); operation == "send" && span.Kind() != ptrace.SpanKindProducer {
		if system, _ := s.textOf(roleMessagingSystem); system == "ibmmq" || recordType == layout.TypeMQ {
			b.report(ReasonKindDoubt, errKindDoubt)
		}
	}
}

func (b *Batch) addEvent(span ptrace.Span, section decoder.Attribute, spanCondition string) {
	in, name := section.Event(), b.text.decode(section.Name())
	within := renameScope{owner: schema.Event, span: spanCondition}
	if c := b.settings.conversion; c != nil {
		within.event, name = c.Condition(name), c.EventName(name)
		b.size += len(name)
	}
	sections := in.Cursor()
	s := b.eventShapes.of(len(section.Bytes()), sections.Len(), 0)
	b.read(s, &b.event, &sections)

	event := span.Events().AppendEmpty()
	event.SetName(name)
	event.SetTimestamp(b.timestamp(in.Time))
	event.SetDroppedAttributesCount(b.event.droppedAttributes)
	b.put(event.Attributes(), s, &b.event, within)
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
	nanos, ok := clock.UnixNano(b.leapSeconds)
	if !ok {
		b.report(ReasonTimeRange, errTimeRange)
	}
	return pcommon.Timestamp(nanos)
}
