package e2e

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/test/rig"
)

// startCounting runs spanmetrics.yaml, and returns once all dumps are in its spool.
func startCounting(t *testing.T, state, dumps string, to prometheus) *rig.Process {
	configs := []string{rig.Config("spanmetrics"), "receivers::smf::file: {settle_time: 100ms, poll_interval: 100ms}"}
	p := rig.Serve(t, rig.Collector(fullCollector, configs...), append(environment(t, dumps, "unused:1"), to.variable(), "STATE_DIRECTORY="+state)...)
	require.NoError(t, p.AwaitLog("File complete"))
	return p
}

// quarter returns a dump of a span each second, which ends so long ago.
func quarter(firstNumber int, ago time.Duration, edit func(*Step)) (dump []byte) {
	end := time.Now().Add(-ago)
	for n := range 900 {
		step := Step{Number: firstNumber + n, End: end.Add(-time.Duration(n) * time.Second), Lasts: time.Millisecond, IsServer: true}
		edit(&step)
		dump = append(dump, step.Record()...)
	}
	return dump
}

func TestStandbyAndRestoredStateCountNothingTwice(t *testing.T) {
	for name, start := range map[string]func(*testing.T) prometheus{
		"Prometheus": func(t *testing.T) prometheus { return startPrometheus(t, rig.FreeAddress()) },
		"VictoriaMetrics": func(t *testing.T) prometheus {
			p := prometheus{rig.FreeAddress()}
			rig.Launch(t, exec.Command("victoria-metrics", "-httpListenAddr="+p.address, "-storageDataPath="+t.TempDir(), "-dedup.minScrapeInterval=1ms", "-search.disableCache"))
			return p
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			backend, inbox, state, backup := start(t), t.TempDir(), t.TempDir(), t.TempDir()
			dumps := filepath.Join(inbox, "*.smf")
			upload := func(n int) { // each dump touches the same minutes
				Append(t, filepath.Join(inbox, fmt.Sprint(n, ".smf")), quarter(n*1000, time.Hour+time.Duration(n)*100*time.Millisecond, func(*Step) {}))
			}
			upload(1)
			startCounting(t, state, dumps, backend).Stop(syscall.SIGTERM)
			require.NoError(t, os.CopyFS(backup, os.DirFS(state)))
			upload(2)
			first := startCounting(t, state, dumps, backend)
			backend.awaitSpans(t, 1800)
			first.Stop(syscall.SIGKILL)

			upload(3)
			startCounting(t, t.TempDir(), dumps, backend)
			startCounting(t, backup, dumps, backend)
			time.Sleep(13 * time.Second) // until both have written their points
			backend.awaitSpans(t, 2700)
		})
	}
}

func TestBusinessAlertFiresOnADumpThatComesLate(t *testing.T) {
	t.Parallel()
	backend := startPrometheus(t, rig.FreeAddress(), "[alerts.yaml]", fmt.Sprintf("[%q]\nglobal: {evaluation_interval: 1s}", rig.Path("distribution/business-alerts.yaml")))
	dump := filepath.Join(t.TempDir(), "late.smf")
	content := quarter(1, 15*time.Minute, func(s *Step) {
		s.Name, s.Failed = []string{"PA01", "PA02"}[s.Number%2], s.Number%10 == 0 || s.Number == 1
	})
	Append(t, dump, content)
	startCounting(t, t.TempDir(), dump, backend)
	backend.awaitSpans(t, 900)
	require.True(t, rig.Await(func() bool { return backend.query(`ALERTS{span_name="PA01"}`, time.Now()) == 1 }))
	assert.InDelta(t, 1, backend.query("count(ALERTS)", time.Now()), 0)
}

// Both the cap on series and Prometheus's limit of 50 million samples for a query are a hundredth of their defaults here.
func TestPercentilePanelsWorkAtTheCap(t *testing.T) {
	t.Parallel()
	const sets, minutes = 36, 24 * 60
	backend := startPrometheusWith(t, []string{"--query.max-samples=500000"}, rig.FreeAddress())
	var content []byte
	for n := range sets * minutes {
		step := Step{Number: n + 1, Name: fmt.Sprint("T", n%sets), IsServer: true, End: time.Now().Add(-time.Duration(minutes+1-n/sets) * time.Minute).Truncate(time.Minute).Add(time.Second)}
		content = append(content, step.Record()...)
	}
	dump := filepath.Join(t.TempDir(), "day.smf")
	Append(t, dump, content)
	startCounting(t, t.TempDir(), dump, backend)
	require.True(t, rig.Await(func() bool {
		time.Sleep(time.Second)
		return backend.query("sum(sum_over_time(smf_span_duration_seconds_count[2d]))", time.Now()) == sets*minutes
	}))

	answerAt := func(expression string, step time.Duration) string {
		expression = strings.NewReplacer("$__interval", fmt.Sprint(int(step.Seconds()), "s"), "$service", ".*", "$system", ".*").Replace(expression)
		return string(get(fmt.Sprintf("http://%s/api/v1/query_range?start=%d&end=%d&step=%.0f&query=%s",
			backend.address, time.Now().Add(-24*time.Hour).Unix(), time.Now().Unix(), step.Seconds(), url.QueryEscape(expression))))
	}
	var dashboard struct {
		Panels []struct {
			MaxDataPoints time.Duration
			Targets       []struct{ Expr string }
		}
	}
	require.NoError(t, json.Unmarshal([]byte(readText(t, rig.Path("distribution/dashboard.json"))), &dashboard))
	tested := 0
	for _, panel := range dashboard.Panels {
		if len(panel.Targets) > 0 && strings.Contains(panel.Targets[0].Expr, "_bucket") {
			tested++
			assert.Contains(t, answerAt(panel.Targets[0].Expr, 24*time.Hour/panel.MaxDataPoints*2/3), `"values":[[`, "Grafana may round the step down")
			assert.NotContains(t, answerAt(panel.Targets[0].Expr, time.Minute), `"values":[[`, "the limit is in force")
		}
	}
	assert.Equal(t, 2, tested)
}
