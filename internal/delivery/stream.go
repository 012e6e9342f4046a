package delivery

import (
	"context"
	"errors"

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
		next, err := in.read(s)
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

func (in *Input) read(s *Stream) (next step, stopped error) {
	switch {
	case len(s.unread) > 0:
		next, s.unread = s.unread[0], s.unread[1:]
		return next, nil
	case !s.Live:
		next.record, next.err = s.Records.Next()
		return next, nil
	case s.pending == nil:
		if next.record, next.err = s.Records.TryNext(); next.record.Bytes != nil || next.err != nil {
			return next, nil //nolint:nilerr // the step carries it
		}
		s.pending = make(chan step, 1)
		go func(result chan<- step) {
			record, err := s.Records.Next()
			result <- step{record, err}
		}(s.pending)
	}

	in.pause()
	select {
	case next = <-s.pending:
		s.pending = nil
		return next, nil
	case <-in.ctx.Done():
		return next, context.Cause(in.ctx)
	}
}
