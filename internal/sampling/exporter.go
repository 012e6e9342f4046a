package sampling

import (
	"context"
	"time"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/pipeline"
	"github.com/zosotel/smfreceiver/internal/spool"
)

// gather is how long a live span waits for others to share its request.
const gather = 200 * time.Millisecond

// An Exporter sends the spans of a spool's marked traces.
type Exporter struct {
	out    *pipeline.Output
	window *delivery.Window
	spool  *spool.Spool
	reader *spool.Reader
	// state is how far spans were handed on. The cursor follows as they are committed.
	state spool.CursorState
}

// NewExporter returns an Exporter that goes on from the spool's cursor. It needs a
// window of its own, since the inputs may fill theirs while they wait for room in the spool.
func NewExporter(s *spool.Spool, out *pipeline.Output, window *delivery.Window) *Exporter {
	out.Watch(window)
	return &Exporter{out: out, window: window, spool: s, reader: s.NewReader(), state: s.Cursor.State()}
}

// Run follows the spool until ctx ends.
func (e *Exporter) Run(ctx context.Context) { e.runWhile(ctx, func() bool { return true }) }

// Drain is Run for a spool to which nothing is appended. It returns at the end of that too.
func (e *Exporter) Drain(ctx context.Context) {
	e.runWhile(ctx, func() bool { return e.spool.Backlog(e.state.Step.From) > 0 })
}

func (e *Exporter) runWhile(ctx context.Context, goesOn func() bool) {
	in := e.out.OpenSpooled(ctx, e.window)
	for ctx.Err() == nil && goesOn() {
		if err := e.step(ctx, in); ctx.Err() == nil {
			e.out.PauseAfterSpoolError(ctx, "traces", err)
		}
	}
	in.Flush(e.checkpoint(true))
	_, _ = in.Close() // what is not committed is still in the spool
}

func (e *Exporter) step(ctx context.Context, in *delivery.Input) error {
	if e.state.Step.Until == 0 {
		step, err := e.spool.Await(ctx, e.state.Step.From, gather)
		if err != nil {
			return err
		}
		e.state.Step = step
	}
	p, err := newPlan(e.spool, e.reader, e.state.Step)
	if err != nil {
		return err
	}
	if err := p.each(e.reader, e.state.Sent, func(raw []byte, at spool.SpanPosition) error {
		record := framing.Record{Bytes: raw}
		if !in.Fits(record) {
			in.Flush(e.checkpoint(true))
		}
		err := in.Add(record)
		if err == nil {
			e.state.Sent = at
		}
		return err
	}); err != nil {
		return err
	}
	// A step that sent nothing costs nothing to repeat, but the end of a segment may make room for an input that waits.
	isUrgent := len(p.blocks) > 0 || e.state.Step.Until == 0
	e.state = spool.CursorState{Step: spool.Step{From: p.next}}
	return in.Mark(e.checkpoint(isUrgent))
}

func (e *Exporter) checkpoint(isUrgent bool) func() {
	state := e.state
	return func() {
		e.spool.Cursor.Set(state)
		if isUrgent {
			_ = e.spool.Cursor.Save() // the spool tries again, and reports it
		}
	}
}
