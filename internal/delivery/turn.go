package delivery

import "sync"

// A turn lets one small part of the work on an input's batches run in the order of reading.
type turn struct {
	previous, over chan struct{}
	once           sync.Once
}

// next returns the turn after t, which may be nil.
func (t *turn) next() *turn {
	next := &turn{over: make(chan struct{})}
	if t != nil {
		next.previous = t.over
	}
	return next
}

func (t *turn) end() { t.once.Do(func() { close(t.over) }) }

// InOrder calls do once the input's previous batch has called InOrder, or its work has ended.
func (b *Batch) InOrder(do func()) {
	if t := b.turn; t != nil {
		defer t.end()
		if t.previous != nil {
			<-t.previous
		}
	}
	do()
}
