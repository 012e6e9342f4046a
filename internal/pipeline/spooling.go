package pipeline

import (
	"context"

	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/spool"
)

// Spooling is where the inputs deliver if there is a spool.
type Spooling struct {
	*spool.Spool
	Walker outline.Walker
	Marks  spool.Marker
}

// keep is the work of an input that delivers to the spool. Flaws are told of now, since only now is their place in the input known.
func (in *Input) keep(ctx context.Context, b *delivery.Batch) (commit func() error, err error) {
	out := in.out
	c := &batchConsumer{out: out, input: in.name, totals: Totals{SpanRecords: b.SpanRecords, ForeignRecords: b.ForeignRecords}}
	prepared := spool.Prepare(b.Bytes(), out.Spooling.Walker, out.Spooling.Marks)
	if !prepared.IsValid || b.HasDamage() {
		_, problems := out.Sender.Translators.Translate(b)
		for _, p := range problems {
			c.report(p.Problem)
		}
	}
	out.countRecords(ctx, b)
	if err := out.Spooling.Append(ctx, prepared); err != nil {
		return nil, err
	}
	c.Accepted(prepared.Spans)
	return in.committing(ctx, b, c), nil
}

// OpenSpooled begins the input that takes spans from the spool to the pipeline. It has a window of its own,
// since the other inputs may fill theirs while they wait for it. It must be closed.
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
