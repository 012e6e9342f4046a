package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/internal/pipeline"
	"github.com/zosotel/smfreceiver/translator"
)

// ErrDropped withholds a receipt, because spans were dropped that may well pass if they are sent again.
var ErrDropped = errors.New("the pipeline refused some of its spans")

// A Live input is a pipe, a connection or a request's body, which cannot be read twice.
type Live struct {
	Reader framing.Reader
	delivery.Stream

	src     io.Reader
	read    atomic.Int64
	counter atomic.Pointer[pipeline.Output]
	lease   *Lease // of the first Env that delivered it
}

// NewLive returns a Live input of src.
func NewLive(src io.Reader, f framing.Framing) *Live {
	l := &Live{src: src}
	l.Stream = delivery.Stream{Records: &l.Reader, Live: true}
	l.Reader.Reset(liveSource{l}, f)
	return l
}

type liveSource struct{ *Live }

func (s liveSource) UnpackLimit() (int64, string)   { return s.lease.UnpackLimit() }
func (s liveSource) HoldToUnpack(bytes int64) error { return s.lease.HoldToUnpack(bytes) }

func (s liveSource) Read(p []byte) (int, error) {
	n, err := s.src.Read(p)
	s.read.Add(int64(n))
	s.counter.Load().CountRead(int64(n))
	return n, err
}

// BytesRead returns how many bytes have come so far.
func (l *Live) BytesRead() int64 { return l.read.Load() }

// Deliver delivers l to its end, and reports its losses. It returns nil if that
// end came between records. After ErrStopped, l holds all that was read and not
// accepted, and another Env can go on with it.
func (e *Env) Deliver(ctx context.Context, name string, l *Live) (pipeline.Totals, error) {
	if l.lease == nil {
		l.lease = e.NewLease(context.WithoutCancel(ctx), name)
	}
	totals, err := e.deliverLive(ctx, name, l)
	if !errors.Is(err, pipeline.ErrStopped) {
		l.lease.Release()
	}
	return totals, err
}

// Serve delivers a sender's stream. It returns nil if the sender may have its receipt. interrupt must make a read of l fail.
func (e *Env) Serve(ctx context.Context, name string, l *Live, lease *Lease, interrupt func()) (pipeline.Totals, error) {
	l.lease = lease
	totals, err := e.deliverLive(ctx, name, l)
	switch {
	case errors.Is(err, pipeline.ErrStopped):
		interrupt()
		e.abandon(name, l)
	case err == nil && totals.Dropped:
		err = ErrDropped
	}
	return totals, err
}

func (e *Env) deliverLive(ctx context.Context, name string, l *Live) (pipeline.Totals, error) {
	in := e.Open(ctx, name)
	l.counter.Store(e.Output)
	end := in.ReadAll(&l.Stream)
	undone, err := in.Close()
	l.Unread(undone)
	if err != nil || ctx.Err() != nil && errors.Is(end, context.Cause(ctx)) {
		return in.Committed, pipeline.ErrStopped
	}

	switch {
	case errors.Is(end, io.EOF):
		return in.Committed, in.Committed.Truncated
	case errors.Is(end, framing.ErrUnreadable):
		e.Report(name, translator.Problem{Reason: loss.ReasonUnreadable, Skipped: l.BytesRead(), Err: end})
		in.Committed.Losses++
	case l.Reader.Incomplete():
		p := translator.Problem{Reason: translator.ReasonTruncated, Err: fmt.Errorf("reading ended inside a record: %w", end)}
		if at := l.Reader.Position(); !at.Packed {
			p.Offset, p.Skipped = at.Offset, l.BytesRead()-at.Offset
		}
		e.Report(name, p)
		in.Committed.Losses++
	}
	return in.Committed, end
}

// abandon is for a sender's input after ErrStopped. It reports what was read in vain. The caller must have interrupted its read.
func (e *Env) abandon(name string, l *Live) {
	l.Wait()
	if size, first := l.Held(); size > 0 {
		e.Report(name, translator.Problem{
			Reason: loss.ReasonShutdown, Member: first.Member, Offset: first.Offset, Skipped: int64(size),
			Err: fmt.Errorf("these records were read, and not delivered: %w", pipeline.ErrStopped),
		})
	}
}

// SaveRest is for a pipe after ErrStopped, since its writer sends nothing again. It keeps what
// was read, and what more comes within a moment, so that the pipe itself is empty too.
func (e *Env) SaveRest(name string, l *Live) error {
	const moment, mostBytes = 100 * time.Millisecond, 4 << 20
	if !e.CanSave() {
		return errors.New("set refused::directory to keep them")
	}
	ctx, cancel := context.WithTimeout(context.Background(), moment)
	defer cancel()
	return l.Save(ctx, mostBytes, func(b *delivery.Batch) error { return e.Save(ctx, name, b) })
}
