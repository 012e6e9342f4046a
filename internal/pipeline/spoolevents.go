package pipeline

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/internal/retry"
	"github.com/zosotel/smfreceiver/translator"
)

// SpoolEvents puts what the spool has to tell into the log and the metrics. It implements spool.Events.
type SpoolEvents struct{ *Output }

// Lost implements spool.Events.
func (e SpoolEvents) Lost(path string, offset, bytes int64, cause error) {
	e.Report(path, translator.Problem{Reason: loss.ReasonSpool, Offset: offset, Skipped: bytes, Err: cause})
}

// Uncounted implements spool.Events.
func (e SpoolEvents) Uncounted(path string, spans int64) {
	e.ReportUncounted(CauseGone, spans, zap.String("input", path))
}

// Duplicates implements spool.Events.
func (e SpoolEvents) Duplicates(spans int) {
	e.Telemetry.SmfDuplicateSpans.Add(context.Background(), int64(spans), e.ReceiverLabel())
}

// Marked implements spool.Events.
func (e SpoolEvents) Marked(reason string, traces int) {
	e.count(e.Telemetry.SmfMarkedTraces, "reason", reason, int64(traces))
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
