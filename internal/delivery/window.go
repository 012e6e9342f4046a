// Package delivery takes records to whoever consumes their spans.
//
//	read ──► batch of whole records ──► translate and consume ──► commit, in the order of reading
//
// One goroutine reads each [Input]. The inputs share a [Window], which bounds the
// batches that are read and not yet committed. A [Sender] offers a batch to a
// backend, and decides what each refusal costs.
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

// A Window lends out a fixed number of batches. It is safe for concurrent use.
type Window struct {
	size, batchBytes int

	mu      sync.Mutex
	lent    []*Batch // oldest first
	held    map[*Input]int
	spare   []*Batch
	waiting []waiter
}

type waiter struct {
	input   *Input
	granted chan *Batch
}

// NewWindow returns a Window of size batches, each with up to batchBytes of records.
func NewWindow(size, batchBytes int) *Window {
	return &Window{size: size, batchBytes: batchBytes, held: map[*Input]int{}}
}

// Size returns how many batches may be in flight.
func (w *Window) Size() int { return w.size }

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
	w.mu.Lock()
	w.waiting = append(w.waiting, me)
	w.grant()
	w.mu.Unlock()

	select {
	case b := <-me.granted:
		return b, nil
	case <-ctx.Done():
	}
	w.mu.Lock()
	w.waiting = slices.DeleteFunc(w.waiting, func(other waiter) bool { return other == me })
	w.mu.Unlock()
	if len(me.granted) > 0 {
		w.release(in, <-me.granted)
	}
	return nil, context.Cause(ctx)
}

func (w *Window) release(in *Input, b *Batch) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lent = slices.DeleteFunc(w.lent, func(other *Batch) bool { return other == b })
	if w.held[in]--; w.held[in] == 0 {
		delete(w.held, in)
	}
	w.spare = append(w.spare, b)
	w.grant()
}

// grant serves first whoever holds the fewest batches, and has waited longest.
func (w *Window) grant() {
	for len(w.waiting) > 0 {
		first := 0
		for i, other := range w.waiting {
			if w.held[other.input] < w.held[w.waiting[first].input] {
				first = i
			}
		}
		next := w.waiting[first]
		if !w.hasRoomFor(next.input) {
			return
		}
		w.waiting = slices.Delete(w.waiting, first, first+1)

		b := new(Batch)
		if last := len(w.spare) - 1; last >= 0 {
			b, w.spare = w.spare[last], w.spare[:last]
		}
		b.reset()
		w.lent = append(w.lent, b)
		w.held[next.input]++
		next.granted <- b
	}
}

// hasRoomFor keeps a stuck input from taking the whole window: an input gets at
// most three quarters of what the others leave, and the last batch only if it has none.
func (w *Window) hasRoomFor(in *Input) bool {
	free, held := w.size-len(w.lent), w.held[in]
	if held == 0 {
		return free > 0
	}
	return free > 1 && held < 3*free
}
