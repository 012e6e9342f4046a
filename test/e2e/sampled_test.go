package e2e

import (
	"encoding/json"
	"fmt"
	"math"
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

// sumOf adds up the series of a metric.
func sumOf(address, metric string) (sum int) {
	for _, match := range regexp.MustCompile(`(?m)^`+metric+`(\{.*\}) (\S+)$`).FindAllStringSubmatch(string(get("http://"+address+"/metrics")), -1) {
		value, _ := strconv.ParseFloat(match[2], 64)
		sum += int(value)
	}
	return sum
}

type wholeTrace struct {
	spans, errors int
	longest       time.Duration
}

func wholeTraces(batches ...ptrace.Traces) map[pcommon.TraceID]wholeTrace {
	all := map[pcommon.TraceID]wholeTrace{}
	for _, span := range Spans(batches...) {
		t := all[span.TraceID()]
		t.spans, t.longest = t.spans+1, max(t.longest, time.Duration(span.EndTimestamp()-span.StartTimestamp()))
		if span.Status().Code() == ptrace.StatusCodeError {
			t.errors++
		}
		all[span.TraceID()] = t
	}
	return all
}

// A prometheus is the real one, set up as prometheus.yaml says.
type prometheus struct{ address string }

func startPrometheus(t *testing.T, collectorMetrics string, edits ...string) prometheus {
	return startPrometheusWith(t, nil, collectorMetrics, edits...)
}

func startPrometheusWith(t *testing.T, flags []string, collectorMetrics string, edits ...string) prometheus {
	p, dir := prometheus{rig.FreeAddress()}, t.TempDir()
	config := strings.NewReplacer(append(edits, "localhost:8888", collectorMetrics, "15s", "200ms", "alerts.yaml", rig.Path("distribution/alerts.yaml"))...)
	Append(t, filepath.Join(dir, "prometheus.yaml"), []byte(config.Replace(readText(t, rig.Path("distribution/prometheus.yaml")))))
	flags = append(flags, "--config.file="+filepath.Join(dir, "prometheus.yaml"), "--web.enable-remote-write-receiver", "--enable-feature=exemplar-storage",
		"--web.listen-address="+p.address, "--storage.tsdb.path="+dir)
	rig.Launch(t, exec.Command("prometheus", flags...))
	return p
}

func (p prometheus) variable() string { return "PROMETHEUS_URL=http://" + p.address + "/api/v1/write" }

// query returns the first series' value at a time, or NaN.
func (p prometheus) query(expression string, at time.Time) float64 {
	answer := get(fmt.Sprintf("http://%s/api/v1/query?time=%d&query=%s", p.address, at.Unix(), url.QueryEscape(expression)))
	value := math.NaN()
	if match := regexp.MustCompile(`"value":\[[\d.]+,"(.*?)"`).FindSubmatch(answer); match != nil {
		value, _ = strconv.ParseFloat(string(match[1]), 64)
	}
	return value
}

func (p prometheus) awaitSpans(t *testing.T, want int) {
	got := 0.0
	rig.Await(func() bool {
		time.Sleep(200 * time.Millisecond)
		got = p.query("sum(sum_over_time(smf_span_duration_seconds_count[1d]))", time.Now().Add(2*time.Minute))
		return got >= float64(want)
	})
	require.InDelta(t, want, got, 0)
}

func lastNight(t *testing.T) (path string, spans ptrace.Traces) {
	path = filepath.Join(t.TempDir(), "night.smf")
	rig.Run(t, "", nil, smftrace, "generate", "--workload", "night", "--end-now", "-o", path)
	spans, err := translator.Unmarshaler{}.UnmarshalTraces([]byte(readText(t, path)))
	require.NoError(t, err)
	return path, spans
}

func TestLastNightComesWholeAndAtItsOwnTimeThroughKillsAndAnExpiredToken(t *testing.T) {
	dump, input := lastNight(t)
	// A second dump overlaps all but the start of the first.
	Append(t, dump+".again.smf", []byte(rig.Run(t, "", nil, "tail", "-c", "+19", dump)))
	backend, own := rig.NewBackend(t), rig.FreeAddress()
	backend.SetAnswer(always(status.Error(codes.Unauthenticated, "expired")))
	metrics := startPrometheus(t, own)
	env := append(environment(t, dump+"*", backend.Address), metrics.variable(), "KEEP_SLOWER_THAN_MS=50", "KEEP_PERCENT=10", "METRICS_HOST=127.0.0.1", "METRICS_PORT="+portOf(own))
	start := func() *rig.Process {
		return rig.Serve(t, withBatchGate(rig.Collector(fullCollector, rig.Config("sampled"), "service::telemetry::metrics::level: normal")), env...)
	}
	for n := range 12 {
		p := start()
		time.Sleep(time.Duration(n*n) * 10 * time.Millisecond)
		p.Stop(syscall.SIGKILL)
	}
	p := start()
	require.NoError(t, p.AwaitLog("check the credentials"))
	backend.SetAnswer(nil)
	metrics.awaitSpans(t, input.SpanCount())
	require.True(t, rig.Await(func() bool {
		return sumOf(own, "otelcol_smf_(?:spool_undelivered_bytes|parked_spans)") == 0
	}))

	want, got, wanted := wholeTraces(input), wholeTraces(backend.Batches()...), 0
	var unsent pcommon.TraceID
	for id, trace := range want {
		_, isSent := got[id]
		if trace.errors > 0 || trace.longest > 50*time.Millisecond {
			wanted++
			require.True(t, isSent)
		}
		if !isSent {
			unsent = id
			continue
		}
		require.Equal(t, trace, got[id])
	}
	assert.InDelta(t, 0.1, float64(len(got)-wanted)/float64(len(want)-wanted), 0.02)
	spool := filepath.Join(strings.TrimPrefix(env[0], "STATE_DIRECTORY="), "spool")
	assert.Contains(t, rig.Run(t, "", nil, smftrace, "show", "--trace", unsent.String(), spool), unsent.String())

	second := rig.Launch(t, rig.Collector(fullCollector, rig.Config("spanmetrics"), "{receivers::smf::storage: null, service::extensions: [otlp_guard]}"), env...)
	assert.Equal(t, 1, second.Stop(0))
	assert.Contains(t, second.Log(), "spool::directory: another Collector uses")

	// The night's incident is a lock that the updates wait for.
	var during time.Time
	for _, span := range Spans(input) {
		if span.Events().Len() > 0 && span.Events().At(0).Attributes().AsRaw()["db2.lock.holder"] != nil && span.EndTimestamp().AsTime().After(during) {
			during = span.EndTimestamp().AsTime()
		}
	}
	const p95 = `histogram_quantile(0.95, sum by (le) (sum_over_time(smf_span_duration_seconds_bucket{span_name="UOW UPDATE ACCOUNT"}[5m])))`
	assert.Greater(t, metrics.query(p95, during), 0.05)
	assert.Less(t, metrics.query(p95, during.Add(10*time.Minute)), 0.02)
	rig.Run(t, "", nil, smftrace, "generate", "--count", "1", "-o", dump+".next.smf") // since this process may have read no record yet
	checkDashboard(t, metrics)
}

func TestMetricsAloneFromALiveStream(t *testing.T) {
	input, metrics := rig.FreeAddress(), startPrometheus(t, rig.FreeAddress())
	rig.Serve(t, rig.Collector(fullCollector, rig.Config("spanmetrics")), append(environment(t, "none", "unused:1"), metrics.variable(), "SMF_ENDPOINT="+input)...)
	rig.Run(t, "", nil, "sh", "-c", smftrace+" generate --rate 100 --count 4 | "+smftrace+" send --to tcp://"+input+" -")
	metrics.awaitSpans(t, sampleSpans)
}

// checkDashboard wants data from each query.
func checkDashboard(t *testing.T, metrics prometheus) {
	var dashboard struct {
		Templating struct {
			List []struct{ Type, Query string }
		}
		Panels []struct{ Targets []struct{ Expr string } }
	}
	require.NoError(t, json.Unmarshal([]byte(readText(t, rig.Path("distribution/dashboard.json"))), &dashboard))
	variables := strings.NewReplacer("$__rate_interval", "5s", "$__interval_ms", "28800000", "$__interval", "8h", "$service", ".*", "$system", "SYSA", "$job", "otelcol-smf")
	require.Greater(t, len(dashboard.Panels), 10)
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			require.True(t, rig.Await(func() bool { return metrics.query(variables.Replace(target.Expr), time.Now()) >= 0 }), target.Expr)
		}
	}
	for _, variable := range dashboard.Templating.List {
		if match := regexp.MustCompile(`label_values\((\w+), (\w+)\)`).FindStringSubmatch(variable.Query); variable.Type == "query" {
			assert.Regexp(t, `"data":\["\w`, string(get(fmt.Sprintf("http://%s/api/v1/label/%s/values?match[]=%s", metrics.address, match[2], match[1]))))
		}
	}
}
