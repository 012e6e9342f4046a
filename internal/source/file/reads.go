package file

import (
	"context"
	"errors"
	"io"
	"maps"
	"sync/atomic"
	"time"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/source/file/checkpoint"
	"github.com/zosotel/smfreceiver/internal/source/file/disk"
	"github.com/zosotel/smfreceiver/internal/source/file/reader"
	"github.com/zosotel/smfreceiver/internal/source/file/tracker"
	"github.com/zosotel/smfreceiver/translator"
)

// maxReads is how many files are read at once. Those that wait for memory to unpack, or whose folder is silent, do not count.
const maxReads = 16

// reads lets the files that wait take turns, each read in a goroutine of its own.
type reads struct {
	store *checkpoint.Store
	env   *source.Env
	files *files

	queue      []*followed
	queued     map[*followed]bool
	running    map[*followed]bool
	ended      chan endedRead
	othersWait atomic.Bool
}

type endedRead struct {
	reader.Outcome
	file *followed
	size int64
}

func newReads(store *checkpoint.Store, env *source.Env, files *files) *reads {
	return &reads{
		store: store, env: env, files: files, ended: make(chan endedRead, maxHandles),
		queued: map[*followed]bool{}, running: map[*followed]bool{},
	}
}

func (r *reads) enqueue(f *followed) {
	if !r.queued[f] {
		r.queued[f] = true
		r.queue = append(r.queue, f)
	}
}

// startNext starts reads for the files at the front of the queue. One that cannot start is queued again at a later poll.
func (r *reads) startNext(ctx context.Context, now time.Time) {
	if len(r.queue) == 0 {
		return
	}
	free := maxReads
	for f := range r.running {
		if !f.reader.WaitsToUnpack() && !f.handle.IsSilent() {
			free--
		}
	}
	for len(r.queue) > 0 && free > 0 && ctx.Err() == nil {
		f := r.queue[0]
		r.queue = r.queue[1:]
		delete(r.queued, f)
		if r.files.active[f] && f.State() == tracker.Waiting && r.start(ctx, f, now) {
			free--
		}
	}
	r.othersWait.Store(len(r.queue) > 0)
}

func (r *reads) start(ctx context.Context, f *followed, now time.Time) bool {
	err := r.files.open(f, now)
	if err == nil {
		err = r.files.skipper.fingerprint(f)
	}
	switch {
	case errors.Is(err, errNoHandle):
		f.EndRead(tracker.MustWait, 0, now)
		return false
	case err != nil:
		f.EndRead(endingOf(err), 0, now)
		r.files.cannotRead(f, err, now)
		return false
	}

	snapshot := reader.Snapshot{File: f.handle.Blocking(), Path: f.path, Stamp: f.Stamp(), StampedAt: f.stampedAt, Seen: r.store.Get(f.key).Seen}
	snapshot.Settled, snapshot.SettledSize = f.StartRead(now)
	r.running[f] = true
	go func() {
		r.ended <- endedRead{f.reader.Read(ctx, snapshot, r.othersWait.Load), f, snapshot.Seen.Size}
	}()
	return true
}

func (r *reads) end(read endedRead, now time.Time) {
	f, ending := read.file, endingOf(read.End)
	delete(r.running, f)
	r.files.handles.noteRead(f)
	f.EndRead(ending, read.Rereading, now)
	r.files.accountForDestroyed(f, now)
	f.undecided = errors.Is(read.End, reader.ErrUndecided)
	if !f.warnedNoSpans {
		maps.Copy(read.Types, f.types)
		f.types = read.Types
	}

	switch {
	case ending == tracker.NotSMF:
		r.env.Report(f.path, translator.Problem{Reason: loss.ReasonUnreadable, Skipped: read.size, Err: read.End})
		r.env.SetHealth(f, read.End)
	case ending == tracker.Failed || isAbsent(read.End):
		r.files.cannotRead(f, read.End, now)
	default:
		r.env.SetHealth(f, nil)
	}
}

func endingOf(end error) tracker.Ending {
	is := func(target error) bool { return errors.Is(end, target) }
	switch {
	case is(context.Canceled), is(reader.ErrUnwritten), is(reader.ErrUndecided):
		return tracker.CaughtUp
	case is(reader.ErrBusy), is(reader.ErrChanged), is(disk.ErrSilent), isAbsent(end):
		return tracker.MustWait
	case is(reader.ErrGaveWay):
		return tracker.GaveWay
	case is(framing.ErrUnreadable):
		return tracker.NotSMF
	case is(reader.ErrCut):
		return tracker.AtCut
	case is(io.EOF):
		return tracker.AtEnd
	}
	return tracker.Failed
}

// stop waits for the reads, whose context has ended. It leaves those that hang in a folder.
func (r *reads) stop() {
	for r.mayEnd() {
		select {
		case read := <-r.ended:
			r.end(read, time.Now())
		case <-time.After(disk.Timeout / 10):
		}
	}
}

func (r *reads) mayEnd() bool {
	for f := range r.running {
		if !f.handle.IsSilent() {
			return true
		}
	}
	return false
}
