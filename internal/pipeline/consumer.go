package pipeline

import (
	"context"
	"fmt"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pdata/xpdata/pref"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/internal/retry"
	"github.com/zosotel/smfreceiver/translator"
)

// A batchConsumer hands one batch to the pipeline.
type batchConsumer struct {
	out    *Output
	input  string // its name
	totals Totals
	held   *retry.Refusal // the one that the status tells of
}

func (c *batchConsumer) Consume(ctx context.Context, td ptrace.Traces) error {
	out := c.out
	return out.outlasting(ctx, func(ctx context.Context) error {
		op, spans := out.obsreport.StartTracesOp(ctx), td.SpanCount()
		// With the gate pdata.useProtoPooling the pipeline recycles td, and yet an error may still point into it.
		pref.RefTraces(td)
		err := out.Next.ConsumeTraces(op, td)
		if err == nil {
			pref.UnrefTraces(td)
		}
		out.obsreport.EndTracesOp(op, "smf", spans, err)
		return err
	})
}

// Held tells of a new cause at once. The log limits lines by their message, so the advice is part of that.
func (c *batchConsumer) Held(r *retry.Refusal, pause time.Duration) error {
	out, message := c.out, "The pipeline refused a batch; it is held, and offered again"
	if c.held == nil || c.held.Advice != r.Advice {
		out.SetHealth(r, r)
		out.SetHealth(c.held, nil)
		c.held = r
	}
	if r.Advice != "" {
		message += "; " + r.Advice
	}
	out.Log.Warn(message, zap.String("input", c.input), zap.Duration("retry_in", pause), zap.Error(r.Err))
	if r.NotParked != nil {
		out.Log.Warn("Refused spans cannot be parked, so their input waits", zap.String("input", c.input), zap.Error(r.NotParked))
	}
	return nil
}

func (c *batchConsumer) Accepted(spans int) { c.totals.Spans += int64(spans) }

func (c *batchConsumer) Parked(u retry.Undelivered, file string) {
	c.out.Log.Always("Spans are parked, and will be offered again", append(naming(u), zap.String("input", c.input), zap.String("file", file), zap.Error(u.Cause))...)
}

// park is for spans that are left at a stop.
func (c *batchConsumer) park(spans []delivery.Span) error {
	if len(spans) == 0 {
		return nil
	}
	records := delivery.RecordsOf(spans)
	file, err := c.out.Directory.Park(records)
	if err == nil {
		c.Parked(retry.Undelivered{Spans: len(spans), Bytes: len(records), First: spans[0], Cause: ErrStopped}, file)
	}
	return err
}

func (c *batchConsumer) Dropped(u retry.Undelivered) {
	c.totals.Dropped = true
	p := translator.Problem{Reason: loss.ReasonRefused, Skipped: int64(u.Bytes), Err: fmt.Errorf("the pipeline refused %d spans: %w", u.Spans, u.Cause)}
	p.Member, p.Offset = u.First.Origin()
	c.report(p, naming(u)...)
}

func naming(u retry.Undelivered) []zap.Field {
	return []zap.Field{zap.Int("spans", u.Spans), zap.Stringer("trace_id", u.First.ID.Trace), zap.Stringer("span_id", u.First.ID.Span)}
}

func (c *batchConsumer) report(p translator.Problem, more ...zap.Field) {
	if p.IsLoss() {
		c.totals.Losses++
	}
	if p.Reason == translator.ReasonTruncated {
		c.totals.Truncated = p
	}
	c.out.Report(c.input, p, more...)
}
