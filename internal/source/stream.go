package source

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/translator"
)

// A Stream carries one input at a time to the pipeline, batch by batch.
type Stream struct {
	Reader framing.Reader
	// Types counts the foreign records since Begin, by type.
	Types map[int]int
	// SpanRecords counts the others.
	SpanRecords int
	// Refused says that the pipeline refused some batch for good since Begin.
	Refused bool

	out   *Output
	input string
	batch *translator.Batch
	held  heldRecords
	tally tally
}

// tally is what has happened since the metrics were last told.
type tally struct {
	bytes, spanRecords, foreignRecords, damagedRecords int64
}

// NewStream returns a Stream, which may be used for one input after another.
func (o *Output) NewStream() *Stream {
	s := &Stream{out: o, batch: o.Unmarshaler.NewBatch(), Types: map[int]int{}}
	s.batch.OnRecord = s.onRecord
	s.batch.OnProblem = s.onProblem
	return s
}

// Begin drops what is left of the last input, and names the next one for the log.
func (s *Stream) Begin(input string) {
	s.input, s.SpanRecords, s.Refused = input, 0, false
	clear(s.Types)
	s.batch.Take()
	s.held.reset()
}

// CountRead adds to the bytes read.
func (s *Stream) CountRead(n int) { s.tally.bytes += int64(n) }

// Fill reads from s.Reader until a batch is full, which gives nil, or reading ends.
func (s *Stream) Fill() error { return s.batch.Fill(&s.Reader) }

func (s *Stream) onRecord(raw framing.Record, record decoder.Record) {
	if !record.IsSpanRecord() {
		s.Types[record.Type()]++
		s.tally.foreignRecords++
		return
	}
	s.SpanRecords++
	s.tally.spanRecords++
	s.held.add(raw, record)
}

func (s *Stream) onProblem(p translator.Problem) {
	if p.Reason == translator.ReasonRecord {
		s.tally.foreignRecords--
		s.tally.damagedRecords++
	}
	s.out.Report(s.input, p)
}

// ReadLive delivers src, which cannot be read twice, to its end. Whatever has
// arrived is delivered before src is asked for more. It returns nil if src ended
// between records.
func (s *Stream) ReadLive(ctx context.Context, input string, src io.Reader) error {
	s.Begin(input)
	live := &liveReader{stream: s, deliver: func() error { return s.Deliver(ctx) }, src: src}
	s.Reader.Reset(live, s.out.Framing)

	var truncated error
	s.batch.OnProblem = func(p translator.Problem) {
		if s.onProblem(p); p.Reason == translator.ReasonTruncated {
			truncated = p
		}
	}
	defer func() { s.batch.OnProblem = s.onProblem }()

	var err error
	for err == nil {
		if err = s.Fill(); live.stopped == nil {
			live.stopped = s.Deliver(ctx)
		}
		if live.stopped != nil {
			s.out.Report(input, s.held.loss(loss.ReasonShutdown, errors.New("the Collector stopped before its pipeline accepted these records")))
			return live.stopped
		}
	}

	switch {
	case errors.Is(err, io.EOF):
		return truncated
	case errors.Is(err, framing.ErrUnreadable):
		s.out.Report(input, translator.Problem{Reason: loss.ReasonUnreadable, Skipped: live.count, Err: err})
	case s.Reader.Incomplete():
		p := translator.Problem{Reason: translator.ReasonTruncated, Err: fmt.Errorf("reading ended inside a record: %w", err)}
		if at := s.Reader.Position(); !at.Packed {
			p.Offset, p.Skipped = at.Offset, live.count-at.Offset
		}
		s.out.Report(input, p)
	}
	return err
}

type liveReader struct {
	stream  *Stream
	deliver func() error
	src     io.Reader
	count   int64
	stopped error
}

func (r *liveReader) Read(p []byte) (int, error) {
	if r.stopped = r.deliver(); r.stopped != nil {
		return 0, r.stopped
	}
	n, err := r.src.Read(p)
	r.count += int64(n)
	r.stream.CountRead(n)
	return n, err
}
