package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

const gatewayConfig = `
receivers:
  otlp: {protocols: {http: {endpoint: %q}}}
processors:
  tail_sampling: {decision_wait: 1s, policies: [{name: errors, type: status_code, status_code: {status_codes: [ERROR]}}]}
exporters:
  otlp_grpc: {endpoint: %q, tls: {insecure: true}}
service:
  pipelines:
    traces: {receivers: [otlp], processors: [tail_sampling], exporters: [otlp_grpc]}
`

func postWebSpan(t *testing.T, gateway string, trace byte, status ptrace.StatusCode) {
	td := ptrace.NewTraces()
	resource := td.ResourceSpans().AppendEmpty()
	resource.Resource().Attributes().PutStr("service.name", "web")
	span := resource.ScopeSpans().AppendEmpty().Spans().AppendEmpty()
	span.SetTraceID(pcommon.TraceID{15: trace})
	span.SetSpanID(pcommon.SpanID{1})
	span.SetName("POST /pay")
	span.Status().SetCode(status)
	body, _ := (&ptrace.ProtoMarshaler{}).MarshalTraces(td)
	response, err := http.Post("http://"+gateway+"/v1/traces", "application/x-protobuf", bytes.NewReader(body))
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	require.Equal(t, 200, response.StatusCode)
}

func TestJaegerShowsBothHalvesAndASpikeLeadsToItsTrace(t *testing.T) {
	query, otlp, gateway, keep, own := rig.FreeAddress(), rig.FreeAddress(), rig.FreeAddress(), rig.FreeAddress(), rig.FreeAddress()
	dump, metrics := filepath.Join(t.TempDir(), "late.smf"), startPrometheus(t, own)
	rig.Serve(t, rig.Collector(rig.Path("build/tools/jaeger"), fmt.Sprintf(jaegerConfig, query, rig.FreeAddress(), otlp)), "OTEL_TRACES_SAMPLER=always_off")
	rig.Serve(t, rig.Collector(fullCollector, rig.Config("sampled")),
		append(environment(t, dump, otlp), metrics.variable(), "SMF_HTTP_ENDPOINT="+keep, "KEEP_PERCENT=0")...)
	withKeep := rig.Collector(fullCollector, fmt.Sprintf(gatewayConfig, gateway, otlp), rig.Config("with-gateway-keep"))
	withKeep.Args = append(withKeep.Args, "--set", regexp.MustCompile(`--set '(.*)'`).FindStringSubmatch(readText(t, rig.Config("with-gateway-keep")))[1])
	rig.Serve(t, withKeep, "SMF_KEEP_URL=http://"+keep+"/v1/keep")

	operationsOf := func(id string) (names []string) {
		var answer jaegerAnswer
		if json.Unmarshal(get("http://"+query+"/api/traces/"+id), &answer) == nil && len(answer.Data) == 1 {
			for _, span := range answer.Data[0].Spans {
				names = append(names, span.OperationName)
			}
		}
		return names
	}
	kept, dropped := fmt.Sprintf("%032x", 7), fmt.Sprintf("%032x", 8)
	postWebSpan(t, gateway, 7, ptrace.StatusCodeError)
	postWebSpan(t, gateway, 8, ptrace.StatusCodeOk)
	require.True(t, rig.Await(func() bool { return len(operationsOf(kept)) == 1 }))

	Append(t, dump, quarter(1, 15*time.Minute, func(s *Step) {
		if s.Number == 500 {
			s.Lasts = 75 * time.Millisecond
		}
	}))
	require.True(t, rig.Await(func() bool { return len(operationsOf(kept)) == 2 }))
	assert.ElementsMatch(t, []string{"POST /pay", "TRAN"}, operationsOf(kept))
	metrics.awaitSpans(t, 900)
	assert.Empty(t, operationsOf(dropped))

	exemplars := get(fmt.Sprintf("http://%s/api/v1/query_exemplars?query=smf_span_duration_seconds_bucket&start=0&end=%d", metrics.address, time.Now().Unix()))
	spike := regexp.MustCompile(`"trace_id":"(\w+)"},"value":"0.07[45]`).FindSubmatch(exemplars)
	require.NotNil(t, spike, string(exemplars))
	assert.Equal(t, []string{"TRAN"}, operationsOf(string(spike[1])))
}

func TestTwoCollectorsShareTheirMarks(t *testing.T) {
	backend, overlay := rig.NewBackend(t), codeBlocks(t, rig.Path("docs/sampling.md"), "yaml")[0]
	addresses := []string{rig.FreeAddress(), rig.FreeAddress()}
	for n, system := range []string{"SYSA", "SYSB"} {
		dump := filepath.Join(t.TempDir(), "dump.smf")
		for trace := 1; trace <= 5; trace++ { // the first trace fails on one system, and the second on the other
			Append(t, dump, Step{Number: 10*n + trace, Trace: trace, System: system, End: time.Now(), Failed: trace == n+1}.Record())
		}
		rig.Serve(t, rig.Collector(fullCollector, rig.Config("sampled"), rig.Config("with-gateway-keep"), overlay),
			append(environment(t, dump, backend.Address), "KEEP_PERCENT=0", "SMF_HTTP_ENDPOINT="+addresses[n], "SMF_KEEP_URL=http://"+addresses[1-n]+"/v1/keep")...)
	}
	require.True(t, rig.Await(func() bool { return len(Numbers(backend.Batches()...)) >= 4 }))
	time.Sleep(3 * time.Second) // for an echo
	assert.ElementsMatch(t, []int{1, 2, 11, 12}, Numbers(backend.Batches()...))
}
