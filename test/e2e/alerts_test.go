package e2e

import (
	"cmp"
	"fmt"
	"os"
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
	"go.opentelemetry.io/collector/pdata/ptrace"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

func TestAlertRules(t *testing.T) {
	rig.Run(t, rig.Path("distribution"), nil, "promtool", "test", "rules", "alerts_test.yaml")
}

// A situation is put to the real Collector. Its metrics are then carried on at the pace that they have, since alerts take up to a day.
type situation struct {
	config, settings string
	content          []byte // of the one dump
	beside           []byte // of one with another name
	isSecret         bool   // the Collector may not read that
	answer           func(ptrace.Traces) error
	logs             string
	isKilled         bool

	after time.Duration
	fires []string
}

func slowly(ptrace.Traces) error {
	time.Sleep(time.Second)
	return nil
}

func TestAlertsOnTheMetricsOfARealCollector(t *testing.T) {
	down, expired := status.Error(codes.Unavailable, "down"), status.Error(codes.Unauthenticated, "expired")
	const complete, soon, later = "File complete", 14 * time.Minute, 50 * time.Minute
	recent := Step{Number: 1, End: time.Now()}.Record()
	situations := map[string]situation{
		"healthy":    {content: Dump(1, 9), logs: complete, after: later},
		"silent":     {content: Dump(1, 9), logs: complete, after: 31 * time.Hour, fires: []string{"SMFSilent", "SMFSystemLate"}},
		"other name": {content: Dump(1, 9), beside: Dump(10, 19), logs: "does not match its name", after: soon, fires: []string{"SMFDumpIgnored"}},
		"killed":     {content: Dump(1, 9), logs: complete, isKilled: true, after: soon, fires: []string{"SMFCollectorDown"}},
		"not SMF":    {content: []byte("some text\n"), logs: "SMF input lost", after: soon, fires: []string{"SMFInputLost", "SMFSourceFailing"}},
		"forbidden":  {content: Dump(1, 9), isSecret: true, logs: "Cannot read a file", after: soon, fires: []string{"SMFSourceFailing"}},
		"cut short":  {content: Dump(1, 9)[:1000], logs: "A file ends inside", after: later, fires: []string{"SMFFileIncomplete"}},
		"outage":     {content: Dump(1, 20_000), answer: always(down), logs: "refused a batch", after: soon, fires: []string{"SMFDeliveryStalled"}},
		"bad span":   {content: Dump(0xAB0, 0xABF), answer: refuseOneSpan(expired), logs: "Spans are parked", after: soon, fires: []string{"SMFSpansParked"}},
		"backlog":    {content: Dump(1, 200_000), answer: slowly, logs: rig.Ready, after: later, fires: []string{"SMFBacklogGrowing"}},
		"no metrics": {config: "sampled", content: recent, logs: "refused metrics", after: soon, fires: []string{"SMFMetricsMissing"}},
		"spool behind": {
			config: "otlp-queue", content: Dump(1, 200_000), answer: always(down), logs: "File complete", after: later, fires: []string{"SMFDeliveryStalled", "SMFSpoolBehind"},
		},
		"spool short": {
			config: "otlp-queue", settings: "receivers::smf: {max_batch_bytes: 100000, spool: {max_bytes: 4194304}}", content: Dump(1, 200_000), logs: "File complete",
			after: soon, fires: []string{"SMFSpoolShort"},
		},
	}
	var tested []string
	for name, s := range situations {
		tested = append(tested, s.fires...)
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s.check(t, s.series(t))
		})
	}
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(readText(t, rig.Path("distribution/alerts.yaml")), -1) {
		assert.Contains(t, tested, alert[1])
	}
}

func (s situation) start(t *testing.T, metrics string) *rig.Process {
	dir, backend := t.TempDir(), rig.NewBackend(t)
	dump := filepath.Join(dir, "dump.smf")
	Append(t, dump, s.content)
	Append(t, filepath.Join(dir, "DUMP.G0001V00"), s.beside)
	backend.SetAnswer(s.answer)
	configs := []string{rig.Config("otlp"), "receivers::smf: {max_in_flight: 1, max_batch_bytes: 10000, file: {settle_time: 100ms}}"}
	if s.config != "" {
		configs = []string{rig.Config(s.config), "receivers::smf::file::settle_time: 100ms", cmp.Or(s.settings, "{}"),
			"service::telemetry::metrics::readers: [{pull: {exporter: {prometheus: {host: 127.0.0.1, port: " + portOf(metrics) + ", without_scope_info: true, without_type_suffix: true, without_units: true}}}}]"}
	}
	if s.answer != nil && s.logs != "Spans are parked" { // or parking would fall between the two scrapes
		configs = append(configs, "receivers::smf::refused::give_up_after: 1h")
	}
	cmd := rig.Collector(fullCollector, append(configs, "service::telemetry::metrics::level: normal")...)
	if s.isSecret {
		require.NoError(t, os.Chmod(dump, 0))
	}
	if s.isSecret && os.Geteuid() == 0 { // who may read all, unless it gives that up
		cmd = exec.Command("setpriv", append([]string{"--bounding-set=-dac_override,-dac_read_search"}, cmd.Args...)...)
	}
	return rig.Serve(t, cmd, append(environment(t, dump, backend.Address),
		"METRICS_HOST=127.0.0.1", "METRICS_PORT="+portOf(metrics))...)
}

var sampleLine = regexp.MustCompile(`(?m)^(otelcol_\w+)(?:\{(.*)\})? (\S+)$`)

func scrape(address string) map[string]float64 {
	page := get("http://" + address + "/metrics")
	values := map[string]float64{`up{job="otelcol-smf"}`: float64(min(len(page), 1))}
	for _, match := range sampleLine.FindAllStringSubmatch(string(page), -1) {
		values[fmt.Sprintf(`%s{job="otelcol-smf",%s}`, match[1], match[2])], _ = strconv.ParseFloat(match[3], 64)
	}
	return values
}

// series returns the metrics as input for promtool, with a value for each minute.
func (s situation) series(t *testing.T) (lines []string) {
	metrics := rig.FreeAddress()
	p := s.start(t, metrics)
	require.NoError(t, p.AwaitLog(s.logs))
	if s.isKilled {
		p.Stop(syscall.SIGKILL)
	}
	time.Sleep(2 * time.Second)
	first, began := scrape(metrics), time.Now()
	time.Sleep(3 * time.Second)
	for name, value := range scrape(metrics) {
		perMinute := (value - first[name]) / time.Since(began).Minutes()
		if isSawtooth := strings.HasPrefix(name, "otelcol_smf_oldest_batch_age") && value < 3; isSawtooth {
			perMinute = 0
		}
		lines = append(lines, fmt.Sprintf("{series: '%s', values: '%f%+fx%.0f'}", name, value, perMinute, s.after.Minutes()))
	}
	return lines
}

func (s situation) check(t *testing.T, series []string) {
	var samples []string
	for _, alert := range s.fires {
		samples = append(samples, fmt.Sprintf(`{labels: '{alertname="%s"}', value: 1}`, alert))
	}
	dir := t.TempDir()
	Append(t, filepath.Join(dir, "test.yaml"), fmt.Appendf(nil, `{rule_files: [%q], tests: [{interval: 1m, input_series: [%s],
		promql_expr_test: [{expr: 'group by (alertname) (ALERTS{alertstate="firing"})', eval_time: %.0fm, exp_samples: [%s]}]}]}`,
		rig.Path("distribution/alerts.yaml"), strings.Join(series, ",\n"), s.after.Minutes(), strings.Join(samples, ", ")))
	rig.Run(t, dir, nil, "promtool", "test", "rules", "test.yaml")
}
