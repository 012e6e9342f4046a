package translator

import (
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/schema"
	"github.com/zosotel/smfreceiver/stcke"
)

const unknownName = "unknown"

func (b *Batch) addSpan(in *decoder.Span, origin origin, recordType int) {
	sections := in.Cursor()
	shape := b.shapeOf(sections, b.spanContext(sections))
	service, named := shape.text(roleServiceName)
	if !named {
		service = layout.UnknownService
		b.report(ReasonAttribute, errNoServiceName)
	}
	name, named := shape.text(roleSpanName)
	if !named {
		name = unknownName
		b.report(ReasonAttribute, errNoSpanName)
	}

	span := b.spansOf(resourceKey{origin, service}).AppendEmpty()
	b.spans++
	span.SetTraceID(in.TraceID)
	span.SetSpanID(in.SpanID)
	span.SetParentSpanID(in.ParentID)
	span.SetName(name)
	span.SetFlags(layout.FlagSampled)
	span.SetStartTimestamp(b.timestamp(in.Start))
	span.SetEndTimestamp(b.timestamp(in.End))
	b.setKind(span, shape, in.Kind, recordType)
	if _, failed := shape.text(roleErrorType); failed {
		span.Status().SetCode(ptrace.StatusCodeError)
	}
	if state, ok := shape.text(roleTraceState); ok {
		span.TraceState().FromRaw(state)
	}
	b.putAttributes(span.Attributes(), shape)

	span.Events().EnsureCapacity(len(b.events))
	for _, event := range b.events {
		b.addEvent(span, event, shape.context.span)
	}
	droppedLinks := shape.droppedLinks
	for _, links := range b.links {
		droppedLinks += b.addLinks(span.Links(), links)
	}
	span.SetDroppedAttributesCount(shape.droppedAttributes)
	span.SetDroppedEventsCount(shape.droppedEvents)
	span.SetDroppedLinksCount(droppedLinks)
}

func (b *Batch) putAttributes(dst pcommon.Map, s *shape) {
	s.attributes.CopyTo(dst)
	b.size += s.renamedSize
	if s.conflict != nil {
		b.report(ReasonSchemaConflict, s.conflict)
	}
}

func (b *Batch) setKind(span ptrace.Span, s *shape, code, recordType int) {
	kind, ok := layout.OTLPKind(code, b.settings.SpanKindBase)
	span.SetKind(ptrace.SpanKind(kind))
	if !ok {
		b.report(ReasonKind, errKindRange)
		return
	}
	if operation, _ := s.text(roleOperationType); operation == "send" && span.Kind() != ptrace.SpanKindProducer {
		if system, _ := s.text(roleMessagingSystem); system == "ibmmq" || recordType == layout.TypeMQ {
			b.report(ReasonKindDoubt, errKindDoubt)
		}
	}
}

func (b *Batch) addEvent(span ptrace.Span, section decoder.Attribute, spanCondition string) {
	in, name := section.Event(), b.text.decode(section.Name())
	within := context{owner: schema.Event, span: spanCondition}
	if c := b.settings.conversion; c != nil {
		within.event, name = c.Condition(name), c.EventName(name)
		b.size += len(name)
	}
	shape := b.shapeOf(in.Cursor(), within)

	event := span.Events().AppendEmpty()
	event.SetName(name)
	event.SetTimestamp(b.timestamp(in.Time))
	event.SetDroppedAttributesCount(shape.droppedAttributes)
	b.putAttributes(event.Attributes(), shape)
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
