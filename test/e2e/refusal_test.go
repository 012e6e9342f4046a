package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
	"github.com/zosotel/smfreceiver/translator"
)

// These tests hold the real exporters to the errors, and the texts in them, that the receiver goes by.

func withBatchGate(cmd *exec.Cmd) *exec.Cmd {
	cmd.Args = append(cmd.Args, "--feature-gates=pkg.exporterhelper.queueBatchEnabled")
	return cmd
}

func dumpFile(t *testing.T, spans int) string {
	path := filepath.Join(t.TempDir(), "dump.smf")
	Append(t, path, Dump(1, spans))
	return path
}

func always(err error) func(ptrace.Traces) error { return func(ptrace.Traces) error { return err } }

func expectOnce(t *testing.T, p *rig.Process, backend *rig.Backend, spans int) {
	backend.Expect(spans)
	_, repeats := backend.Count()
	assert.Zero(t, repeats)
	assert.NotContains(t, p.Log(), "SMF input lost")
}

func TestReadyConfigurationsKeepThePromise(t *testing.T) {
	const spans = 6000
	for _, config := range []string{"otlp", "otlp-queue", "jaeger", "ibm-emitter", "zos"} {
		t.Run(config, func(t *testing.T) {
			backend, dump, input := rig.NewBackend(t, grpc.MaxRecvMsgSize(100_000)), dumpFile(t, spans), rig.FreeAddress()
			backend.SetUp(false)
			cmd := withBatchGate(rig.Collector(collector, rig.Config(config), "receivers::smf::retry_on_failure::max_interval: 100ms"))
			stdin, err := os.Open(dump)
			require.NoError(t, err)
			defer stdin.Close()
			cmd.Stdin = stdin
			p := rig.Serve(t, cmd, append(environment(t, dump, backend.Address), "SMF_ENDPOINT="+input)...)
			if config == "ibm-emitter" {
				rig.Launch(t, exec.Command(smftrace, "send", "--to", "tcp://"+input, dump))
			}
			require.NoError(t, p.AwaitLog("The pipeline refused a batch"))

			backend.SetAnswer(always(status.Error(codes.Unauthenticated, "expired")))
			backend.SetUp(true)
			require.NoError(t, p.AwaitLog("check the credentials"))
			backend.SetAnswer(nil)
			expectOnce(t, p, backend, spans)
		})
	}
}

// The queue in testdata is one that the last release with such a queue wrote, from the sample.
func TestChangelogEmptiesAQueueOnDisk(t *testing.T) {
	state, backend := t.TempDir(), rig.NewBackend(t)
	Append(t, filepath.Join(state, "exporter_otlp_grpc__traces"), []byte(rig.Run(t, "", nil, "gzip", "-dc", "testdata/released-queue.gz")))
	overlay := filepath.Join(t.TempDir(), "empty-queue.yaml")
	Append(t, overlay, []byte(codeBlocks(t, rig.Path("CHANGELOG.md"), "yaml")[0]))
	metrics := rig.FreeAddress()
	rig.Serve(t, rig.Collector(collector, rig.Config("otlp"), overlay, "service::telemetry::metrics::level: basic"),
		append(environment(t, sample, backend.Address), "STATE_DIRECTORY="+state, "METRICS_HOST=127.0.0.1", "METRICS_PORT="+portOf(metrics))...)
	backend.Expect(sampleSpans)
	require.True(t, rig.Await(func() bool { return sumOf(metrics, "otelcol_exporter_sent_spans") == sampleSpans }))
	assert.Zero(t, sumOf(metrics, "otelcol_exporter_queue_size")+sumOf(metrics, "otelcol_receiver_accepted_spans"))
}

func overHTTP(t *testing.T, backend http.Handler, dump string, more ...string) *rig.Process {
	server := httptest.NewServer(backend)
	t.Cleanup(server.Close)
	config := fmt.Sprintf(`{receivers: {smf: {file: {include: [%q]}, retry_on_failure: {max_interval: 100ms}}},
		exporters: {otlp_http: {endpoint: %q, compression: none, sending_queue: {wait_for_result: true}, retry_on_failure: {enabled: false}}},
		service: {pipelines: {traces: {receivers: [smf], exporters: [otlp_http]}}}}`, dump, server.URL)
	return rig.Serve(t, rig.Collector(collector, append([]string{config}, more...)...))
}

func TestFaultsOfTheRouteOverHTTP(t *testing.T) {
	for code, advice := range map[int]string{
		400: "its limits on spans", 401: "check the credentials", 403: "may write traces", 404: "check the endpoint", 500: "check the backend's own log",
	} {
		t.Run(fmt.Sprint(code), func(t *testing.T) {
			backend := rig.NewBackend(t)
			backend.SetAnswer(always(rig.HTTPStatus{Code: code}))
			p := overHTTP(t, backend, dumpFile(t, 5000))
			require.NoError(t, p.AwaitLog(advice))
			backend.SetAnswer(nil)
			expectOnce(t, p, backend, 5000)
		})
	}
}

func TestSizeLimitOverHTTPIsRemembered(t *testing.T) {
	var refusals atomic.Int64
	backend := rig.NewBackend(t)
	backend.SetAnswer(func(td ptrace.Traces) error {
		if td.SpanCount() > 500 {
			refusals.Add(1)
			return rig.HTTPStatus{Code: 413}
		}
		return nil
	})
	dump := dumpFile(t, 3000)
	p := overHTTP(t, backend, dump)
	backend.Expect(3000)
	time.Sleep(200 * time.Millisecond) // the last answer is still on its way
	before := refusals.Load()
	Append(t, dump, Dump(3001, 9000))
	expectOnce(t, p, backend, 9000)
	assert.LessOrEqual(t, refusals.Load(), before+12, "a larger size is tried only now and then")
}

func refuseOneSpan(refusal error) func(ptrace.Traces) error {
	return func(td ptrace.Traces) error {
		if slices.Contains(Numbers(td), 0xABC) {
			return refusal
		}
		return nil
	}
}

func TestBadSpanIsParkedAloneOverHTTP(t *testing.T) {
	for _, code := range []int{400, 403, 500} {
		backend := rig.NewBackend(t)
		backend.SetAnswer(refuseOneSpan(rig.HTTPStatus{Code: code}))
		p := overHTTP(t, backend, dumpFile(t, 5000), "receivers::smf::refused::directory: "+t.TempDir())
		require.NoError(t, p.AwaitLog(`"span_id": "0000000000000abc"`))
		expectOnce(t, p, backend, 4999)
	}
}

func TestParkedSpanOutlastsAKillAndKeepsOtherCollectorsOut(t *testing.T) {
	backend, dump := rig.NewBackend(t), dumpFile(t, 5000)
	backend.SetAnswer(refuseOneSpan(status.Error(codes.InvalidArgument, "too old")))
	// The pattern takes in the directory of parked spans.
	dir := filepath.Dir(dump)
	env := append(environment(t, filepath.Join(dir, "**", "*.smf"), backend.Address), "STATE_DIRECTORY="+dir)
	config := []string{rig.Config("otlp"), "receivers::smf::file::settle_time: 200ms"}
	p := rig.Serve(t, rig.Collector(collector, config...), env...)
	backend.Expect(4999)
	require.NoError(t, p.AwaitLog("File complete"))
	assert.Equal(t, 1, strings.Count(p.Log(), "Spans are parked"))

	second := rig.Launch(t, rig.Collector(collector, rig.Config("zos")), env...)
	assert.Equal(t, 1, second.Stop(0))
	assert.Contains(t, second.Log(), "another Collector uses")

	p.Stop(syscall.SIGKILL)
	require.NoError(t, os.Remove(dump))
	backend.SetAnswer(nil)
	rig.Serve(t, rig.Collector(collector, config...), env...)
	backend.Expect(5000)
}

func TestRetryAfterIsHonoured(t *testing.T) {
	arrivals, backend := make(chan time.Time, 100), rig.NewBackend(t)
	backend.SetAnswer(func(ptrace.Traces) error {
		if arrivals <- time.Now(); len(arrivals) == 1 {
			return rig.HTTPStatus{Code: 429, RetryAfter: "2"}
		}
		return nil
	})
	expectOnce(t, overHTTP(t, backend, dumpFile(t, 10)), backend, 10)
	first, second := <-arrivals, <-arrivals
	assert.GreaterOrEqual(t, second.Sub(first), 2*time.Second)
}

func TestPoolingOfPdataChangesNoSpan(t *testing.T) {
	dump := filepath.Join(t.TempDir(), "dump.smf")
	rig.Run(t, "", nil, smftrace, "generate", "--count", "3000", "-o", dump)
	want, err := translator.Unmarshaler{}.UnmarshalTraces([]byte(readText(t, dump)))
	require.NoError(t, err)

	for _, compression := range []string{"gzip", "zstd"} {
		var requests atomic.Int64
		backend := rig.NewBackend(t)
		backend.SetAnswer(func(ptrace.Traces) error {
			if requests.Add(1)%4 == 1 {
				return status.Error(codes.Unavailable, "not now")
			}
			return nil
		})
		cmd := rig.Collector(collector, rig.Config("otlp"))
		cmd.Args = append(cmd.Args, "--feature-gates=pdata.useProtoPooling")
		p := rig.Serve(t, cmd, append(environment(t, dump, backend.Address), "OTLP_COMPRESSION="+compression)...)
		backend.Expect(want.SpanCount())
		p.Stop(syscall.SIGTERM)
		require.True(t, slices.Equal(describeSpans([]ptrace.Traces{want}), describeSpans(backend.Batches())))
	}
}

func TestPartialSuccessIsCountedAsALoss(t *testing.T) {
	backend, own := rig.NewBackend(t), rig.FreeAddress()
	backend.SetAnswer(always(rig.PartialSuccess("too old")))
	web := httptest.NewServer(backend)
	defer web.Close()
	for endpoint, configs := range map[string][]string{backend.Address: {rig.Config("otlp")}, web.URL: {rig.Config("otlp"), rig.Config("with-otlp-http")}} {
		p := rig.Serve(t, rig.Collector(collector, append(configs, "service::telemetry::metrics::level: basic")...),
			append(environment(t, sample, endpoint), "METRICS_HOST=127.0.0.1", "METRICS_PORT="+portOf(own))...)
		require.NoError(t, p.AwaitLog("SMF input lost: rejected"))
		require.True(t, rig.Await(func() bool { return sumOf(own, "otelcol_smf_rejected_spans") == sampleSpans }))
		assert.Positive(t, sumOf(own, "otelcol_smf_losses"))
		p.Stop(syscall.SIGTERM)
	}
}
