package pipeline

import (
	"context"
	"sync/atomic"

	"go.opentelemetry.io/collector/client"

	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/retry"
)

// An Input carries one file, pipe or connection to the pipeline.
type Input struct {
	*delivery.Input
	// Committed may be read in a checkpoint, or after Close.
	Committed Totals

	out     *Output
	name    string
	sending *retry.Input
	// hasSpooled says that some batch of it has gone to the spool.
	hasSpooled atomic.Bool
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
	if o.Spool != nil {
		work = in.spool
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
