// Package otlpanswer tells an OTLP backend's answer from a proxy's, by its body. A status of 200 alone proves nothing.
package otlpanswer

import (
	"encoding/json"

	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
)

// An Answer is what OTLP's ExportTraceServiceResponse says.
type Answer struct {
	Rejected int64
	Message  string
}

func answerOf(response ptraceotlp.ExportResponse) Answer {
	return Answer{response.PartialSuccess().RejectedSpans(), response.PartialSuccess().ErrorMessage()}
}

// Parse reports whether the body of a success is an Answer, in either encoding.
func Parse(body []byte, isRequestJSON bool) (Answer, bool) {
	if a, ok := parseProto(body); ok {
		return a, true
	}
	return parseJSON(body, isRequestJSON)
}

// parseProto reports whether body is an answer. Protobuf skips unknown fields, which much text passes for, so it must start with the only known one.
func parseProto(body []byte) (a Answer, ok bool) {
	const partialSuccessTag = 1<<3 | 2
	response := ptraceotlp.NewExportResponse()
	ok = len(body) == 0 || body[0] == partialSuccessTag && response.UnmarshalProto(body) == nil
	return answerOf(response), ok
}

// parseJSON wants the answer's one field. An empty object is an answer only to a request in JSON.
func parseJSON(body []byte, mayBeEmpty bool) (a Answer, ok bool) {
	var fields map[string]json.RawMessage
	response := ptraceotlp.NewExportResponse()
	if json.Unmarshal(body, &fields) != nil || fields == nil || response.UnmarshalJSON(body) != nil {
		return a, false
	}
	return answerOf(response), fields["partialSuccess"] != nil || fields["partial_success"] != nil || len(fields) == 0 && mayBeEmpty
}
