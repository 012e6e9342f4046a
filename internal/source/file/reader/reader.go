// Package reader takes one open file from its checkpoint to delivery. It passes over
// content that is known (known.go), and stops before zeros that may be unwritten (content.go).
package reader

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/pipeline"
	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/source/file/checkpoint"
)

// turnSize is how much of a plain file is read before it gives way to one that waits.
const turnSize = 64 << 20

var framingReaders = sync.Pool{New: func() any { return new(framing.Reader) }}

// A Reader reads one file, again and again. One goroutine at a time may use it.
type Reader struct {
	store *checkpoint.Store
	env   *source.Env
	key   checkpoint.Key

	lease atomic.Pointer[source.Lease]
}

// New returns the Reader of the file that has this checkpoint.
func New(store *checkpoint.Store, key checkpoint.Key, env *source.Env) *Reader {
	return &Reader{store: store, env: env, key: key}
}

// An Outcome is what came of a read.
type Outcome struct {
	End       error         // io.EOF if the file is complete
	Rereading time.Duration // the time it took to find where the new content starts
	Types     map[int]bool  // of the foreign records
}

// Read delivers what is new, and waits until that is committed.
func (r *Reader) Read(ctx context.Context, s Snapshot, othersWait func() bool) Outcome {
	lease := r.env.NewLease(ctx, s.Path)
	r.lease.Store(lease)
	defer lease.Release()
	defer r.store.Unlock(r.key) // files that start alike may then go on
	all := &records{ctx: ctx, lease: lease, reader: framingReaders.Get().(*framing.Reader), framing: r.env.Framing, types: map[int]bool{}}
	defer framingReaders.Put(all.reader)
	defer all.reader.Reset(nil, framing.Auto)

	own := *r.store.Get(r.key)
	began := time.Now()
	known := search{Snapshot: s, records: all, index: r.store.Index, key: r.key, own: &own}
	start, end := known.findStart()
	rereading := time.Since(began) - lease.Waited()
	if end == nil {
		searched := all.cursor.First()
		all.seek(s, start.Cursor)
		end = r.deliver(ctx, all, start, searched, othersWait)
	}
	return Outcome{End: end, Rereading: rereading, Types: all.types}
}

// deliver hands on all that follows start, and saves a checkpoint after each batch. searched is the first digest that the search saw, if any.
func (r *Reader) deliver(ctx context.Context, all *records, start checkpoint.Progress, searched uint64, othersWait func() bool) (end error) {
	in := r.env.Open(ctx, all.content.Path)
	sent := start // what the checkpoint will be once all is committed, but for the totals
	counted := start.Done
	commitLater := func() func() {
		progress := sent
		r.env.CountRead(progress.Done - counted)
		counted = max(counted, progress.Done)
		return func() { r.commit(ctx, progress, in.Committed) }
	}

	for end == nil {
		record, damage, err := all.next()
		if err != nil {
			end = err
			break
		}
		if all.cursor.At.Records == 1 && all.cursor.First() != searched {
			end = ErrChanged // its start was written after the search, and may be known content
			break
		}
		if all.cursor.At == start.At && all.trailing <= start.Trailing {
			continue // it was delivered before
		}
		if !in.Fits(record) {
			in.Flush(commitLater())
			if !sent.At.Packed && sent.Done-start.Done > turnSize && othersWait() {
				end = ErrGaveWay
				break
			}
		}
		if damage != nil {
			end = in.AddDamage(damage)
		} else {
			end = in.Add(record)
		}
		if end == nil {
			sent.Cursor, sent.Trailing = all.cursor, all.trailing
			sent.Done = all.done()
		}
	}

	conclude(&sent, all, end)
	commitAll := commitLater()
	if _, err := in.Close(); err != nil {
		return err // what is not committed is still in the file
	}
	commitAll()
	return end
}

// conclude notes in p what the end of a read shows.
func conclude(p *checkpoint.Progress, all *records, end error) {
	unreadable := errors.Is(end, framing.ErrUnreadable)
	readAll := errors.Is(end, io.EOF) || unreadable
	if readAll || errors.Is(end, ErrUnwritten) && all.hasCaughtUp() {
		p.Done = all.content.Seen.Size
	}
	if unreadable {
		p.Losses++
	}
	p.Finished = readAll || errors.Is(end, ErrCut)
	if p.Finished {
		p.NoteEnd()
	}
}

func (r *Reader) commit(ctx context.Context, p checkpoint.Progress, totals pipeline.Totals) {
	p.Spans += totals.Spans
	p.Losses += totals.Losses
	r.store.Update(r.key, func(c *checkpoint.Checkpoint) { c.Progress, c.Skip = p, nil })
	r.store.SaveSoon(ctx)
}

// WaitsToUnpack reports whether a read waits for memory that others hold. Any goroutine may call it.
func (r *Reader) WaitsToUnpack() bool { return r.lease.Load().IsWaiting() }
