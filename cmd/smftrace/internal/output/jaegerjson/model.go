package jaegerjson

import (
	"encoding/json"
	"slices"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

type process struct {
	ServiceName string `json:"serviceName"`
	Tags        tags   `json:"tags"`
}

// Times and durations are in microseconds. The document adds the processID.
type span struct {
	TraceID       string      `json:"traceID"`
	SpanID        string      `json:"spanID"`
	OperationName string      `json:"operationName"`
	References    []reference `json:"references"`
	StartTime     uint64      `json:"startTime"`
	Duration      uint64      `json:"duration"`
	Tags          tags        `json:"tags"`
	Logs          []log       `json:"logs"`
}

type reference struct {
	RefType string `json:"refType"`
	TraceID string `json:"traceID"`
	SpanID  string `json:"spanID"`
}

type log struct {
	Timestamp uint64 `json:"timestamp"`
	Fields    tags   `json:"fields"`
}

type tag struct {
	Key   string `json:"key"`
	Type  string `json:"type"`
	Value any    `json:"value"`
}

type tags []tag

// put replaces an attribute of the same name, so that no key comes twice.
func (t *tags) put(key, kind string, value any) {
	*t = append(slices.DeleteFunc(*t, func(other tag) bool { return other.Key == key }), tag{key, kind, value})
}

func (t *tags) putCount(key string, count uint32) {
	if count > 0 {
		t.put(key, "int64", count)
	}
}

func tagsOf(attributes pcommon.Map) tags {
	// A browser's numbers are exact only up to here.
	const maxSafeInteger = 1<<53 - 1

	all := make(tags, 0, attributes.Len()+4)
	for key, value := range attributes.All() {
		t := tag{Key: key, Type: "string"}
		switch value.Type() {
		case pcommon.ValueTypeBool:
			t.Type, t.Value = "bool", value.Bool()
		case pcommon.ValueTypeInt:
			t.Type = "int64"
			if -maxSafeInteger <= value.Int() && value.Int() <= maxSafeInteger {
				t.Value = value.Int()
			}
		case pcommon.ValueTypeDouble:
			t.Type = "float64"
			if spanview.IsFinite(value) {
				t.Value = value.Double()
			}
		default:
		}
		if t.Value == nil {
			t.Value = spanview.Text(value)
		}
		all = append(all, t)
	}
	return all
}

func processOf(s spanview.Span) ([]byte, error) {
	p := process{s.Service, slices.DeleteFunc(tagsOf(s.Resource), func(t tag) bool { return t.Key == layout.KeyServiceName })}
	if _, named := s.Resource.Get(layout.KeyServiceName); !named {
		p.ServiceName = layout.UnknownService
	}
	return json.Marshal(p)
}

func spanOf(s spanview.Span) span {
	out := span{
		TraceID: s.TraceID().String(), SpanID: s.SpanID().String(), OperationName: s.Name(), References: []reference{}, Logs: []log{},
		StartTime: uint64(s.StartTimestamp()) / 1000, Duration: uint64(max(s.EndTimestamp(), s.StartTimestamp())-s.StartTimestamp()) / 1000,
		Tags: spanTags(s),
	}
	if !s.ParentSpanID().IsEmpty() {
		out.References = append(out.References, reference{"CHILD_OF", out.TraceID, s.ParentSpanID().String()})
	}
	for _, link := range s.Links().All() {
		out.References = append(out.References, reference{"FOLLOWS_FROM", link.TraceID().String(), link.SpanID().String()})
	}
	for _, event := range s.Events().All() {
		fields := tagsOf(event.Attributes())
		if _, named := event.Attributes().Get("event"); !named {
			fields = slices.Insert(fields, 0, tag{"event", "string", event.Name()})
		}
		fields.putCount("otel.dropped_attributes_count", event.DroppedAttributesCount())
		out.Logs = append(out.Logs, log{uint64(event.Timestamp()) / 1000, fields})
	}
	return out
}

func spanTags(s spanview.Span) tags {
	t := tagsOf(s.Attributes())
	if _, taken := s.Attributes().Get("otel.scope.name"); !taken {
		t = slices.Insert(t, 0, tag{"otel.scope.name", "string", s.Scope.Name()})
	}
	if kind := s.Kind(); kind != ptrace.SpanKindInternal && kind != ptrace.SpanKindUnspecified {
		t.put("span.kind", "string", strings.ToLower(kind.String()))
	}
	if s.Failed() {
		t.put("otel.status_code", "string", "ERROR")
		t.put("error", "bool", true)
	}
	if state := s.TraceState().AsRaw(); state != "" {
		t.put("w3c.tracestate", "string", state)
	}
	t.putCount("otel.dropped_attributes_count", s.DroppedAttributesCount())
	t.putCount("otel.dropped_events_count", s.DroppedEventsCount())
	t.putCount("otel.dropped_links_count", s.DroppedLinksCount())
	return t
}
