package pipeline

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.uber.org/zap"
)

// Why spans are missing from the span metrics.
const (
	CauseTooOld      = "too_old"
	CauseInTheFuture = "in_the_future"
	CauseGone        = "left_the_spool"
	CauseRefused     = "refused"
)

var uncountedBecause = map[string]string{
	CauseTooOld:      "they are older than metrics::max_age; raise that, and the backend's window for old samples",
	CauseInTheFuture: "they end in the future; check the clocks of both machines, and that the mainframe's runs on UTC",
	CauseGone:        "they left the spool while the pipeline took no counts; fix the backend's answer",
	CauseRefused:     "the backend keeps refusing their points while it takes others; fix its answer",
}

// StartUncounted makes the counter exist at 0 for each cause, or its first rise would not show as one.
func (p *Pipeline) StartUncounted() {
	for cause := range uncountedBecause {
		p.count(p.Telemetry.SmfUncountedSpans, "cause", cause, 0)
	}
}

// ReportUncounted counts and logs spans that are missing from the span metrics, if there are any.
func (p *Pipeline) ReportUncounted(cause string, spans int64, more ...zap.Field) {
	if spans > 0 {
		p.count(p.Telemetry.SmfUncountedSpans, "cause", cause, spans)
		p.Log.Warn("Spans are left out of the metrics, since "+uncountedBecause[cause], append(more, zap.Int64("spans", spans))...)
	}
}

func (p *Pipeline) count(counter metric.Int64Counter, key, value string, n int64) {
	counter.Add(context.Background(), n, p.ReceiverLabel(), metric.WithAttributes(attribute.String(key, value)))
}
