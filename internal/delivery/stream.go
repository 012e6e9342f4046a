package delivery

import (
	"context"
	"errors"
	"slices"

	"github.com/zosotel/smfreceiver/framing"
)

// Records are what a [framing.Reader] gives.
type Records interface {
	Next() (framing.Record, error)
	TryNext() (framing.Record, error)
}

// A Stream is records that can be read only once. When reading is stopped it keeps
// its place, even inside a record or an archive, and another Input can go on from there.
type Stream struct {
	Records Records
	// Live says that the next bytes may be long in coming. Then what has arrived is
	// sent without waiting for a full batch, and a stop does not wait for the read.
	Live bool

	unread  []step
	pending chan step // while a read is under way
}

// A step is the result of one call of Next.
type step struct {
	record framing.Record
	err    error
}

func (s step) isEnd() bool {
	_, isDamage := errors.AsType[*framing.Damage](s.err)
	return s.err != nil && !isDamage
}

// Unread puts the records of batches back at the front of s.
func (s *Stream) Unread(batches []Batch) {
	var steps []step
	for _, b := range batches {
		for _, record := range b.Records() {
			steps = append(steps, step{record: record})
		}
	}
	s.unread = append(steps, s.unread...)
}

// Held returns how many bytes of records s has read and nobody has taken, and the first of them.
func (s *Stream) Held() (size int, first framing.Record) {
	for _, held := range s.unread {
		if size == 0 {
			first = held.record
		}
		size += len(held.record.Bytes)
	}
	return size, first
}

// Save hands keep the records that s holds, and those that come before ctx ends, up to
// about limit bytes more. If keep fails, s still holds them.
func (s *Stream) Save(ctx context.Context, limit int, keep func(*Batch) error) error {
	held := s.unread
	s.unread = nil
	for size := 0; size < limit && (len(held) == 0 || !held[len(held)-1].isEnd()); {
		if len(held) > 0 { // the next read may reuse its memory
			held[len(held)-1].record.Bytes = slices.Clone(held[len(held)-1].record.Bytes)
		}
		next, stopped := s.read(ctx, func() {})
		if stopped != nil {
			break
		}
		held, size = append(held, next), size+len(next.record.Bytes)+1
	}

	s.unread = held
	err := keep(BatchOf(func(yield func(framing.Record) bool) {
		for _, step := range held {
			if step.err == nil && !yield(step.record) {
				return
			}
		}
	}))
	if err == nil {
		s.unread = slices.DeleteFunc(held, func(s step) bool { return s.err == nil })
	}
	return err
}

// Wait waits for a read that a stop left under way. The caller must have interrupted it.
func (s *Stream) Wait() {
	if s.pending != nil {
		s.unread, s.pending = append(s.unread, <-s.pending), nil
	}
}

// ReadAll adds the records of s. It returns the error that ended them, such as
// io.EOF, or else why the input was stopped.
func (in *Input) ReadAll(s *Stream) error {
	for {
		next, err := s.read(in.ctx, in.pause)
		if err != nil {
			return err
		}
		if next.err == nil {
			err = in.Add(next.record)
		} else if damage, ok := errors.AsType[*framing.Damage](next.err); ok {
			err = in.AddDamage(damage)
		} else {
			return next.err
		}
		if err != nil {
			s.unread = append([]step{next}, s.unread...)
			return err
		}
	}
}

// read calls pause before it waits for a live input.
func (s *Stream) read(ctx context.Context, pause func()) (next step, stopped error) {
	switch {
	case len(s.unread) > 0:
		next, s.unread = s.unread[0], s.unread[1:]
		return next, nil
	case !s.Live:
		next.record, next.err = s.Records.Next()
		return next, nil
	case s.pending == nil:
		next.record, next.err = s.Records.TryNext()
		if next.record.Bytes != nil || next.err != nil {
			return next, nil //nolint:nilerr // the step carries it
		}
		s.pending = make(chan step, 1)
		go func(result chan<- step) {
			record, err := s.Records.Next()
			result <- step{record, err}
		}(s.pending)
	}

	pause()
	select {
	case next = <-s.pending:
		s.pending = nil
		return next, nil
	case <-ctx.Done():
		return next, context.Cause(ctx)
	}
}
