// Package source is what the file, pipe and tcp sources share: the way from bytes
// to the pipeline, and the rule that input is done only once the pipeline has
// accepted it.
package source

import (
	"context"
	"sync"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/component/componentstatus"
	"go.opentelemetry.io/collector/config/configretry"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/receiver"
	"go.opentelemetry.io/collector/receiver/receiverhelper"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/internal/metadata"
	"github.com/zosotel/smfreceiver/translator"
)

// A Source reads until its context ends, and then releases all that it holds.
type Source interface {
	Run(ctx context.Context)
}

// A Pipeline is where one receiver's sources deliver, and how.
type Pipeline struct {
	Settings    receiver.Settings
	Host        component.Host
	Next        consumer.Traces
	Retry       configretry.BackOffConfig
	Framing     framing.Framing
	LeapSeconds int
	Unmarshaler translator.Unmarshaler
	Telemetry   *metadata.TelemetryBuilder
	Log         *loss.Log

	mu      sync.Mutex
	failing map[string]bool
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
		ReceiverID: p.Settings.ID, Transport: name, LongLivedCtx: true, ReceiverCreateSettings: p.Settings,
	})
	labels := attribute.NewSet(attribute.String("receiver", p.Settings.ID.String()), attribute.String("source", name))
	return &Output{p, obsreport, metric.WithAttributeSet(labels)}, err
}

// Report counts and logs a problem that was met in input.
func (o *Output) Report(input string, p translator.Problem) {
	if p.IsLoss() {
		ctx, reason := context.Background(), metric.WithAttributes(attribute.String("reason", string(p.Reason)))
		o.Telemetry.SmfLosses.Add(ctx, 1, o.labels, reason)
		o.Telemetry.SmfLostBytes.Add(ctx, p.Skipped, o.labels, reason)
	}
	o.Log.Problem(input, p)
}

// SetHealth records whether one thing that the receiver needs is failing, and
// reports whether it has just begun to. The receiver is healthy when nothing fails.
func (p *Pipeline) SetHealth(what string, err error) (newFailure bool) {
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
	if p.failing == nil {
		p.failing = map[string]bool{}
	}
	p.failing[what] = true
	componentstatus.ReportStatus(p.Host, componentstatus.NewRecoverableErrorEvent(err))
	return true
}
