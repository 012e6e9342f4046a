package delivery

// A flight is a batch that was handed to Work, until it is committed.
type flight struct {
	batch      *Batch
	done       bool
	commit     func() error
	checkpoint func()
}

// A ledger is an Input's flights. The Input's lock guards it.
type ledger struct {
	flights    []*flight // in the order of reading
	committing bool
	err        error
	lastTurn   *turn
}

func (in *Input) launch(b *Batch, checkpoint func()) {
	f := &flight{batch: b, checkpoint: checkpoint}
	in.flights = append(in.flights, f)
	in.lastTurn = in.lastTurn.next()
	b.turn = in.lastTurn
	in.running.Go(func() {
		commit, err := in.work(in.ctx, b)
		b.turn.end()
		in.mu.Lock()
		defer in.mu.Unlock()
		if err != nil {
			in.fail(err)
			return
		}
		f.done, f.commit = true, commit
		in.commitInOrder()
	})
}

func (in *Input) fail(err error) {
	if in.err == nil {
		in.err = err
		in.stop(err)
	}
}

// commitInOrder commits the batches at the front that are done, unless another
// goroutine is at it. It lets go of the lock meanwhile.
func (in *Input) commitInOrder() {
	if in.committing {
		return
	}
	in.committing = true
	for len(in.flights) > 0 && in.flights[0].done {
		count := 1
		for count < len(in.flights) && in.flights[count].done {
			count++
		}
		ready := in.flights[:count]
		in.mu.Unlock()
		committed, err := commit(ready)
		in.mu.Lock()

		for _, f := range ready[:committed] {
			in.window.release(f.batch)
		}
		clear(in.flights[:committed])
		in.flights = in.flights[committed:]
		if err != nil {
			in.fail(err)
			return // and committing stays set, so that no later batch is committed
		}
	}
	in.committing = false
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

// Close sends off what is left, and waits for all work. After nil, all that was
// added is committed. Otherwise undone holds the batches whose work failed, for the caller to keep.
func (in *Input) Close() (undone []Batch, err error) {
	in.Flush(nil)
	in.running.Wait()
	in.stop(nil)
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, f := range in.flights {
		if !f.done {
			undone = append(undone, *f.batch)
			f.batch.bytes, f.batch.records = nil, nil
		}
		in.window.release(f.batch)
	}
	in.flights = nil
	return undone, in.err
}
