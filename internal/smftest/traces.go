package smftest

import (
	"encoding/binary"

	"go.opentelemetry.io/collector/pdata/ptrace"
)

// Spans lists the spans of some traces.
func Spans(batches ...ptrace.Traces) (spans []ptrace.Span) {
	for _, td := range batches {
		for _, resource := range td.ResourceSpans().All() {
			for _, scope := range resource.ScopeSpans().All() {
				for _, span := range scope.Spans().All() {
					spans = append(spans, span)
				}
			}
		}
	}
	return spans
}

// Numbers lists their IDs, as Span took them.
func Numbers(batches ...ptrace.Traces) (numbers []int) {
	for _, span := range Spans(batches...) {
		id := span.SpanID()
		numbers = append(numbers, int(binary.BigEndian.Uint64(id[:])))
	}
	return numbers
}

// JSON returns td as OTLP/JSON, which keeps every order and compares readably.
func JSON(td ptrace.Traces) string {
	text, err := (&ptrace.JSONMarshaler{}).MarshalTraces(td)
	must(err)
	return string(text)
}
