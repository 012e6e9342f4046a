package source

import (
	"context"
	"fmt"
	"time"

	"go.opentelemetry.io/collector/client"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pdata/xpdata/pref"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/internal/retry"
	"github.com/zosotel/smfreceiver/translator"
)

// An Input carries one file, pipe or connection to the pipeline.
type Input struct {
	*delivery.Input
	// Committed may be read in a checkpoint, or after Close.
	Committed Totals

	out     *Output
	name    string
	sending *retry.Input
}

// Totals are what became of some batches.
type Totals struct {
	SpanRecords, ForeignRecords int
	Spans, Losses               int64
	// Dropped says that spans were dropped which may well pass if they are sent again.
	Dropped bool
	// Truncated is the problem of an input that ended too soon.
	Truncated error
}

// Add adds more to t.
func (t *Totals) Add(more Totals) {
	t.SpanRecords, t.ForeignRecords = t.SpanRecords+more.SpanRecords, t.ForeignRecords+more.ForeignRecords
	t.Spans, t.Losses, t.Dropped = t.Spans+more.Spans, t.Losses+more.Losses, t.Dropped || more.Dropped
	if more.Truncated != nil {
		t.Truncated = more.Truncated
	}
}

// Open begins an input, which must be closed. name is for the log.
func (o *Output) Open(ctx context.Context, name string) *Input {
	in := &Input{out: o, name: name, sending: o.Sender.NewInput()}
	if hasTenant(ctx) {
		in.sending = o.Sender.NewTenantInput()
	}
	work := in.deliver
	if o.Spooling != nil {
		work = in.keep
	}
	in.Input = o.Window.Open(ctx, work)
	return in
}

// hasTenant reports whether ctx holds anything by which a pipeline may choose the backend or label the spans.
func hasTenant(ctx context.Context) bool {
	info := client.FromContext(ctx)
	for range info.Metadata.Keys() {
		return true
	}
	return info.Auth != nil && len(info.Auth.GetAttributeNames()) > 0
}

func (in *Input) deliver(ctx context.Context, b *delivery.Batch) (commit func() error, err error) {
	c := &batchConsumer{out: in.out, input: in.name, totals: Totals{SpanRecords: b.SpanRecords, ForeignRecords: b.ForeignRecords}}
	td, problems := in.out.Sender.Translators.Translate(b)
	for _, p := range problems {
		c.report(p.Problem)
	}
	in.out.countRecords(ctx, b)

	err = in.sending.Deliver(ctx, b, td, c)
	in.out.SetHealth(c.held, nil)
	if err != nil {
		return nil, err
	}
	return in.committing(ctx, b, c), nil
}

// committing returns the commit of a batch that is done.
func (in *Input) committing(ctx context.Context, b *delivery.Batch, c *batchConsumer) func() error {
	if c.totals.Spans > 0 {
		in.out.recordDelay(ctx, b)
	}
	return func() error {
		in.Committed.Add(c.totals)
		return nil
	}
}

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
