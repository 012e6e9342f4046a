// Package sourcetest runs the receiver from YAML, and shows tests all that it did.
package sourcetest

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/component/componentstatus"
	"go.opentelemetry.io/collector/component/componenttest"
	"go.opentelemetry.io/collector/confmap"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/receiver/receivertest"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/zosotel/smfreceiver"
	"github.com/zosotel/smfreceiver/internal/smftest"
)

// Timeout is how long a test waits for what must happen. Emulated machines are slow.
const Timeout = 30 * time.Second

// Config reads and validates the receiver's settings as the Collector does.
func Config(yaml string) (*smfreceiver.Config, error) {
	cfg := smfreceiver.NewFactory().CreateDefaultConfig().(*smfreceiver.Config)
	retrieved, err := confmap.NewRetrievedFromYAML([]byte(yaml))
	if err != nil {
		return nil, err
	}
	conf, err := retrieved.AsConf()
	if err == nil {
		err = conf.Unmarshal(cfg)
	}
	if err == nil {
		err = confmap.Validate(cfg)
	}
	return cfg, err
}

// T is what *testing.T and *rapid.T have in common.
type T interface {
	require.TestingT
	Helper()
	Log(args ...any)
	Cleanup(func())
	Context() context.Context
}

// A Harness is a receiver's host and its pipeline. It outlives restarts.
type Harness struct {
	Logs    *observer.ObservedLogs
	Storage *Storage
	// Metrics, if it is set, is a pipeline that the receiver stands in too. With OnlyMetrics it stands in no other.
	Metrics     consumer.Metrics
	OnlyMetrics bool

	t         T
	yaml      string
	logger    *zap.Logger
	telemetry *componenttest.Telemetry
	running   component.Component

	mu      sync.Mutex
	gate    func(context.Context, ptrace.Traces) error
	numbers []int
	status  componentstatus.Status
}

// New returns a Harness that is not started. The setting "storage: memory" names its Storage.
func New(t T, format string, args ...any) *Harness {
	core, logs := observer.New(zap.InfoLevel)
	h := &Harness{t: t, yaml: fmt.Sprintf(format, args...), Logs: logs, logger: zap.New(core), Storage: &Storage{}, telemetry: componenttest.NewTelemetry()}
	t.Cleanup(func() {
		h.Stop()
		assert.NoError(t, h.telemetry.Shutdown(context.Background()))
		for _, line := range logs.All() {
			t.Log(line.Message, line.ContextMap())
		}
	})
	return h
}

// Configure sets the YAML for the next start.
func (h *Harness) Configure(format string, args ...any) { h.yaml = fmt.Sprintf(format, args...) }

// TryStart starts a new receiver.
func (h *Harness) TryStart() error {
	cfg, err := Config(h.yaml)
	require.NoError(h.t, err)
	next, err := consumer.NewTraces(h.consume)
	require.NoError(h.t, err)
	factory := smfreceiver.NewFactory()
	settings := receivertest.NewNopSettings(factory.Type())
	settings.TelemetrySettings = h.telemetry.NewTelemetrySettings()
	settings.Logger = h.logger
	signals := 0
	if h.Metrics != nil {
		signals++
		if h.running, err = factory.CreateMetrics(h.t.Context(), settings, cfg, h.Metrics); err != nil {
			return err
		}
	}
	if !h.OnlyMetrics {
		signals++
		h.running, err = factory.CreateTraces(h.t.Context(), settings, cfg, next)
		require.NoError(h.t, err)
	}
	for range signals {
		err = h.running.Start(h.t.Context(), h)
	}
	return err
}

// Start is TryStart, which must succeed.
func (h *Harness) Start() *Harness {
	require.NoError(h.t, h.TryStart())
	return h
}

// Stop shuts the receiver down.
func (h *Harness) Stop() {
	if h.running != nil {
		ctx, cancel := context.WithTimeout(context.Background(), Timeout)
		defer cancel()
		require.NoError(h.t, h.running.Shutdown(ctx))
		h.running = nil
	}
}

// SetGate lets gate see each batch first, and refuse it. Nil accepts all.
func (h *Harness) SetGate(gate func(context.Context, ptrace.Traces) error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.gate = gate
}

func (h *Harness) consume(ctx context.Context, td ptrace.Traces) error {
	h.mu.Lock()
	gate := h.gate
	h.mu.Unlock()
	if gate != nil {
		if err := gate(ctx, td); err != nil {
			return err
		}
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.numbers = append(h.numbers, smftest.Numbers(td)...)
	return nil
}

// Numbers returns the numbers of the spans accepted so far, sorted.
func (h *Harness) Numbers() []int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Sorted(slices.Values(h.numbers))
}

// Await waits for a condition.
func (h *Harness) Await(what string, done func() bool) {
	h.t.Helper()
	for deadline := time.Now().Add(Timeout); !done(); time.Sleep(time.Millisecond) {
		require.True(h.t, time.Now().Before(deadline), "waited in vain for %s", what)
	}
}

// Expect waits for as many spans as are given, and checks that they are just those.
func (h *Harness) Expect(numbers ...[]int) {
	h.t.Helper()
	want := slices.Sorted(slices.Values(slices.Concat(numbers...)))
	h.Await(fmt.Sprint(len(want), " spans"), func() bool { return len(h.Numbers()) >= len(want) })
	require.Equal(h.t, want, h.Numbers())
}

// AwaitLog waits for a line with this text, and returns its fields.
func (h *Harness) AwaitLog(text string) map[string]any {
	h.t.Helper()
	h.Await(text, func() bool { return h.Logs.FilterMessageSnippet(text).Len() > 0 })
	return h.Logs.FilterMessageSnippet(text).All()[0].ContextMap()
}

// AwaitStatus waits for the receiver to report status.
func (h *Harness) AwaitStatus(status componentstatus.Status) {
	h.t.Helper()
	h.Await(status.String(), func() bool {
		h.mu.Lock()
		defer h.mu.Unlock()
		return h.status == status
	})
}

// Metric adds up a counter or a gauge, or counts a histogram's values. label is empty, or a key and a value.
func (h *Harness) Metric(name string, label ...string) (total int64) {
	metric, _ := h.telemetry.GetMetric(name)
	switch data := metric.Data.(type) {
	case metricdata.Sum[int64]:
		total = sum(data.DataPoints, label)
	case metricdata.Gauge[int64]:
		total = sum(data.DataPoints, label)
	case metricdata.Gauge[float64]:
		for _, point := range data.DataPoints {
			total += int64(math.Ceil(point.Value))
		}
	case metricdata.Histogram[float64]:
		for _, point := range data.DataPoints {
			total += int64(point.Count)
		}
	}
	return total
}

func sum(points []metricdata.DataPoint[int64], label []string) (total int64) {
	for _, point := range points {
		if len(label) == 0 || slices.Contains(point.Attributes.ToSlice(), attribute.String(label[0], label[1])) {
			total += point.Value
		}
	}
	return total
}

// GetExtensions is for the receiver.
func (h *Harness) GetExtensions() map[component.ID]component.Component {
	return map[component.ID]component.Component{component.MustNewID("memory"): h.Storage}
}

// Report is for the receiver.
func (h *Harness) Report(event *componentstatus.Event) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.status = event.Status()
}
