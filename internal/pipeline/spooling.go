package pipeline

import (
	"context"

	"github.com/cespare/xxhash/v2"

	"github.com/zosotel/smfreceiver/internal/delivery"
)

// spool is the work of an input that delivers to the spool. Damage is reported now, since only now is its place in the input known.
func (in *Input) spool(ctx context.Context, b *delivery.Batch) (commit func() error, err error) {
	out := in.out
	c := &batchConsumer{out: out, input: in.name, totals: Totals{SpanRecords: b.SpanRecords, ForeignRecords: b.ForeignRecords}}
	var dump uint64
	if !out.IsStream {
		dump = xxhash.Sum64String(in.name)
	}
	prepared := out.Spool.Prepare(b.Bytes(), dump, b.InOrder)
	// A sender with a single batch waits for its receipt, and would gain nothing by waiting for others.
	isLater := in.hasSpooled.Swap(true)
	prepared.MayWait = out.IsStream && isLater
	if !prepared.IsValid || b.HasDamage() {
		_, problems := out.Sender.Translators.Translate(b)
		for _, p := range problems {
			c.report(p.Problem)
		}
	}
	out.countRecords(ctx, b)
	if err := out.Spool.Append(ctx, prepared); err != nil {
		return nil, err
	}
	c.Accepted(prepared.Spans)
	return in.committing(ctx, b, c), nil
}

// OpenSpooled begins the input that takes spans from the spool to the pipeline. It must be closed.
func (o *Output) OpenSpooled(ctx context.Context, window *delivery.Window) *delivery.Input {
	sending := o.Sender.NewInput()
	return window.Open(ctx, func(ctx context.Context, b *delivery.Batch) (func() error, error) {
		c := &batchConsumer{out: o, input: "the spool"}
		td, _ := o.Sender.Translators.Translate(b)
		err := sending.Deliver(ctx, b, td, c)
		o.SetHealth(c.held, nil)
		// At a stop, what is left of a batch is parked. Otherwise the batches behind it would be repeated.
		if err != nil && o.Directory != nil && c.park(b.Spans()) == nil {
			return nil, nil
		}
		return nil, err
	})
}
