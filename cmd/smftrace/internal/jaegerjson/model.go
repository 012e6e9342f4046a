package jaegerjson

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"

	"github.com/jaegertracing/jaeger-idl/model/v1"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

type trace struct {
	TraceID   string                     `json:"traceID"`
	Spans     []json.RawMessage          `json:"spans"`
	Processes map[string]json.RawMessage `json:"processes"`
}

type process struct {
	ServiceName string `json:"serviceName"`
	Tags        []tag  `json:"tags"`
}

// Times and durations are in microseconds.
type span struct {
	TraceID       string      `json:"traceID"`
	SpanID        string      `json:"spanID"`
	OperationName string      `json:"operationName"`
	References    []reference `json:"references"`
	StartTime     int64       `json:"startTime"`
	Duration      int64       `json:"duration"`
	Tags          []tag       `json:"tags"`
	Logs          []log       `json:"logs"`
	ProcessID     string      `json:"processID"`
}

type reference struct {
	RefType string `json:"refType"`
	TraceID string `json:"traceID"`
	SpanID  string `json:"spanID"`
}

type log struct {
	Timestamp int64 `json:"timestamp"`
	Fields    []tag `json:"fields"`
}

type tag struct {
	Key   string `json:"key"`
	Type  string `json:"type"`
	Value any    `json:"value"`
}

func traceID(id model.TraceID) string { return fmt.Sprintf("%016x%016x", id.High, id.Low) }

// referencesOf lists each span's references. The translator would let a link to
// the parent, which every IBM MQ span has, replace CHILD_OF.
func referencesOf(td ptrace.Traces) (all [][]reference) {
	for _, resource := range td.ResourceSpans().All() {
		for _, scope := range resource.ScopeSpans().All() {
			for _, s := range scope.Spans().All() {
				own := []reference{}
				if !s.ParentSpanID().IsEmpty() {
					own = append(own, reference{"CHILD_OF", s.TraceID().String(), s.ParentSpanID().String()})
				}
				for _, link := range s.Links().All() {
					own = append(own, reference{"FOLLOWS_FROM", link.TraceID().String(), link.SpanID().String()})
				}
				all = append(all, own)
			}
		}
	}
	return all
}

func spanOf(s *model.Span, references []reference, processID string) span {
	out := span{
		TraceID: traceID(s.TraceID), SpanID: s.SpanID.String(), OperationName: s.OperationName, ProcessID: processID,
		StartTime: s.StartTime.UnixMicro(), Duration: max(s.Duration.Microseconds(), 0),
		References: references, Tags: []tag{}, Logs: []log{},
	}
	for _, t := range tagsOf(s.Tags) {
		// The mapping gives internal spans no such tag. The translator does.
		if t.Key != "span.kind" || t.Value != "internal" {
			out.Tags = append(out.Tags, t)
		}
	}
	for _, l := range s.Logs {
		out.Logs = append(out.Logs, log{l.Timestamp.UnixMicro(), tagsOf(l.Fields)})
	}
	return out
}

func tagsOf(pairs []model.KeyValue) []tag {
	// A browser's numbers are exact only up to here.
	const maxSafeInteger = 1<<53 - 1

	tags := make([]tag, len(pairs))
	for i, pair := range pairs {
		tags[i] = tag{pair.Key, strings.ToLower(pair.VType.String()), pair.Value()}
		if pair.VInt64 > maxSafeInteger || pair.VInt64 < -maxSafeInteger || math.IsNaN(pair.VFloat64) || math.IsInf(pair.VFloat64, 0) {
			tags[i].Value = fmt.Sprint(pair.Value())
		}
	}
	return tags
}
