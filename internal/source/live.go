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
	"github.com/zosotel/smfreceiver/translator"
)

// ErrStopped is the error of a live input that was not delivered to its end, because the receiver stopped.
var ErrStopped = errors.New("the Collector stopped")

// ErrDropped withholds a receipt, because spans were dropped that may well pass if they are sent again.
var ErrDropped = errors.New("the pipeline refused some of its spans")

// A Live input is a pipe, a connection or a request's body, which cannot be read twice.
type Live struct {
	Reader framing.Reader
	delivery.Stream

	src     io.Reader
	read    atomic.Int64
	counter atomic.Pointer[Output]
	lease   *Lease // of the first Output that delivered it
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
// accepted, and another Output can go on with it.
func (o *Output) Deliver(ctx context.Context, name string, l *Live) (Totals, error) {
	if l.lease == nil {
		l.lease = o.NewLease(context.WithoutCancel(ctx), name)
	}
	totals, err := o.Open(ctx, name).deliverLive(ctx, l)
	if !errors.Is(err, ErrStopped) {
		l.lease.Release()
	}
	return totals, err
}

// Serve delivers a sender's stream. It returns nil if the sender may have its receipt. interrupt must make a read of l fail.
func (o *Output) Serve(ctx context.Context, name string, l *Live, lease *Lease, interrupt func()) (Totals, error) {
	l.lease = lease
	totals, err := o.Open(ctx, name).deliverLive(ctx, l)
	switch {
	case errors.Is(err, ErrStopped):
		interrupt()
		o.abandon(name, l)
	case err == nil && totals.Dropped:
		err = ErrDropped
	}
	return totals, err
}

func (in *Input) deliverLive(ctx context.Context, l *Live) (Totals, error) {
	o, name := in.out, in.name
	l.counter.Store(o)
	end := in.ReadAll(&l.Stream)
	undone, err := in.Close()
	l.Unread(undone)
	if err != nil || ctx.Err() != nil && errors.Is(end, context.Cause(ctx)) {
		return in.Committed, ErrStopped
	}

	switch {
	case errors.Is(end, io.EOF):
		return in.Committed, in.Committed.Truncated
	case errors.Is(end, framing.ErrUnreadable):
		o.Report(name, translator.Problem{Reason: loss.ReasonUnreadable, Skipped: l.BytesRead(), Err: end})
		in.Committed.Losses++
	case l.Reader.Incomplete():
		p := translator.Problem{Reason: translator.ReasonTruncated, Err: fmt.Errorf("reading ended inside a record: %w", end)}
		if at := l.Reader.Position(); !at.Packed {
			p.Offset, p.Skipped = at.Offset, l.BytesRead()-at.Offset
		}
		o.Report(name, p)
		in.Committed.Losses++
	}
	return in.Committed, end
}

// abandon is for a sender's input after ErrStopped. It reports what was read in vain. The caller must have interrupted its read.
func (o *Output) abandon(name string, l *Live) {
	l.Wait()
	if size, first := l.Held(); size > 0 {
		o.Report(name, translator.Problem{
			Reason: loss.ReasonShutdown, Member: first.Member, Offset: first.Offset, Skipped: int64(size),
			Err: fmt.Errorf("these records were read, and not delivered: %w", ErrStopped),
		})
	}
}

// Save is for a pipe after ErrStopped, since its writer sends nothing again. It keeps what
// was read, and what more comes within a moment, so that the pipe itself is empty too.
func (o *Output) Save(name string, l *Live) error {
	const moment, mostBytes = 100 * time.Millisecond, 4 << 20
	if o.Directory == nil && o.Spooling == nil {
		return errors.New("set refused::directory to keep them")
	}
	ctx, cancel := context.WithTimeout(context.Background(), moment)
	defer cancel()
	return l.Save(ctx, mostBytes, func(b *delivery.Batch) error {
		if o.Spooling != nil {
			// This waits for room no longer than the moment lasts.
			if _, err := (&Input{out: o, name: name}).keep(ctx, b); err == nil || o.Directory == nil {
				return err
			}
		}
		c := &batchConsumer{out: o, input: name}
		if err := c.park(b.Spans()); err != nil {
			return err
		}
		// Only sound spans are parked, so this is the last chance to tell of the others.
		_, problems := o.Sender.Translators.Translate(b)
		for _, p := range problems {
			if p.Reason == translator.ReasonRecord || p.Reason == translator.ReasonSpan {
				c.report(p.Problem)
			}
		}
		return nil
	})
}
