package e2e

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
	"github.com/zosotel/smfreceiver/translator"
)

const quickSampler = `{connectors: {span_metrics: {metrics_flush_interval: 100ms}}, processors: {tail_sampling: {decision_wait: 2s}},
	exporters: {otlp_grpc: {retry_on_failure: {initial_interval: 50ms, max_interval: 200ms}}}}`

// sumOf adds up the series of a metric that have some text among their labels.
func sumOf(address, metric, label string) (sum int) {
	for _, match := range regexp.MustCompile(`(?m)^`+metric+`(\{.*\}) (\S+)$`).FindAllStringSubmatch(string(get("http://"+address+"/metrics")), -1) {
		if value, _ := strconv.ParseFloat(match[2], 64); strings.Contains(match[1], label) {
			sum += int(value)
		}
	}
	return sum
}

const calls = "traces_span_metrics_calls_total"

type wholeTrace struct {
	spans, errors int
	start, end    pcommon.Timestamp
}

func wholeTraces(batches ...ptrace.Traces) map[pcommon.TraceID]wholeTrace {
	all := map[pcommon.TraceID]wholeTrace{}
	for _, span := range Spans(batches...) {
		t, isKnown := all[span.TraceID()]
		if !isKnown {
			t.start = span.StartTimestamp()
		}
		t.spans, t.start, t.end = t.spans+1, min(t.start, span.StartTimestamp()), max(t.end, span.EndTimestamp())
		if span.Status().Code() == ptrace.StatusCodeError {
			t.errors++
		}
		all[span.TraceID()] = t
	}
	return all
}

func TestSamplingCountsEachSpanOnceAndKeepsWholeTracesThroughAnOutage(t *testing.T) {
	dump := filepath.Join(t.TempDir(), "dump.smf")
	rig.Run(t, "", nil, smftrace, "generate", "--count", "20000", "--plant-slow", "cics.user.id=TELLER07", "-o", dump)
	input, err := translator.Unmarshaler{}.UnmarshalTraces([]byte(readText(t, dump)))
	require.NoError(t, err)

	backend, metrics := rig.NewBackend(t), rig.FreeAddress()
	backend.SetAnswer(always(status.Error(codes.Unavailable, "down")))
	// The queue is so small that it fills, and the sampler must wait.
	p := rig.Serve(t, withBatchGate(rig.Collector(fullCollector, rig.Config("sampled"), quickSampler, "exporters::otlp_grpc::sending_queue::queue_size: 2000000")),
		append(environment(t, dump, backend.Address), "PROMETHEUS_ENDPOINT="+metrics, "KEEP_SLOWER_THAN_MS=20", "KEEP_PERCENT=10")...)
	require.NoError(t, p.AwaitLog("Will retry"))
	time.Sleep(4 * time.Second)
	backend.SetAnswer(nil)

	require.True(t, rig.Await(func() bool { return sumOf(metrics, calls, "") >= input.SpanCount() }))
	want, errors, wanted := wholeTraces(input), 0, map[pcommon.TraceID]bool{}
	for id, trace := range want {
		errors += trace.errors
		if trace.errors > 0 || time.Duration(trace.end-trace.start) > 21*time.Millisecond {
			wanted[id] = true
		}
	}
	time.Sleep(5 * time.Second)
	assert.Equal(t, input.SpanCount(), sumOf(metrics, calls, ""))
	assert.Equal(t, errors, sumOf(metrics, calls, "STATUS_CODE_ERROR"))

	got := wholeTraces(backend.Batches()...)
	for id, trace := range got {
		require.Equal(t, want[id], trace)
	}
	for id := range wanted {
		require.Contains(t, got, id)
	}
	assert.InDelta(t, 0.1, float64(len(got)-len(wanted))/float64(len(want)-len(wanted)), 0.02)
}

func TestLateSpansGetTheSameDecisionAndAStopLosesNothing(t *testing.T) {
	backend, input, metrics := rig.NewBackend(t), rig.FreeAddress(), rig.FreeAddress()
	env := append(environment(t, filepath.Join(t.TempDir(), "none"), backend.Address), "SMF_ENDPOINT="+input, "PROMETHEUS_ENDPOINT="+metrics, "KEEP_PERCENT=0")
	start := func() *rig.Process {
		return rig.Serve(t, rig.Collector(fullCollector, rig.Config("sampled"), quickSampler), env...)
	}
	const traceID, size = 40, 32
	inTraceOf := func(first int, span []byte) []byte { return Patch(span, traceID, Span(first)[traceID:][:size]...) }
	failure := Str("error.type", "ASRA")

	p := start()
	sendBytes(t, input, Record(Span(1, failure), Span(2)))
	backend.Expect(1)
	sendBytes(t, input, Record(inTraceOf(2, Span(4, failure)), inTraceOf(1, Span(3))))
	backend.Expect(2)

	backend.SetUp(false)
	sendBytes(t, input, Record(Span(5, failure)))
	require.Zero(t, p.Stop(syscall.SIGTERM))
	backend.SetUp(true)
	start()
	backend.Expect(3)
	assert.Equal(t, []int{1, 3, 5}, Numbers(backend.Batches()...))
}

func TestEachQueryOfTheDashboardGivesData(t *testing.T) {
	var dashboard struct {
		Templating struct {
			List []struct{ Type, Query string }
		}
		Panels []struct{ Targets []struct{ Expr string } }
	}
	require.NoError(t, json.Unmarshal([]byte(readText(t, rig.Path("distribution/dashboard.json"))), &dashboard))
	var queries []string
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, strings.NewReplacer("$__rate_interval", "5s", "$service", ".*", "$system", "SYSA").Replace(target.Expr))
		}
	}
	for _, variable := range dashboard.Templating.List {
		if match := regexp.MustCompile(`label_values\((\w+), (\w+)\)`).FindStringSubmatch(variable.Query); variable.Type == "query" {
			queries = append(queries, fmt.Sprintf(`%s{%s!=""}`, match[1], match[2]))
		}
	}
	require.Greater(t, len(queries), 10)

	dir, backend := t.TempDir(), rig.NewBackend(t)
	input, own, spans, prometheus := rig.FreeAddress(), rig.FreeAddress(), rig.FreeAddress(), rig.FreeAddress()
	rig.Serve(t, rig.Collector(fullCollector, rig.Config("sampled"), rig.Config("with-allow-list"), quickSampler, "service::telemetry::metrics::level: normal"),
		append(environment(t, sample, backend.Address), "SMF_ENDPOINT="+input, "PROMETHEUS_ENDPOINT="+spans, "METRICS_HOST=127.0.0.1", "METRICS_PORT="+portOf(own))...)
	config := strings.NewReplacer("localhost:8888", own, "localhost:8889", spans, "15s", "200ms", "alerts.yaml", rig.Path("distribution/alerts.yaml"))
	Append(t, filepath.Join(dir, "prometheus.yaml"), []byte(config.Replace(readText(t, rig.Path("distribution/prometheus.yaml")))))
	rig.Launch(t, exec.Command("prometheus", "--config.file="+filepath.Join(dir, "prometheus.yaml"), "--web.listen-address="+prometheus, "--storage.tsdb.path="+dir))

	aNumber := regexp.MustCompile(`"value":\[[\d.]+,"\d`)
	for _, query := range queries {
		var answer []byte
		require.True(t, rig.Await(func() bool {
			sendSample(t, input)
			time.Sleep(50 * time.Millisecond)
			answer = get("http://" + prometheus + "/api/v1/query?query=" + url.QueryEscape(query))
			return aNumber.Match(answer)
		}), "%s\n%s", query, &answer)
	}
}
