package spool

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	// writePause is the time until the next try, after a write has failed or found no room.
	writePause = time.Second
	// syncInterval is the least time between two syncs for the small batches of streams. Each sync writes at least a page.
	syncInterval = 100 * time.Millisecond
	smallBatch   = 64 << 10
)

var errFull = errors.New("the spool is full of spans that are not yet delivered; fix the backend, or raise spool::max_bytes")

// A writer does group commits: whoever gets its lock writes all batches that wait, so that they share one sync.
type writer struct {
	queueLock sync.Mutex
	queue     []*request
	syncedAt  time.Time

	lock       sync.Mutex
	duplicates deduplicator
}

type request struct {
	*Prepared
	done chan struct{}
	err  error
}

// Append returns once the batch's spans are synced. While the spool is full or cannot be written it waits, and fails only if ctx ends.
func (s *Spool) Append(ctx context.Context, p *Prepared) error {
	for {
		changed := s.spans.state().changed
		err := s.tryAppend(p)
		s.Events.Health("write", err)
		if err == nil {
			return nil
		}
		if !errors.Is(err, errFull) {
			changed = nil
		}
		select {
		case <-changed:
		case <-time.After(writePause):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (s *Spool) tryAppend(p *Prepared) error {
	if p.Spans == 0 {
		return nil
	}
	w, mine := &s.writer, &request{Prepared: p, done: make(chan struct{})}
	w.queueLock.Lock()
	w.queue = append(w.queue, mine)
	wait := syncInterval - time.Since(w.syncedAt)
	w.queueLock.Unlock()
	if p.MayWait && p.size < smallBatch && wait > 0 {
		select {
		case <-mine.done:
		case <-time.After(wait):
		}
	}

	w.lock.Lock()
	defer w.lock.Unlock()
	for !isClosed(mine.done) {
		s.writeQueue()
	}
	return mine.err
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// writeQueue answers the requests at the front of the queue.
func (s *Spool) writeQueue() {
	w := &s.writer
	w.queueLock.Lock()
	group := w.queue
	w.syncedAt = time.Now()
	w.queueLock.Unlock()

	written, err := s.writeGroup(group)
	if err != nil {
		written, w.duplicates.cached = len(group), nil
	}
	w.queueLock.Lock()
	defer w.queueLock.Unlock()
	for _, r := range group[:written] {
		r.err = err
		close(r.done)
	}
	clear(w.queue[:written])
	w.queue = w.queue[written:]
}

// A tally is what a transaction has to report once it is committed.
type tally struct {
	duplicates int
	marked     map[string]int
}

// writeGroup stops at the end of the segment, and returns how many requests it has written.
func (s *Spool) writeGroup(group []*request) (written int, err error) {
	if s.isFull() {
		s.retire()
	}
	if s.isFull() {
		return 0, errFull
	}
	tx, err := s.spans.begin()
	if err != nil {
		return 0, err
	}
	counts := tally{marked: map[string]int{}}
	for ; written < len(group) && err == nil && !tx.isFull(); written++ {
		for _, b := range group[written].blocks {
			if err == nil {
				err = s.writeBlock(tx, b, &counts)
			}
		}
	}
	if err := tx.end(err); err != nil {
		return 0, err
	}
	s.Events.Duplicates(counts.duplicates)
	for reason, traces := range counts.marked {
		s.Events.Marked(reason, traces)
	}
	return written, nil
}

func (s *Spool) writeBlock(tx *transaction, whole *preparedBlock, counts *tally) error {
	seen, err := s.writer.duplicates.stored(tx.state, whole)
	if err != nil {
		return err
	}
	b := s.withoutDuplicates(whole, seen)
	counts.duplicates += whole.Spans - b.Spans
	if b.Spans == 0 {
		return nil
	}
	if err := b.traces.carryMarks(tx.state, s.requests.state()); err != nil {
		return err
	}
	for _, trace := range b.traces.all {
		if trace.reason != "" && !trace.wasMarked {
			counts.marked[trace.reason]++
		}
	}
	b.Written, b.body.Keys = time.Now().Unix(), b.traces.keys()
	return tx.add(b.Header, b.body, b.spans)
}
