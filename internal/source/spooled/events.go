package spooled

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/translator"
)

// Why spans are missing from the metrics.
const (
	causeTooOld      = "too_old"
	causeInTheFuture = "in_the_future"
	causeGone        = "left_the_spool"
)

func countUncounted(p *source.Pipeline, cause string, spans int64) {
	p.Telemetry.SmfUncountedSpans.Add(context.Background(), spans, p.ReceiverLabel(), metric.WithAttributes(attribute.String("cause", cause)))
}

// Events puts what the spool has to tell into the log and the metrics. It implements spool.Events.
type Events struct{ *source.Output }

// Lost implements spool.Events.
func (e Events) Lost(path string, offset, bytes int64, cause error) {
	e.Report(path, translator.Problem{Reason: loss.ReasonSpool, Offset: offset, Skipped: bytes, Err: cause})
}

// Unread implements spool.Events.
func (e Events) Unread(path string, spans int64) {
	countUncounted(e.Pipeline, causeGone, spans)
	e.Log.Warn("Spans are left out of the metrics, since they left the spool before the pipeline took their counts", zap.String("input", path), zap.Int64("spans", spans))
}

// Notice implements spool.Events.
func (e Events) Notice(message, path string, cause error) {
	e.Log.Warn(message, zap.String("input", path), zap.Error(cause))
}

// Health implements spool.Events.
func (e Events) Health(work string, err error) {
	if e.SetHealth("spool "+work, err) {
		e.Log.Warn("Cannot use the spool; trying again", zap.String("work", work), zap.Error(err))
	}
}
