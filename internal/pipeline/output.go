package pipeline

import (
	"context"
	"time"

	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"go.opentelemetry.io/collector/receiver/receiverhelper"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/translator"
)

// An Output is one source's end of a Pipeline. It is safe for concurrent use.
type Output struct {
	*Pipeline
	// IsStream says that its inputs go on and on, as connections do, and are no dumps.
	IsStream  bool
	obsreport *receiverhelper.ObsReport
	labels    metric.MeasurementOption
}

// Output returns the Output for the source called name.
func (p *Pipeline) Output(name string) (*Output, error) {
	obsreport, err := receiverhelper.NewObsReport(receiverhelper.ObsReportSettings{
		ReceiverID: p.ID, Transport: name, LongLivedCtx: true, ReceiverCreateSettings: p.Settings.Settings,
	})
	labels := attribute.NewSet(attribute.String("receiver", p.ID.String()), attribute.String("source", name))
	o := &Output{Pipeline: p, obsreport: obsreport, labels: metric.WithAttributeSet(labels)}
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

func (o *Output) countRecords(ctx context.Context, b *delivery.Batch) {
	count := func(n int, outcome string) {
		if n > 0 {
			o.Telemetry.SmfRecords.Add(ctx, int64(n), o.labels, metric.WithAttributes(attribute.String("outcome", outcome)))
		}
	}
	o.noteSystems(b)
	count(b.SpanRecords, "spans")
	count(b.ForeignRecords, "foreign")
	count(b.DamagedRecords, "damaged")
}

func (o *Output) recordDelay(ctx context.Context, b *delivery.Batch) {
	if b.Oldest > 0 {
		written := time.Unix(-int64(o.Leaps.Of(b.OldestSystem)), int64(b.Oldest))
		o.Telemetry.SmfDeliveryDelay.Record(ctx, max(time.Since(written).Seconds(), 0), o.labels)
	}
}
