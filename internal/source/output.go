// Package source is what the sources share: the Collector's end
// of a delivery, with its metrics, its log and its status.
package source

import (
	"context"
	"errors"
	"sync"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/component/componentstatus"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"go.opentelemetry.io/collector/receiver"
	"go.opentelemetry.io/collector/receiver/receiverhelper"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/deadletter"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/internal/metadata"
	"github.com/zosotel/smfreceiver/internal/retry"
	"github.com/zosotel/smfreceiver/translator"
)

// At a stop, the batches in flight may finish, so that a restart does not repeat
// them. They are cancelled once the pipeline has been silent for stopSilence, or after stopLimit.
const (
	stopSilence = 2 * time.Second
	stopLimit   = 20 * time.Second
)

// A Source reads until its context ends, and then releases all that it holds.
type Source interface {
	Run(ctx context.Context)
}

// Settings are what a Pipeline is made of.
type Settings struct {
	receiver.Settings
	Next    consumer.Traces // nil if the receiver stands only in a metrics pipeline
	Framing framing.Framing
	Leaps   layout.LeapTable
	Window  *delivery.Window
	Sender  *retry.Sender
	Budget  *Budget
	// Directory holds the parked spans. It is nil if there is none.
	Directory *deadletter.Directory
}

// A Pipeline is where one receiver's sources deliver.
type Pipeline struct {
	Settings
	Host      component.Host
	Telemetry *metadata.TelemetryBuilder
	Log       *loss.Log
	// Spooling is nil if there is no spool. Set it before any source runs.
	Spooling *Spooling

	cancelled context.Context
	cancel    context.CancelFunc
	answered  chan struct{}
	systems   systems

	mu      sync.Mutex
	failing map[any]bool
	windows []*delivery.Window
}

// NewPipeline returns a Pipeline, which must be drained. Set its Host before any source runs.
func NewPipeline(settings Settings) (*Pipeline, error) {
	telemetry, err := metadata.NewTelemetryBuilder(settings.TelemetrySettings)
	if err != nil {
		return nil, err
	}
	p := &Pipeline{Settings: settings, Telemetry: telemetry, Log: loss.NewLog(settings.Logger), answered: make(chan struct{}, 1), failing: map[any]bool{}}
	p.Watch(p.Window)
	p.systems.newest = map[[4]byte]time.Time{}
	p.cancelled, p.cancel = context.WithCancel(context.Background())
	return p, p.registerGauges()
}

func (p *Pipeline) registerGauges() error {
	parked := func() (s deadletter.Status) {
		if p.Directory != nil {
			s = p.Directory.Status()
		}
		return s
	}
	t := p.Telemetry
	return errors.Join(
		t.RegisterSmfOldestBatchAgeCallback(p.Age(p.oldestBatchAge)),
		t.RegisterSmfNewestRecordTimeCallback(p.observeSystems),
		t.RegisterSmfSourceFaultsCallback(p.Gauge(p.sourceFaults)),
		t.RegisterSmfPaceRateCallback(p.Gauge(func() int64 { return int64(p.Sender.BytesPerSecond()) })),
		t.RegisterSmfInputsWaitingToUnpackCallback(p.Gauge(p.Budget.waiting.Load)),
		t.RegisterSmfParkedSpansCallback(p.Gauge(func() int64 { return parked().Spans })),
		t.RegisterSmfParkedBytesCallback(p.Gauge(func() int64 { return parked().Bytes })),
		t.RegisterSmfOldestParkedAgeCallback(p.Age(func() time.Duration { return parked().OldestAge })),
	)
}

// Watch makes the batches of a window count for the age of the oldest.
func (p *Pipeline) Watch(window *delivery.Window) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.windows = append(p.windows, window)
}

func (p *Pipeline) oldestBatchAge() (oldest time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, window := range p.windows {
		_, age := window.InFlight()
		oldest = max(oldest, age)
	}
	return oldest
}

// Gauge returns the callback of a gauge that is about the whole receiver.
func (p *Pipeline) Gauge(value func() int64) metric.Int64Callback {
	return func(_ context.Context, gauge metric.Int64Observer) error {
		gauge.Observe(value(), p.ReceiverLabel())
		return nil
	}
}

// Share is Gauge for a value that is not whole.
func (p *Pipeline) Share(value func() float64) metric.Float64Callback {
	return func(_ context.Context, gauge metric.Float64Observer) error {
		gauge.Observe(value(), p.ReceiverLabel())
		return nil
	}
}

// Age is Gauge for a time in seconds.
func (p *Pipeline) Age(value func() time.Duration) metric.Float64Callback {
	return p.Share(func() float64 { return value().Seconds() })
}

// ReceiverLabel labels a metric that is about the whole receiver.
func (p *Pipeline) ReceiverLabel() metric.MeasurementOption {
	return metric.WithAttributes(attribute.String("receiver", p.ID.String()))
}

// Drain waits until stopped is closed, which sources that were told to stop will bring about.
func (p *Pipeline) Drain(ctx context.Context, stopped <-chan struct{}) error {
	defer p.Telemetry.Shutdown()
	defer p.cancel()
	limit := time.After(stopLimit)
	for {
		select {
		case <-stopped:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		case <-p.answered:
		case <-time.After(stopSilence):
			p.cancel()
		case <-limit:
			p.cancel()
		}
	}
}

// outlasting makes a request that outlasts ctx, so that a stop need not repeat it. Drain ends it if need be.
func (p *Pipeline) outlasting(ctx context.Context, request func(context.Context) error) error {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(p.cancelled, cancel)()
	err := request(ctx)
	select {
	case p.answered <- struct{}{}:
	default:
	}
	return err
}

// SetHealth records whether one thing that the receiver needs is failing, and
// reports whether it has just begun to. The receiver is healthy when nothing fails.
func (p *Pipeline) SetHealth(what any, err error) (newFailure bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.failing[what] == (err != nil) {
		return false
	}
	if err == nil {
		if delete(p.failing, what); len(p.failing) == 0 {
			componentstatus.ReportStatus(p.Host, componentstatus.NewEvent(componentstatus.StatusOK))
		}
		return false
	}
	p.failing[what] = true
	componentstatus.ReportStatus(p.Host, componentstatus.NewRecoverableErrorEvent(err))
	return true
}

func (p *Pipeline) sourceFaults() (faults int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for what := range p.failing {
		if _, isRefusal := what.(*retry.Refusal); !isRefusal {
			faults++
		}
	}
	return faults
}

// An Output is one source's end of a Pipeline. It is safe for concurrent use.
type Output struct {
	*Pipeline
	obsreport *receiverhelper.ObsReport
	labels    metric.MeasurementOption
}

// Output returns the Output for the source called name.
func (p *Pipeline) Output(name string) (*Output, error) {
	obsreport, err := receiverhelper.NewObsReport(receiverhelper.ObsReportSettings{
		ReceiverID: p.ID, Transport: name, LongLivedCtx: true, ReceiverCreateSettings: p.Settings.Settings,
	})
	labels := attribute.NewSet(attribute.String("receiver", p.ID.String()), attribute.String("source", name))
	o := &Output{p, obsreport, metric.WithAttributeSet(labels)}
	o.startCounters()
	return o, err
}

// startCounters makes the series that alerts watch exist at 0, or their first rise would not show as one.
func (o *Output) startCounters() {
	ctx := context.Background()
	for _, reason := range loss.Reasons {
		o.Telemetry.SmfLosses.Add(ctx, 0, o.labels, metric.WithAttributes(attribute.String("reason", string(reason))))
	}
	for _, reason := range loss.Doubts {
		o.Telemetry.SmfDoubts.Add(ctx, 0, o.labels, metric.WithAttributes(attribute.String("doubt", string(reason))))
	}
	o.Telemetry.SmfReadBytes.Add(ctx, 0, o.labels)
	o.Telemetry.SmfRecords.Add(ctx, 0, o.labels, metric.WithAttributes(attribute.String("outcome", "spans")))
}

// ConsumeMetrics hands md to the pipeline.
func (o *Output) ConsumeMetrics(ctx context.Context, next consumer.Metrics, md pmetric.Metrics) error {
	return o.outlasting(ctx, func(ctx context.Context) error {
		op, points := o.obsreport.StartMetricsOp(ctx), md.DataPointCount()
		err := next.ConsumeMetrics(op, md)
		o.obsreport.EndMetricsOp(op, "smf", points, err)
		return err
	})
}

// Report counts and logs a problem that was met in input.
func (o *Output) Report(input string, p translator.Problem, more ...zap.Field) {
	ctx := context.Background()
	if p.IsLoss() {
		reason := metric.WithAttributes(attribute.String("reason", string(p.Reason)))
		o.Telemetry.SmfLosses.Add(ctx, 1, o.labels, reason)
		o.Telemetry.SmfLostBytes.Add(ctx, p.Skipped, o.labels, reason)
	} else {
		o.Telemetry.SmfDoubts.Add(ctx, 1, o.labels, metric.WithAttributes(attribute.String("doubt", string(p.Reason))))
	}
	o.Log.Problem(input, p, more...)
}

// CountRead adds to the bytes read.
func (o *Output) CountRead(n int64) {
	if n > 0 {
		o.Telemetry.SmfReadBytes.Add(context.Background(), n, o.labels)
	}
}
