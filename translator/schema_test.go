package translator_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"go.opentelemetry.io/collector/pdata/ptrace"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/translator"
)

var withSchema = translator.Config{Schema: translator.SchemaConfig{File: "testdata/schema.yaml", From: "1.0.0"}}

func TestSchemaRenamesEveryOwner(t *testing.T) {
	td, reasons := translate(t, withSchema, Record(Span(1, Int("old", 1), Int("other", 2), Str("error.type", "x"), Event("e", Int("old", 3)))))
	assert.Empty(t, reasons)

	resource, span := td.ResourceSpans().At(0), Spans(td)[0]
	assert.Equal(t, "https://example.com/schemas/1.1.0", resource.SchemaUrl())
	assert.Equal(t, resource.SchemaUrl(), resource.ScopeSpans().At(0).SchemaUrl())
	assert.Equal(t, map[string]any{"service.name": "CICSA", "host.name": "SYS1", "os.type": "zos", "host.arch": "s390x"}, resource.Resource().Attributes().AsRaw())
	assert.Equal(t, map[string]any{"new": int64(1), "other": int64(2), "failure": "x"}, span.Attributes().AsRaw())
	assert.Equal(t, ptrace.StatusCodeError, span.Status().Code(), "the status goes by the name as written")
	assert.Equal(t, "event", span.Events().At(0).Name())
	assert.Equal(t, map[string]any{"new": int64(3)}, span.Events().At(0).Attributes().AsRaw())
}

func TestTakenNameLosesNoValue(t *testing.T) {
	td, reasons := translate(t, withSchema, Record(Span(1, Int("old", 1)), Span(2, Int("old", 1), Int("new", 2)), Span(3, Int("old", 1))))
	for i, want := range []map[string]any{{"new": int64(1)}, {"old": int64(1), "new": int64(2)}, {"new": int64(1)}} {
		assert.Equal(t, want, Spans(td)[i].Attributes().AsRaw())
	}
	assert.Equal(t, []translator.Reason{translator.ReasonSchemaConflict}, reasons)
}

func TestConditionsHoldAmongSpansOfOneShape(t *testing.T) {
	span := func(name, event string) []byte {
		return RawSpan(1, Str("service.name", "Q"), Str("span.name", name), Int("queue", 1), Event(event, Int("code", 1)))
	}
	td, _ := translate(t, withSchema, Record(span("GET", "e"), span("PUT", "f"), span("GET", "event"), span("PUT", "f")))
	for i, span := range Spans(td) {
		assert.Contains(t, span.Attributes().AsRaw(), []string{"queue", "destination"}[i%2])
		assert.Contains(t, span.Events().At(0).Attributes().AsRaw(), []string{"reason", "code"}[i%2])
	}
}

func TestConditionGoesByTheNameThatTheSpanGets(t *testing.T) {
	td, _ := translate(t, withSchema, Record(Span(1, Int("queue", 1), Str("span.name", "PUT")), RawSpan(2, Str("span.name", "PUT"), Int("queue", 1), Str("span.name", "GET"))))
	assert.Equal(t, map[string]any{"destination": int64(1)}, Spans(td)[0].Attributes().AsRaw())
	assert.Equal(t, map[string]any{"queue": int64(1)}, Spans(td)[1].Attributes().AsRaw())
}
