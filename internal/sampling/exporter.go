package sampling

import (
	"context"
	"time"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/pipeline"
	"github.com/zosotel/smfreceiver/internal/spool"
)

// CursorName is that of the Exporter's cursor in the spool.
const CursorName = "traces"

const (
	// gatherTraces is how long a live span waits for others to share its request.
	gatherTraces = 200 * time.Millisecond
)

// An Exporter sends the spans of marked traces.
type Exporter struct {
	out    *pipeline.Output
	window *delivery.Window
	cursor *spool.Cursor
	reader *spool.Reader
	// place is how far spans were handed on. The cursor follows as they are committed.
	place spool.CursorState
}

// NewExporter returns an Exporter that goes on from its cursor.
func NewExporter(out *pipeline.Output, window *delivery.Window) (*Exporter, error) {
	cursor := out.Spooling.Cursor(CursorName)
	t := &Exporter{out: out, window: window, cursor: cursor, reader: out.Spooling.NewReader(), place: cursor.CursorState()}
	return t, out.Telemetry.RegisterSmfSpoolUndeliveredBytesCallback(out.Gauge(cursor.Backlog))
}

// Run follows the spool until ctx ends.
func (t *Exporter) Run(ctx context.Context) {
	in := t.out.OpenSpooled(ctx, t.window)
	for ctx.Err() == nil {
		if err := t.step(ctx, in); ctx.Err() == nil {
			t.out.PauseAfterSpoolError(ctx, CursorName, err)
		}
	}
	in.Flush(t.checkpoint())
	_, _ = in.Close() // what is not committed is still in the spool
}

func (t *Exporter) step(ctx context.Context, in *delivery.Input) (err error) {
	if t.place.Step.Until == 0 {
		step, err := t.out.Spooling.Await(ctx, t.place.Step.From, gatherTraces)
		if err != nil {
			return err
		}
		t.place.Step = step
	}
	plan, err := NewPlan(t.out.Spooling.Spool, t.reader, t.place.Step)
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
	t.place = spool.CursorState{Step: spool.Step{From: plan.Next}, Number: t.place.Number + 1}
	return in.Mark(t.checkpoint())
}

func (t *Exporter) checkpoint() func() {
	place := t.place
	return func() {
		t.cursor.Set(place)
		_ = t.cursor.Save() // the spool tries again, and reports it
	}
}
