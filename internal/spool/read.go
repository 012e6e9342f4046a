package spool

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// stepBytes bounds a reader's memory. They hold about 40,000 spans.
const stepBytes = 4 << 20

// A Step is the blocks of one file that start from one offset until another.
type Step struct {
	From  Position `json:"from"`
	Until int64    `json:"until"`
}

// Compare orders positions as they were written.
func (p Position) Compare(other Position) int {
	return cmp.Or(cmp.Compare(p.File, other.File), cmp.Compare(p.Offset, other.Offset))
}

// Await returns the step that begins at from. If that would be small, it first lets more blocks gather for a while. At the
// end of a file it returns the next one's start with no blocks, which a reader stores so that the file may go. It fails only if ctx ends.
func (s *Spool) Await(ctx context.Context, from Position, gather time.Duration) (Step, error) {
	var gathered <-chan time.Time
	for hasGathered := false; ctx.Err() == nil; {
		views, changed := s.views()
		s.mu.Lock()
		newest := s.newest
		s.mu.Unlock()
		switch v, isThere := viewOf(views, from.File); {
		case !isThere && from.File <= newest && !isClosed(changed), isThere && v.isSealed && from.Offset >= v.Size:
			return Step{From: Position{File: from.File + 1}}, nil
		case !isThere || from.Offset >= v.Size:
		case hasGathered || v.isSealed || v.Size-from.Offset >= stepBytes:
			return Step{from, min(v.Size, from.Offset+stepBytes)}, nil
		case gathered == nil:
			gathered = time.After(gather)
		}
		select {
		case <-changed:
		case <-gathered:
			hasGathered = true
		case <-ctx.Done():
		}
	}
	return Step{}, context.Cause(ctx)
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func viewOf(views []view, number int64) (view, bool) {
	at, found := slices.BinarySearchFunc(views, number, func(v view, number int64) int { return cmp.Compare(v.number, number) })
	if !found {
		return view{}, false
	}
	return views[at], true
}

// A Reader has the buffers with which one goroutine reads a Spool. It passes over damage and files that are gone, which the Spool reports.
type Reader struct {
	spool   *Spool
	scanner block.Scanner
	records []byte
}

// NewReader returns a Reader.
func (s *Spool) NewReader() *Reader { return &Reader{spool: s} }

// Scan visits the blocks of a step, and returns where the next step begins.
func (r *Reader) Scan(step Step, visit func(block.Block) error) (next Position, err error) {
	views, _ := r.spool.views()
	next = Position{step.From.File, max(step.From.Offset, step.Until)}
	if v, isThere := viewOf(views, step.From.File); isThere && step.Until > 0 {
		var offset int64
		offset, err = v.scan(&r.scanner, step.From.Offset, min(step.Until, v.Size), v.Size, visit, func(d *block.Damage) { r.spool.lose(v.segment, d) })
		next.Offset = max(next.Offset, offset)
	}
	return next, unlessGone(err)
}

// Unpack returns the records of a block that r has just visited. They are valid until the next call.
func (r *Reader) Unpack(b block.Block) (records []byte, err error) {
	if records, err = b.Records(r.records); err == nil {
		r.records = records
	}
	return records, err
}

// Records returns those of the block at a position, or none if that is lost. They are valid until the next call.
func (r *Reader) Records(at Position) (records []byte, err error) {
	_, err = r.Scan(Step{at, at.Offset + 1}, func(b block.Block) error {
		records, err = r.Unpack(b)
		return err
	})
	return records, err
}

// Find visits the blocks before a position that have one of some keys, which must be in order.
// If visit returns false, it needs to see no more of that key.
func (s *Spool) Find(keys []Key, before Position, visit func(Key, Position) bool) error {
	views, _ := s.views()
	for _, v := range views {
		if v.number > before.File || len(keys) == 0 {
			break
		}
		if err := v.find(v.Size, keys, func(key Key, offset int64) bool {
			at := Position{v.number, offset}
			return at.Compare(before) >= 0 || visit(key, at)
		}); err != nil {
			return err
		}
	}
	return nil
}
