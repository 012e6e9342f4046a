// Package delivery takes records to whoever consumes their spans.
//
//	read ──► batch of whole records ──► work, on any core ──► commit, in the order of reading
//
// One goroutine reads each [Input]. The inputs share a [Window], which bounds the
// batches that are in flight. To this package a batch is done, or not yet.
package delivery

import (
	"context"
	"slices"
	"sync"
	"time"
)

// The defaults of a Window.
const (
	DefaultInFlight   = 16
	DefaultBatchBytes = 1 << 20
)

// A Window lends out batches. It is safe for concurrent use.
type Window struct {
	size, batchBytes int

	mu      sync.Mutex
	lent    []*Batch // oldest first
	spare   []*Batch
	waiting []waiter
}

type waiter struct {
	input   *Input
	granted chan *Batch
}

// NewWindow returns a Window of size batches, each with up to batchBytes of records.
func NewWindow(size, batchBytes int) *Window {
	return &Window{size: size, batchBytes: batchBytes}
}

// InFlight returns how many batches are out, and the age of the oldest.
func (w *Window) InFlight() (batches int, oldest time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.lent) == 0 {
		return 0, 0
	}
	return len(w.lent), time.Since(w.lent[0].began)
}

// acquire waits for an empty batch.
func (w *Window) acquire(ctx context.Context, in *Input) (*Batch, error) {
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	me := waiter{in, make(chan *Batch, 1)}
	w.change(func() { w.waiting = append(w.waiting, me) })

	select {
	case b := <-me.granted:
		return b, nil
	case <-ctx.Done():
	}
	w.change(func() {
		w.waiting = slices.DeleteFunc(w.waiting, func(other waiter) bool { return other == me })
	})
	if len(me.granted) > 0 {
		w.release(<-me.granted)
	}
	return nil, context.Cause(ctx)
}

// change runs under the lock, and then serves whoever that has made room for.
func (w *Window) change(do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	do()
	for w.grantOne() {
	}
}

// grantOne serves whoever holds the fewest batches, and has waited longest.
func (w *Window) grantOne() bool {
	first := -1
	for i, other := range w.waiting {
		if first < 0 || other.input.held < w.waiting[first].input.held {
			first = i
		}
	}
	if first < 0 || !w.hasRoomFor(w.waiting[first].input) {
		return false
	}
	next := w.waiting[first]
	w.waiting = slices.Delete(w.waiting, first, first+1)
	next.granted <- w.lend(next.input)
	return true
}

// hasRoomFor keeps one input from taking all places: it gets at most three
// quarters of what the others leave, and the last only if it has none.
func (w *Window) hasRoomFor(in *Input) bool {
	free := w.size - len(w.lent)
	if in.held == 0 {
		return free > 0
	}
	return free > 1 && in.held < 3*free
}

func (w *Window) lend(in *Input) *Batch {
	b := &Batch{limit: w.batchBytes}
	if last := len(w.spare) - 1; last >= 0 {
		b, w.spare = w.spare[last], w.spare[:last]
	}
	b.input, b.began = in, time.Now()
	w.lent = append(w.lent, b)
	in.held++
	return b
}

func (w *Window) release(b *Batch) {
	w.change(func() {
		w.lent = slices.DeleteFunc(w.lent, func(other *Batch) bool { return other == b })
		b.input.held--
		w.spare = append(w.spare, b.recycle())
	})
}
