package e2e

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

const jaegerConfig = `
extensions:
  jaeger_storage: {backends: {memory: {memory: {max_traces: 100}}}}
  jaeger_query: {storage: {traces: memory}, http: {endpoint: %q}, grpc: {endpoint: %q}}
receivers:
  otlp: {protocols: {grpc: {endpoint: %q}}}
exporters:
  jaeger_storage_exporter: {trace_storage: memory}
service:
  extensions: [jaeger_storage, jaeger_query]
  pipelines:
    traces: {receivers: [otlp], exporters: [jaeger_storage_exporter]}
`

type (
	jaegerAnswer struct{ Data []jaegerTrace }
	jaegerTrace  struct {
		Spans     []jaegerSpan
		Processes map[string]struct {
			ServiceName string
			Tags        jaegerTags
		}
	}
	jaegerSpan struct {
		TraceID, SpanID, OperationName, ProcessID string
		StartTime, Duration                       uint64
		References                                []jaegerReference
		Tags                                      jaegerTags
		Logs                                      []struct {
			Timestamp uint64
			Fields    jaegerTags
		}
	}
	jaegerReference struct{ RefType, TraceID, SpanID string }
	jaegerTags      []jaegerTag
	jaegerTag       struct {
		Key, Type string
		Value     any
	}
)

func (tags jaegerTags) value(key string) any {
	for _, tag := range tags {
		if tag.Key == key {
			return tag.Value
		}
	}
	return nil
}

func checkTags(t *testing.T, attributes pcommon.Map, tags jaegerTags) {
	for key, value := range attributes.All() {
		want := jaegerTag{key, "string", value.AsString()} // for an array that is its JSON
		switch raw := value.AsRaw().(type) {
		case bool:
			want.Type, want.Value = "bool", raw
		case int64:
			want.Type, want.Value = "int64", float64(raw)
		case float64:
			want.Type, want.Value = "float64", raw
		}
		assert.Contains(t, tags, want)
	}
}

// Jaeger itself departs from the mapping in two ways: it tags internal spans with
// their kind, and a link to the parent takes the place of CHILD_OF.
func checkSpan(t *testing.T, want ptrace.Span, got jaegerSpan, byJaeger bool) {
	assert.Equal(t, want.TraceID().String(), got.TraceID)
	assert.Equal(t, want.Name(), got.OperationName)
	assert.Equal(t, uint64(want.StartTimestamp())/1000, got.StartTime)
	assert.Equal(t, uint64(want.EndTimestamp()-want.StartTimestamp())/1000, got.Duration)
	checkTags(t, want.Attributes(), got.Tags)

	references := []jaegerReference{}
	if !want.ParentSpanID().IsEmpty() {
		references = append(references, jaegerReference{"CHILD_OF", got.TraceID, want.ParentSpanID().String()})
	}
	for _, link := range want.Links().All() {
		if byJaeger && link.SpanID() == want.ParentSpanID() {
			references = references[1:]
		}
		references = append(references, jaegerReference{"FOLLOWS_FROM", link.TraceID().String(), link.SpanID().String()})
	}
	assert.Equal(t, references, got.References)

	var kind, failed any
	if want.Kind() != ptrace.SpanKindInternal || byJaeger {
		kind = strings.ToLower(want.Kind().String())
	}
	if want.Status().Code() == ptrace.StatusCodeError {
		failed = true
	}
	assert.Equal(t, kind, got.Tags.value("span.kind"))
	assert.Equal(t, failed, got.Tags.value("error"))

	require.Len(t, got.Logs, want.Events().Len())
	for i, event := range want.Events().All() {
		assert.Equal(t, uint64(event.Timestamp())/1000, got.Logs[i].Timestamp)
		assert.Equal(t, event.Name(), got.Logs[i].Fields.value("event"))
		checkTags(t, event.Attributes(), got.Logs[i].Fields)
	}
}

// checkMapping holds traces to the specification's mapping of the sample.
func checkMapping(t *testing.T, traces []jaegerTrace, byJaeger bool) {
	found := 0
	eachSpan(sampleStory(t), func(resource map[string]any, want ptrace.Span) {
		for _, trace := range traces {
			for _, got := range trace.Spans {
				if got.SpanID != want.SpanID().String() {
					continue
				}
				found++
				process := trace.Processes[got.ProcessID]
				assert.Equal(t, resource["service.name"], process.ServiceName)
				assert.Equal(t, resource["zos.smf.id"], process.Tags.value("zos.smf.id"))
				assert.Equal(t, "zos", process.Tags.value("os.type"))
				checkSpan(t, want, got, byJaeger)
			}
		}
	})
	assert.Equal(t, sampleSpans, found)

	// Each rule must have had something to work on.
	for _, text := range []string{"CHILD_OF", "FOLLOWS_FROM", "{error bool true}", "string [", "float64", "{event string "} {
		assert.Contains(t, fmt.Sprint(traces), text)
	}
}

func TestRealJaeger(t *testing.T) {
	query, otlp := rig.FreeAddress(), rig.FreeAddress()
	rig.Serve(t, rig.Collector(rig.Path("build/tools/jaeger"), fmt.Sprintf(jaegerConfig, query, rig.FreeAddress(), otlp)), "OTEL_TRACES_SAMPLER=always_off")
	rig.Serve(t, rig.Collector(collector, rig.Config("jaeger")), environment(t, sample, otlp)...)

	var traces []jaegerTrace
	exports := t.TempDir()
	for _, td := range sampleStory(t) {
		id := td.ResourceSpans().At(0).ScopeSpans().At(0).Spans().At(0).TraceID()
		var answer jaegerAnswer
		require.True(t, rig.Await(func() bool {
			return json.Unmarshal(get("http://"+query+"/api/traces/"+id.String()), &answer) == nil &&
				len(answer.Data) == 1 && len(answer.Data[0].Spans) == td.SpanCount()
		}))
		traces = append(traces, answer.Data...)
		Append(t, filepath.Join(exports, "ui.json"), get("http://"+query+"/api/traces/"+id.String()))
		Append(t, filepath.Join(exports, "v3.json"), get("http://"+query+"/api/v3/traces/"+id.String()))
	}
	for _, name := range []string{"ui.json", "v3.json"} {
		export := filepath.Join(exports, name)
		assert.Contains(t, rig.Run(t, "", nil, smftrace, "stats", "--json", export, sample), `"repeated_spans":16`, name)
		assert.Contains(t, rig.Run(t, "", nil, smftrace, "explain", export), "1 failed: 1 with -911", name)
	}
	checkMapping(t, traces, true)
}

func TestConvertToJaeger(t *testing.T) {
	var answer jaegerAnswer
	require.NoError(t, json.Unmarshal([]byte(rig.Run(t, "", nil, smftrace, "convert", "--format", "jaeger", sample)), &answer))
	checkMapping(t, answer.Data, false)
	assert.Less(t, strings.Count(fmt.Sprint(answer), "span.kind"), sampleSpans, "the sample has internal spans")
}
