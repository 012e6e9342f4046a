package spool

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/zosotel/smfreceiver/internal/durable"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// writePause is the time until the next try, after a write has failed or found no room.
const writePause = time.Second

var errFull = errors.New("the spool is full of traces that are not yet delivered; cure the backend, or raise spool::max_bytes")

// A writer appends to the last file. Whoever gets its lock writes all batches that wait, so that they share one sync.
type writer struct {
	*Spool

	queueLock sync.Mutex
	queue     []*request

	lock       sync.Mutex
	active     *segment // nil until the next block needs one
	handle     *os.File
	duplicates duplicates
}

type request struct {
	*Prepared
	isDone bool
	err    error
}

// syncFile lets a test play a disk that fails.
var syncFile = (*os.File).Sync

// Append returns once the prepared's spans are synced. While the spool is full or cannot be written it waits, and fails only if ctx ends.
func (s *Spool) Append(ctx context.Context, d *Prepared) error {
	for {
		_, changed := s.views()
		err := s.writer.append(d)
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

func (w *writer) append(d *Prepared) error {
	if d.Spans == 0 {
		return nil
	}
	mine := &request{Prepared: d}
	w.queueLock.Lock()
	w.queue = append(w.queue, mine)
	w.queueLock.Unlock()

	w.lock.Lock()
	defer w.lock.Unlock()
	if !mine.isDone {
		w.queueLock.Lock()
		group := w.queue
		w.queue = nil
		w.queueLock.Unlock()
		err := w.writeGroup(group)
		for _, r := range group {
			r.isDone, r.err = true, err
		}
	}
	return mine.err
}

// writeGroup keeps all of the batches, or none.
func (w *writer) writeGroup(group []*request) error {
	if w.isFull() {
		w.retire()
		if w.isFull() {
			w.seal() // or it could never go
			return errFull
		}
	}
	if err := w.begin(); err != nil {
		return fmt.Errorf("%w; make room on its disk, or permit writing there", err)
	}
	files, _ := w.views()
	active := &files[len(files)-1]
	before := active.summary

	err := w.writeBlocks(group, files)
	if err == nil && active.summary != before {
		err = syncFile(w.handle)
	}
	if err == nil && !w.isInPlace() {
		w.seal()
		return errors.New("the file of the spool that was being written is gone")
	}
	if err != nil {
		w.undo(before.Size)
		return fmt.Errorf("%w; make room on its disk, or lower spool::max_bytes", err)
	}
	w.change(func() { w.active.summary = active.summary })
	if active.Size >= w.fileBytes() {
		w.seal()
	}
	return nil
}

// writeBlocks brings the last of files up to date as it goes, so that a later block sees the earlier ones.
func (w *writer) writeBlocks(group []*request, files []view) error {
	active := &files[len(files)-1]
	for _, r := range group {
		for _, b := range r.blocks {
			known, err := w.duplicates.in(files, b)
			if err != nil {
				return err
			}
			if len(known) > 0 || len(slices.Compact(slices.Clone(b.spans))) < b.Spans {
				b = r.without(b, known)
			}
			if b.Spans == 0 {
				continue
			}
			if active.Size == 0 {
				if _, err := w.handle.WriteAt(block.FileHeader(), 0); err != nil {
					return err
				}
			}
			at := Position{active.number, max(active.Size, int64(block.FileHeaderSize))}
			if _, err := w.handle.WriteAt(b.encoded, at.Offset); err != nil {
				return err
			}
			active.include(b.Header, at.Offset+int64(len(b.encoded)))
			w.duplicates.extents[at] = b.Extent
			w.duplicates.remember(at, b.spans)
			w.changeIndex(func(index *memoryIndex) {
				for _, key := range b.keys {
					index.add(key, at.Offset)
				}
			})
		}
	}
	return nil
}

func (w *writer) changeIndex(change func(*memoryIndex)) {
	w.active.mu.Lock()
	defer w.active.mu.Unlock()
	change(w.active.index.(*memoryIndex))
}

// undo takes back what was written beyond size, since nothing is known of bytes whose sync has failed.
func (w *writer) undo(size int64) {
	w.changeIndex(func(index *memoryIndex) { index.cut(size) })
	w.duplicates.remembered = nil
	if w.handle.Truncate(size) != nil {
		w.seal()
	}
}

// begin makes sure of a file to append to. A receiver never appends to the files of an earlier run.
func (w *writer) begin() (err error) {
	if w.active != nil {
		return nil
	}
	w.mu.Lock()
	f := newSegment(w.Directory, w.newest+1)
	w.mu.Unlock()
	if err := durable.MakeDirectory(w.Directory); err != nil {
		return err
	}
	if w.handle, err = os.OpenFile(f.path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, durable.FileMode); err != nil {
		return err
	}
	durable.SyncDirectory(w.Directory)
	f.index, w.active = newMemoryIndex(), f
	w.duplicates = duplicates{reader: w.NewReader(), extents: map[Position]block.Extent{}}
	w.change(func() { w.files, w.newest = append(w.files, f), f.number })
	return nil
}

// isInPlace reports whether the file that is being written still has its name. The caller holds the writer's lock.
func (w *writer) isInPlace() bool {
	open, _ := w.handle.Stat()
	named, err := os.Stat(w.active.path)
	return unlessGone(err) != nil || err == nil && os.SameFile(open, named)
}

func (w *writer) seal() {
	if f := w.active; f != nil {
		_ = w.handle.Close() // all that counts was synced
		w.change(func() { f.isSealed = true })
		w.active, w.handle = nil, nil
	}
}

func (w *writer) sealIf(isDue func(active summary) bool) {
	w.lock.Lock()
	defer w.lock.Unlock()
	if w.active != nil && isDue(w.active.summary) {
		w.seal()
	}
}
