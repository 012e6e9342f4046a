package delivery

import (
	"context"
	"sync"
	"time"

	"github.com/zosotel/smfreceiver/framing"
)

// When a live input pauses, a batch that is not full goes at once if the input is
// quiet. Otherwise it lingers: small batches would use up the window, and a slow
// backend would then get little in each round trip.
const (
	quietBatches = 2
	quietBytes   = 64 << 10
	linger       = 40 * time.Millisecond
)

// Work does what a batch is for. Many run at once, and none may keep the batch
// beyond its commit. If commit is not nil, it runs once the input's earlier batches
// are committed. An error from either stops the input.
type Work func(ctx context.Context, b *Batch) (commit func() error, err error)

// An Input puts one input's records into batches, and commits those in order.
// Its methods are for the one goroutine that reads.
type Input struct {
	window *Window
	work   Work
	ctx    context.Context
	stop   context.CancelCauseFunc

	filling *Batch
	records int
	running sync.WaitGroup

	held int // its batches; the window's lock guards this

	mu        sync.Mutex
	lingering *Batch // filling, while the reader waits for more
	timer     *time.Timer
	ledger
}

// Open begins an input, which must be closed. When ctx ends, nothing more can be added.
func (w *Window) Open(ctx context.Context, work Work) *Input {
	in := &Input{window: w, work: work}
	in.ctx, in.stop = context.WithCancelCause(ctx)
	return in
}

// Fits reports whether record would go into the same batch as the one before it.
func (in *Input) Fits(record framing.Record) bool {
	return in.filling == nil || in.filling.hasRoomFor(record)
}

// Add copies a record into a batch. It waits while the window is full.
func (in *Input) Add(record framing.Record) error {
	if err := in.makeRoom(record); err != nil {
		return err
	}
	in.records++
	in.filling.add(record, in.records)
	return nil
}

// AddDamage is Add for damage between records.
func (in *Input) AddDamage(d *framing.Damage) error {
	if err := in.makeRoom(framing.Record{}); err != nil {
		return err
	}
	in.filling.damage = append(in.filling.damage, damage{d, len(in.filling.records)})
	return nil
}

func (in *Input) makeRoom(record framing.Record) (err error) {
	if in.filling == nil {
		in.resume()
	}
	if !in.Fits(record) {
		in.Flush(nil)
	}
	if in.filling == nil {
		in.filling, err = in.window.acquire(in.ctx, in)
	}
	return err
}

// Flush sends off what was added. If there is any and checkpoint is not nil, that
// runs after the batch's commit, and before its place in the window is free. A
// checkpoint that is due at the same moment as a later one is left out.
func (in *Input) Flush(checkpoint func()) {
	in.resume()
	if in.filling != nil {
		in.mu.Lock()
		defer in.mu.Unlock()
		in.launch(in.filling, checkpoint)
		in.filling = nil
	}
}

// Mark is Flush with a checkpoint that runs also if nothing was added.
func (in *Input) Mark(checkpoint func()) error {
	err := in.makeRoom(framing.Record{})
	if err == nil {
		in.Flush(checkpoint)
	}
	return err
}

// pause is for a reader that is about to wait for more bytes.
func (in *Input) pause() {
	b := in.filling
	in.filling = nil
	if b == nil {
		return
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	left := linger - time.Since(b.began)
	if left <= 0 || len(in.flights) < quietBatches && len(b.bytes) < quietBytes {
		in.launch(b, nil)
		return
	}
	in.lingering, in.timer = b, time.AfterFunc(left, func() {
		in.mu.Lock()
		defer in.mu.Unlock()
		if in.lingering == b {
			in.lingering = nil
			in.launch(b, nil)
		}
	})
}

// resume takes back the batch that lingers, unless it has gone.
func (in *Input) resume() {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.lingering != nil {
		in.timer.Stop()
		in.filling, in.lingering = in.lingering, nil
	}
}
