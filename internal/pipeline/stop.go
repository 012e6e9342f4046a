package pipeline

import (
	"context"
	"errors"

	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/translator"
)

// ErrStopped is the error of a live input that was not delivered to its end, because the receiver stopped.
var ErrStopped = errors.New("the Collector stopped")

// CanSave reports whether Save has a place on disk for records.
func (o *Output) CanSave() bool { return o.Directory != nil || o.Spool != nil }

// Save puts a batch on disk without sending it. It is for input that cannot be read again after a stop.
// It waits for room in the spool until ctx ends, and then parks the spans.
func (o *Output) Save(ctx context.Context, name string, b *delivery.Batch) error {
	if o.Spool != nil {
		_, err := (&Input{out: o, name: name}).spool(ctx, b)
		if err == nil || o.Directory == nil {
			return err
		}
	}
	c := &batchConsumer{out: o, input: name}
	if err := c.park(b.Spans()); err != nil {
		return err
	}
	// Only valid spans are parked, so this is the last chance to report the damaged ones.
	_, problems := o.Sender.Translators.Translate(b)
	for _, p := range problems {
		if p.Reason == translator.ReasonRecord || p.Reason == translator.ReasonSpan {
			c.report(p.Problem)
		}
	}
	return nil
}
