package tracejson

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// A jaegerTrace is held whole, since its processes come after its spans.
type jaegerTrace struct{ spans, processes json.RawMessage }

type jaegerProcess struct {
	ServiceName string
	Tags        []jaegerTag
}

// Its times are in microseconds.
type jaegerSpan struct {
	TraceID, SpanID, ParentSpanID, OperationName, ProcessID string
	References                                              []jaegerReference
	StartTime, Duration                                     uint64
	Tags                                                    []jaegerTag
	Process                                                 *jaegerProcess
	Logs                                                    []struct {
		Timestamp uint64
		Fields    []jaegerTag
	}
}

type jaegerReference struct{ RefType, TraceID, SpanID string }

type jaegerTag struct {
	Key, Type string
	Value     json.RawMessage
}

func (t jaegerTrace) read(send func(ptrace.Traces, error) error) error {
	var spans []json.RawMessage
	var processes map[string]*jaegerProcess
	if !utf8.Valid(t.spans) || !utf8.Valid(t.processes) {
		return send(ptrace.Traces{}, errEncoding)
	}
	if json.Unmarshal(t.spans, &spans) != nil || t.processes != nil && json.Unmarshal(t.processes, &processes) != nil {
		return send(ptrace.Traces{}, fmt.Errorf("%w: a trace's spans are no list, or its processes have the wrong form", ErrDocument))
	}

	td, lists := ptrace.NewTraces(), map[*jaegerProcess]ptrace.SpanSlice{}
	for i, raw := range spans {
		var from jaegerSpan
		span := ptrace.NewSpan()
		if json.Unmarshal(raw, &from) != nil || !from.fill(span) {
			err := fmt.Errorf("%w: span %d of a trace has no valid IDs, or a value of the wrong type", ErrDocument, i+1)
			if err := send(ptrace.Traces{}, err); err != nil {
				return err
			}
			continue
		}
		process := cmp.Or(from.Process, processes[from.ProcessID])
		if _, isKnown := lists[process]; !isKnown {
			lists[process] = process.addTo(td)
		}
		span.MoveTo(lists[process].AppendEmpty())
	}
	return send(td, nil)
}

// addTo works on nil too.
func (p *jaegerProcess) addTo(td ptrace.Traces) ptrace.SpanSlice {
	resource := td.ResourceSpans().AppendEmpty()
	if p != nil {
		resource.Resource().Attributes().PutStr(layout.KeyServiceName, p.ServiceName)
		putTags(resource.Resource().Attributes(), p.Tags)
	}
	return resource.ScopeSpans().AppendEmpty().Spans()
}

func readIDs(trace, span string) (traceID pcommon.TraceID, spanID pcommon.SpanID, areValid bool) {
	areValid = readID(traceID[:], trace) && readID(spanID[:], span)
	return traceID, spanID, areValid && !traceID.IsEmpty() && !spanID.IsEmpty()
}

func (s *jaegerSpan) fill(span ptrace.Span) bool {
	trace, id, areValid := readIDs(s.TraceID, s.SpanID)
	span.SetTraceID(trace)
	span.SetSpanID(id)
	span.SetName(s.OperationName)
	span.SetStartTimestamp(pcommon.Timestamp(1000 * s.StartTime))
	span.SetEndTimestamp(pcommon.Timestamp(1000 * (s.StartTime + s.Duration)))
	s.fillReferences(span)
	putTags(span.Attributes(), s.Tags)
	takeTags(span)
	for _, log := range s.Logs {
		event := span.Events().AppendEmpty()
		event.SetTimestamp(pcommon.Timestamp(1000 * log.Timestamp))
		putTags(event.Attributes(), log.Fields)
		event.SetName(take(event.Attributes(), "event"))
	}
	return areValid
}

// fillReferences takes any reference within the trace for the parent if there is no better one, as Jaeger does.
func (s *jaegerSpan) fillReferences(span ptrace.Span) {
	references := append([]jaegerReference{{"CHILD_OF", s.TraceID, s.ParentSpanID}}, s.References...)
	slices.SortStableFunc(references, func(a, b jaegerReference) int { return cmp.Compare(a.RefType, b.RefType) })
	for _, reference := range references {
		trace, id, areValid := readIDs(reference.TraceID, reference.SpanID)
		if areValid && span.ParentSpanID().IsEmpty() && trace == span.TraceID() {
			span.SetParentSpanID(id)
		}
		if areValid && (reference.RefType != "CHILD_OF" || id != span.ParentSpanID()) {
			link := span.Links().AppendEmpty()
			link.SetTraceID(trace)
			link.SetSpanID(id)
		}
	}
}

func putTags(attributes pcommon.Map, tags []jaegerTag) {
	for _, tag := range tags {
		text := string(tag.Value)
		if bytes.HasPrefix(tag.Value, []byte(`"`)) {
			_ = json.Unmarshal(tag.Value, &text) // it is a valid string
		}
		whole, notWhole := strconv.ParseInt(text, 10, 64)
		fraction, notFraction := strconv.ParseFloat(text, 64)
		switch {
		case tag.Type == "bool":
			attributes.PutBool(tag.Key, text == "true")
		case tag.Type == "int64" && notWhole == nil:
			attributes.PutInt(tag.Key, whole)
		case tag.Type == "float64" && notFraction == nil:
			attributes.PutDouble(tag.Key, fraction)
		default:
			attributes.PutStr(tag.Key, text)
		}
	}
}

func take(attributes pcommon.Map, key string) string {
	value, has := attributes.Get(key)
	if !has {
		return ""
	}
	defer attributes.Remove(key)
	return value.AsString()
}

var kinds = map[string]ptrace.SpanKind{
	"": ptrace.SpanKindInternal, "internal": ptrace.SpanKindInternal, "server": ptrace.SpanKindServer, "client": ptrace.SpanKindClient,
	"producer": ptrace.SpanKindProducer, "consumer": ptrace.SpanKindConsumer,
}

// takeTags moves the tags that stand for OTLP's own fields.
func takeTags(span ptrace.Span) {
	tags := span.Attributes()
	span.SetKind(kinds[strings.ToLower(take(tags, "span.kind"))])
	span.TraceState().FromRaw(take(tags, "w3c.tracestate"))
	span.Status().SetMessage(take(tags, "otel.status_description"))
	if code, failed := take(tags, "otel.status_code"), take(tags, "error"); code == "ERROR" || failed == "true" {
		span.Status().SetCode(ptrace.StatusCodeError)
	}
	take(tags, "otel.scope.name")
	take(tags, "otel.scope.version")
}
