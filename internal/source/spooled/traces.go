// Package spooled is the two sources that follow the spool: one sends traces, and one metrics.
package spooled

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/retry"
	"github.com/zosotel/smfreceiver/internal/sampling"
	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/spool"
)

// The names of the spool's readers.
const (
	TracesReader  = "traces"
	MetricsReader = "metrics"
)

const (
	// gatherTraces is how long a live span waits for others to share its request.
	gatherTraces = 200 * time.Millisecond
	// diskPause is the time until the next try, after the spool could not be read.
	diskPause = time.Second
)

// Traces sends the spans of marked traces.
type Traces struct {
	out    *source.Output
	window *delivery.Window
	cursor *spool.Cursor
	reader *spool.Reader
	// place is how far spans were handed on. The cursor follows as they are committed.
	place spool.Place
}

// NewTraces returns the source.
func NewTraces(out *source.Output, window *delivery.Window) (*Traces, error) {
	cursor := out.Spooling.Cursor(TracesReader)
	t := &Traces{out: out, window: window, cursor: cursor, reader: out.Spooling.NewReader(), place: cursor.Place()}
	return t, out.Telemetry.RegisterSmfSpoolUndeliveredBytesCallback(out.Gauge(cursor.Backlog))
}

// Run implements [source.Source].
func (t *Traces) Run(ctx context.Context) {
	in := t.out.OpenSpooled(ctx, t.window)
	for ctx.Err() == nil {
		if err := t.step(ctx, in); ctx.Err() == nil {
			pauseAfter(ctx, t.out, TracesReader, err)
		}
	}
	in.Flush(t.checkpoint())
	_, _ = in.Close() // what is not committed is still in the spool
}

func pauseAfter(ctx context.Context, out *source.Output, reader string, err error) {
	if out.SetHealth("reading for "+reader, err) {
		out.Log.Warn("Cannot use the spool; trying again", zap.String("reader", reader), zap.Error(err))
	}
	if err != nil {
		retry.Sleep(ctx, diskPause)
	}
}

func (t *Traces) step(ctx context.Context, in *delivery.Input) (err error) {
	if t.place.Step.Until == 0 {
		step, err := t.out.Spooling.Await(ctx, t.place.Step.From, gatherTraces)
		if err != nil {
			return err
		}
		t.place.Step = step
	}
	plan, err := sampling.NewPlan(t.out.Spooling.Spool, t.reader, t.place.Step)
	if err != nil {
		return err
	}
	if err := plan.Each(t.reader, t.place.Sent, func(raw []byte, at spool.SpanPosition) error {
		record := framing.Record{Bytes: raw}
		if !in.Fits(record) {
			in.Flush(t.checkpoint())
		}
		err := in.Add(record)
		if err == nil {
			t.place.Sent = at
		}
		return err
	}); err != nil {
		return err
	}
	t.place = spool.Place{Step: spool.Step{From: plan.Next}, Number: t.place.Number + 1}
	return in.Mark(t.checkpoint())
}

func (t *Traces) checkpoint() func() {
	place := t.place
	return func() {
		t.cursor.Set(place)
		_ = t.cursor.Save() // the spool tries again, and reports it
	}
}
