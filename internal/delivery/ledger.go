package delivery

import (
	"slices"
	"sync"
)

const (
	// maxUncommitted bounds the flights that are remembered behind one that is postponed.
	maxUncommitted = 1 << 15
	// outsideOverhead is what a record outside the window is taken to need beyond its bytes.
	outsideOverhead = 512
)

// A flight is a batch that was handed to Work, until it is committed.
type flight struct {
	batch      *Batch // nil once it is given back
	state      flightState
	commit     func() error
	checkpoint func()
}

type flightState int

const (
	working flightState = iota
	postponed
	done
)

// A ledger is an Input's flights. The Input's lock guards it.
type ledger struct {
	flights    []*flight // in the order of reading
	inWindow   []*flight // those that still hold a place in the window
	postponed  int
	committing bool
	err        error
	changed    sync.Cond
}

func (in *Input) launch(b *Batch, checkpoint func()) {
	f := &flight{batch: b, checkpoint: checkpoint}
	b.flight = f
	in.flights = append(in.flights, f)
	in.inWindow = append(in.inWindow, f)
	in.running.Go(func() {
		commit, err := in.work(in.ctx, b)
		in.mu.Lock()
		defer in.mu.Unlock()
		if err != nil {
			in.fail(err)
			return
		}
		in.window.noteDone(b)
		if f.state == postponed {
			in.postponed--
			in.giveBack(f)
		}
		f.state, f.commit = done, commit
		in.commitInOrder()
	})
}

func (in *Input) fail(err error) {
	if in.err == nil {
		in.err = err
		in.stop(err)
		in.changed.Broadcast()
	}
}

// Postpone is for Work that will take long. Other inputs then need not wait for b's
// place, and later batches free theirs as soon as they are done. So no commit of that input may use its batch.
func (b *Batch) Postpone() {
	in := b.input
	in.mu.Lock()
	defer in.mu.Unlock()
	if b.flight.state == working {
		b.flight.state = postponed
		in.postponed++
		in.window.postpone(b)
		in.giveBackOvertakers()
	}
}

// Leave is Postpone for a batch that was reduced. It frees b's place too, if there is room for it outside the window.
func (b *Batch) Leave() {
	b.Postpone()
	in := b.input
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.window.moveOutside(b, len(b.bytes)+outsideOverhead*len(b.records)) {
		in.noteLeft(b.flight)
	}
}

func (in *Input) noteLeft(f *flight) {
	in.inWindow = slices.DeleteFunc(in.inWindow, func(other *flight) bool { return other == f })
	in.changed.Broadcast()
}

func (in *Input) giveBack(f *flight) {
	if f.batch != nil {
		in.window.release(f.batch)
		f.batch = nil
		in.noteLeft(f)
	}
}

// giveBackOvertakers frees the batches that are done, and whose commit must wait for one that is postponed.
func (in *Input) giveBackOvertakers() {
	if in.postponed == 0 || len(in.flights) > maxUncommitted {
		return
	}
	for _, f := range slices.Clone(in.inWindow) {
		if f.state == done {
			in.giveBack(f)
		}
	}
}

// commitInOrder commits the batches at the front that are done, unless another
// goroutine is at it. It lets go of the lock meanwhile.
func (in *Input) commitInOrder() {
	if in.committing {
		return
	}
	in.committing = true
	for len(in.flights) > 0 && in.flights[0].state == done {
		count := 1
		for count < len(in.flights) && in.flights[count].state == done {
			count++
		}
		ready := in.flights[:count]
		in.mu.Unlock()
		committed, err := commit(ready)
		in.mu.Lock()

		for _, f := range ready[:committed] {
			in.giveBack(f)
		}
		clear(in.flights[:committed])
		in.flights = in.flights[committed:]
		if err != nil {
			in.fail(err)
			return // and committing stays set, so that no later batch is committed
		}
	}
	in.committing = false
	in.giveBackOvertakers()
	in.changed.Broadcast()
}

func commit(ready []*flight) (committed int, err error) {
	checkpoint := func() {}
	for _, f := range ready {
		if f.commit != nil {
			err = f.commit()
		}
		if err != nil {
			break
		}
		committed++
		if f.checkpoint != nil {
			checkpoint = f.checkpoint
		}
	}
	checkpoint()
	return committed, err
}

// Await sends off what is left, and waits until all that was added is committed,
// or waits only for batches that have left the window. checkpoint runs once it is all committed.
// More may be added afterwards.
func (in *Input) Await(checkpoint func()) error {
	in.Flush(nil)
	in.mu.Lock()
	defer in.mu.Unlock()
	in.flights = append(in.flights, &flight{checkpoint: checkpoint, state: done})
	in.commitInOrder()
	for in.err == nil && (len(in.inWindow) > 0 || in.committing) {
		in.changed.Wait()
	}
	return in.err
}

// IsCommitted reports whether all that was sent off is committed. Any goroutine may call it.
func (in *Input) IsCommitted() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return len(in.flights) == 0
}

// Close sends off what is left, and waits for all work. After nil, all that was
// added is committed. Otherwise undone holds the batches whose work failed, for the caller to keep.
func (in *Input) Close() (undone []Batch, err error) {
	in.Flush(nil)
	in.running.Wait()
	in.stop(nil)
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, f := range in.flights {
		if f.state != done {
			undone = append(undone, *f.batch)
			f.batch.bytes, f.batch.records = nil, nil
		}
		in.giveBack(f)
	}
	in.flights = nil
	return undone, in.err
}
