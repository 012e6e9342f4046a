// Package delivery takes records to whoever consumes their spans.
//
//	read ──► batch of whole records ──► work, on any core ──► commit, in the order of reading
//
// One goroutine reads each [Input]. The inputs share a [Window], which bounds the
// batches that are in flight. To this package a batch is done, or not yet. Work that
// will take long says so by [Batch.Postpone] or [Batch.Leave], and other batches then go around it.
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

const (
	// A trial batch is this many times smaller than others.
	trialShare = 16
	// Batches that have left the window take up to outsideRoom, and one input's up to outsideShare. The last may overstep those.
	outsideRoom  = 64 << 20
	outsideShare = 4 << 20
)

// A place is what a batch takes up in the window.
type place int

const (
	noPlace place = iota
	// There are as many ordinary places as the window's size.
	ordinary
	// While postponed batches fill those, an input that has no batch may have a small one on trial.
	// So any number of inputs that are stuck take little memory.
	trial
	// Once that is done, it may go on in the reserve, which has as many places again.
	reserve
	placeKinds
)

// A Window lends out batches. It is safe for concurrent use.
type Window struct {
	size, batchBytes int

	mu      sync.Mutex
	lent    []*Batch // oldest first
	taken   [placeKinds]int
	spare   []*Batch
	waiting []waiter
	// These are sums over all accounts.
	postponed, outsideBytes int
}

// An account is what an input has of the window. The window's lock guards it.
type account struct {
	batches, postponed, outsideBytes int
	// overtakes says that its last batch was done while others were postponed.
	overtakes bool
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
		fewer := first < 0 || other.input.account.batches < w.waiting[first].input.account.batches
		if fewer && w.placeFor(&other.input.account) != noPlace {
			first = i
		}
	}
	if first < 0 {
		return false
	}
	next := w.waiting[first]
	w.waiting = slices.Delete(w.waiting, first, first+1)
	next.granted <- w.lend(next.input)
	return true
}

func (w *Window) placeFor(a *account) place {
	othersArePostponed := w.postponed > 0 && a.postponed == 0
	switch {
	case w.hasRoom(ordinary, a):
		return ordinary
	case othersArePostponed && a.overtakes && w.hasRoom(reserve, a):
		return reserve
	case othersArePostponed && !a.overtakes && a.batches == 0:
		return trial
	}
	return noPlace
}

// hasRoom keeps one input from taking all places: it gets at most three
// quarters of what the others leave, and the last only if it has none.
func (w *Window) hasRoom(kind place, a *account) bool {
	free := w.size - w.taken[kind]
	if a.batches == 0 {
		return free > 0
	}
	return free > 1 && a.batches < 3*free
}

func (w *Window) lend(in *Input) *Batch {
	kind := w.placeFor(&in.account)
	b := &Batch{limit: w.batchBytes}
	if last := len(w.spare) - 1; kind == trial {
		b.limit /= trialShare
	} else if last >= 0 {
		b, w.spare = w.spare[last], w.spare[:last]
	}
	b.input, b.place, b.began = in, kind, time.Now()
	w.lent = append(w.lent, b)
	w.taken[kind]++
	in.account.batches++
	return b
}

// release takes back all that b holds.
func (w *Window) release(b *Batch) {
	w.change(func() {
		w.vacate(b)
		w.setOutsideBytes(b, 0)
		if len(w.spare) < w.size {
			w.spare = append(w.spare, b.recycle(w.batchBytes))
		}
	})
}

func (w *Window) vacate(b *Batch) {
	if b.place == noPlace {
		return
	}
	w.setPostponed(b, false)
	w.lent = slices.DeleteFunc(w.lent, func(other *Batch) bool { return other == b })
	w.taken[b.place]--
	b.input.account.batches--
	b.place = noPlace
}

func (w *Window) postpone(b *Batch) {
	w.change(func() {
		w.setPostponed(b, b.place != noPlace)
		b.input.account.overtakes = false
	})
}

func (w *Window) noteDone(b *Batch) {
	w.change(func() {
		w.setPostponed(b, false)
		b.input.account.overtakes = w.postponed > 0
	})
}

// moveOutside frees b's place if its input has not yet filled its share of the room
// outside. A share shrinks as the room fills, so some is left for others.
func (w *Window) moveOutside(b *Batch, bytes int) (isOutside bool) {
	w.change(func() {
		share := min(outsideShare, (outsideRoom-w.outsideBytes)/8)
		isOutside = b.place == noPlace || b.input.account.outsideBytes < share
		if isOutside {
			w.vacate(b)
			w.setOutsideBytes(b, bytes)
		}
	})
	return isOutside
}

func (w *Window) setPostponed(b *Batch, postponed bool) {
	if b.postponed == postponed {
		return
	}
	b.postponed = postponed
	step := -1
	if postponed {
		step = 1
	}
	b.input.account.postponed += step
	w.postponed += step
}

func (w *Window) setOutsideBytes(b *Batch, bytes int) {
	b.input.account.outsideBytes += bytes - b.outsideBytes
	w.outsideBytes += bytes - b.outsideBytes
	b.outsideBytes = bytes
}
