package tracejson

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// A jaegerTrace is held whole, since its processes come after its spans.
type jaegerTrace struct {
	isThere   bool
	spans     []json.RawMessage
	processes json.RawMessage
}

type jaegerProcess struct {
	ServiceName string
	Tags        []jaegerTag
	Tag         tagFields
}

type jaegerSpan struct {
	TraceID, SpanID, ParentSpanID, OperationName, ProcessID string
	References                                              []jaegerReference
	StartTime, Duration                                     micros
	Tags                                                    []jaegerTag
	Tag                                                     tagFields
	Process                                                 *jaegerProcess
	Logs                                                    []struct {
		Timestamp micros
		Fields    []jaegerTag
	}
}

// micros are a time or a duration. Grafana works them out as floats, and leaves the error of that in them.
type micros uint64

func (m *micros) UnmarshalJSON(text []byte) error {
	var number float64 // which is exact until the year 2255
	if err := json.Unmarshal(bytes.Trim(text, `"`), &number); err != nil || string(text) == "null" || number < 0 || number > math.MaxInt64/1000 {
		return errShape
	}
	*m = micros(math.Round(number))
	return nil
}

// tagFields are tags as Jaeger stores them in Elasticsearch: with no type, and with @ for each dot in a key.
type tagFields map[string]json.RawMessage

func (f tagFields) tags() (tags []jaegerTag) {
	for _, key := range slices.Sorted(maps.Keys(f)) {
		tags = append(tags, jaegerTag{Key: strings.ReplaceAll(key, "@", "."), Type: typeOf(f[key]), Value: f[key]})
	}
	return tags
}

func typeOf(value json.RawMessage) string {
	switch text := string(value); {
	case text == "true" || text == "false":
		return "bool"
	case strings.Trim(text, "-0123456789") == "":
		return "int64"
	case strings.Trim(text, "-+.eE0123456789") == "":
		return "float64"
	}
	return "string"
}

type jaegerReference struct{ RefType, TraceID, SpanID string }

type jaegerTag struct {
	Key, Type string
	Value     json.RawMessage
}

func (t jaegerTrace) read(send func(ptrace.Traces, error) error) error {
	var processes map[string]*jaegerProcess
	if slices.ContainsFunc(t.spans, func(span json.RawMessage) bool { return !utf8.Valid(span) }) || !utf8.Valid(t.processes) {
		return send(ptrace.Traces{}, errEncoding)
	}
	if t.processes != nil && json.Unmarshal(t.processes, &processes) != nil {
		return send(ptrace.Traces{}, fmt.Errorf("%w: a trace's processes have the wrong form", ErrDocument))
	}

	td, lists := ptrace.NewTraces(), map[*jaegerProcess]ptrace.SpanSlice{}
	for i, raw := range t.spans {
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
		putTags(resource.Resource().Attributes(), append(p.Tags, p.Tag.tags()...))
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
	putTags(span.Attributes(), append(s.Tags, s.Tag.tags()...))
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
	code, failed := strings.ToUpper(take(tags, "otel.status_code")), strings.ToLower(take(tags, "error"))
	// Zipkin's tracers put the message into the error tag.
	if slices.Contains([]string{"ERROR", "STATUS_CODE_ERROR", "2"}, code) || !slices.Contains([]string{"", "false", "0", "null"}, failed) {
		span.Status().SetCode(ptrace.StatusCodeError)
	}
	take(tags, "otel.scope.name")
	take(tags, "otel.scope.version")
}
