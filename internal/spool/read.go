package spool

import (
	"cmp"
	"context"
	"time"

	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// stepBytes bounds a reader's memory. They hold about 40,000 spans.
const stepBytes = 4 << 20

// A Position is the place of a block.
type Position struct {
	File   int64 `json:"file"`
	Offset int64 `json:"offset"`
}

// Compare orders positions as they were written.
func (p Position) Compare(other Position) int {
	return cmp.Or(cmp.Compare(p.File, other.File), cmp.Compare(p.Offset, other.Offset))
}

// A Step is the blocks of one segment that start from one offset until another. It is what a reader takes at once.
type Step struct {
	From  Position `json:"from"`
	Until int64    `json:"until"`
}

// Oldest returns where a new reader begins.
func (s *Spool) Oldest() Position {
	now := s.spans.state()
	if len(now.views) == 0 {
		return Position{File: now.newest + 1}
	}
	return Position{File: now.views[0].number}
}

// End returns where a reader stands once it has read all that has come so far.
func (s *Spool) End() Position {
	now := s.spans.state()
	if active, isThere := now.viewOf(now.newest); isThere && !active.isSealed {
		return Position{active.number, active.Size}
	}
	return Position{File: now.newest + 1}
}

// Backlog returns how many of the spool's bytes lie beyond a position.
func (s *Spool) Backlog(read Position) (bytes int64) {
	for _, v := range s.spans.state().from(read.File) {
		bytes += v.unreadBytes(read)
	}
	return bytes
}

func (v view) unreadBytes(read Position) int64 {
	switch {
	case read.File > v.number:
		return 0
	case read.File == v.number:
		return max(v.Size-read.Offset, 0)
	}
	return v.Size
}

// Next returns the step that begins at from, or false if no block has come there yet. At the end of a
// segment it returns the next one's start with no blocks, which a reader stores so that the segment may go.
func (s *Spool) Next(from Position) (step Step, ok bool) {
	step, ok, _ = s.spans.state().next(from)
	return step, ok
}

// next also reports whether the step would grow if its reader waited.
func (s state) next(from Position) (step Step, ok, mayGrow bool) {
	switch v, isThere := s.viewOf(from.File); {
	case !isThere && from.File <= s.newest, isThere && v.isSealed && from.Offset >= v.Size:
		return Step{From: Position{File: from.File + 1}}, true, false
	case !isThere || from.Offset >= v.Size:
		return Step{}, false, true
	default:
		return Step{from, min(v.Size, from.Offset+stepBytes)}, true, !v.isSealed && v.Size-from.Offset < stepBytes
	}
}

// Await is Next for a reader that waits. If the step would be small, it first lets more blocks gather for a while. It fails only if ctx ends.
func (s *Spool) Await(ctx context.Context, from Position, gather time.Duration) (Step, error) {
	var gathered <-chan time.Time
	for hasGathered := false; ctx.Err() == nil; {
		now := s.spans.state()
		step, ok, mayGrow := now.next(from)
		if ok && (hasGathered || !mayGrow) {
			return step, nil
		}
		if ok && gathered == nil {
			gathered = time.After(gather)
		}
		select {
		case <-now.changed:
		case <-gathered:
			hasGathered = true
		case <-ctx.Done():
		}
	}
	return Step{}, context.Cause(ctx)
}

// A Reader has the buffers with which one goroutine reads a Spool. It passes over damage and segments that are gone, which the Spool reports.
type Reader struct {
	log     *log
	scanner block.Scanner
	records []byte
}

// NewReader returns a Reader.
func (s *Spool) NewReader() *Reader { return &Reader{log: s.spans} }

// Scan visits the blocks of a step, and returns where the next step begins.
func (r *Reader) Scan(step Step, visit func(block.Block) error) (next Position, err error) {
	next = Position{step.From.File, max(step.From.Offset, step.Until)}
	if v, isThere := r.log.state().viewOf(step.From.File); isThere && step.Until > 0 {
		var offset int64
		offset, err = v.scan(&r.scanner, step.From.Offset, min(step.Until, v.Size), v.Size, visit, func(d *block.Damage) { r.log.reportDamage(v.segment, d) })
		next.Offset = max(next.Offset, offset)
	}
	return next, unlessGone(err)
}

// Unpack returns the records of a block that r has just visited. They are valid until the next call.
func (r *Reader) Unpack(b block.Block) (_ []byte, err error) {
	r.records, err = b.AppendRecords(r.records[:0])
	return r.records, err
}

// Records returns those of the block at a position, or none if that is lost. They are valid until the next call.
// With onlyMarked, it unpacks just the first of them, among which are all spans of the keys that have the flag Apart.
func (r *Reader) Records(at Position, onlyMarked bool) (_ []byte, err error) {
	r.records = r.records[:0]
	_, err = r.Scan(Step{at, at.Offset + 1}, func(b block.Block) error {
		if onlyMarked {
			r.records, err = b.AppendMarked(r.records)
		} else {
			r.records, err = b.AppendRecords(r.records)
		}
		return err
	})
	return r.records, err
}

// FindMarked visits those of some traces that a block before a position has marked.
func (s *Spool) FindMarked(traces []block.Key, before Position, visit func(block.Key)) error {
	return s.find(markedTraces, traces, before, func(trace block.Key, _ Position) bool {
		visit(trace)
		return false
	})
}

// FindUnmarked visits the blocks before a position that have spans of some traces, and do not mark them.
func (s *Spool) FindUnmarked(traces []block.Key, before Position, visit func(Position)) error {
	return s.find(unmarkedTraces, traces, before, func(_ block.Key, at Position) bool {
		visit(at)
		return true
	})
}

func (s *Spool) find(t table, traces []block.Key, before Position, visit func(block.Key, Position) bool) error {
	q := queryOf(traces)
	for _, v := range s.spans.state().views {
		if v.number > before.File {
			break
		}
		if err := v.find(t, q, func(i int, offset int64) bool {
			at := Position{v.number, offset}
			return at.Compare(before) >= 0 || visit(traces[i], at)
		}); err != nil {
			return err
		}
	}
	return nil
}

// counted is how far the metrics have read the spool.
type counted struct {
	until     Position
	holdUntil time.Time
}

// SetCounted tells how far the metrics have stored what they read. The segments beyond that wait for them, but only until some time,
// since metrics that get nowhere must not stop the traces. The first call must come before anything is appended.
func (s *Spool) SetCounted(until Position, holdUntil time.Time) {
	before := s.counted.Swap(&counted{until, holdUntil})
	if before == nil || before.until != until {
		s.spans.continueAfter(until)
	}
}

// continueAfter keeps new segments from taking numbers that a reader has passed, as after all were removed. It also wakes a writer that waits for room.
func (l *log) continueAfter(read Position) {
	l.change(func() {
		l.newest = max(l.newest, read.File-1)
		if read.Offset > 0 {
			l.newest = max(l.newest, read.File)
		}
	})
}
