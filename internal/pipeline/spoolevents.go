package pipeline

import (
	"context"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/internal/retry"
	"github.com/zosotel/smfreceiver/translator"
)

// Why spans are missing from the metrics.
const (
	CauseTooOld      = "too_old"
	CauseInTheFuture = "in_the_future"
	CauseGone        = "left_the_spool"
)

// CountUncounted counts spans that are missing from the span metrics.
func (p *Pipeline) CountUncounted(cause string, spans int64) {
	p.Telemetry.SmfUncountedSpans.Add(context.Background(), spans, p.ReceiverLabel(), metric.WithAttributes(attribute.String("cause", cause)))
}

// SpoolEvents puts what the spool has to tell into the log and the metrics. It implements spool.Events.
type SpoolEvents struct{ *Output }

// Lost implements spool.Events.
func (e SpoolEvents) Lost(path string, offset, bytes int64, cause error) {
	e.Report(path, translator.Problem{Reason: loss.ReasonSpool, Offset: offset, Skipped: bytes, Err: cause})
}

// Unread implements spool.Events.
func (e SpoolEvents) Unread(path string, spans int64) {
	e.CountUncounted(CauseGone, spans)
	e.Log.Warn("Spans are left out of the metrics, since they left the spool before the pipeline took their counts", zap.String("input", path), zap.Int64("spans", spans))
}

// Notice implements spool.Events.
func (e SpoolEvents) Notice(message, path string, cause error) {
	e.Log.Warn(message, zap.String("input", path), zap.Error(cause))
}

// Health implements spool.Events.
func (e SpoolEvents) Health(work string, err error) {
	if e.SetHealth("spool "+work, err) {
		e.Log.Warn("Cannot use the spool; trying again", zap.String("work", work), zap.Error(err))
	}
}

// PauseAfterSpoolError reports how a reader's use of the spool went. After an error it waits, so that the next try does not come at once.
func (o *Output) PauseAfterSpoolError(ctx context.Context, reader string, err error) {
	isNew := o.SetHealth("reading for "+reader, err)
	if isNew {
		o.Log.Warn("Cannot use the spool; trying again", zap.String("reader", reader), zap.Error(err))
	}
	if err != nil {
		retry.Sleep(ctx, time.Second)
	}
}
