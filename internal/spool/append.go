package spool

import (
	"errors"
	"fmt"
	"os"

	"github.com/zosotel/smfreceiver/internal/durable"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// syncFile lets a test play a disk that fails.
var syncFile = (*os.File).Sync

// An appender is the part of a log that writes. The Spool's write lock guards it, and all methods in this file.
type appender struct {
	limits segmentLimits
	active *segment // nil until the next block needs one
	file   *os.File
	buffer []byte
}

// segmentLimits say when a segment is sealed.
type segmentLimits struct{ bytes, blocks int64 }

// maxEntries bounds the memory of the active segment's index, where spans are tiny.
const maxEntries = 1 << 19

// A transaction adds blocks to the active segment, with one sync. Either all of them are kept, or none.
type transaction struct {
	log   *log
	index *memoryIndex
	// state includes the blocks that were added so far.
	state
}

// begin makes sure of a segment to append to. A receiver never appends to those of an earlier run.
func (l *log) begin() (*transaction, error) {
	if l.active == nil {
		if err := l.create(); err != nil {
			return nil, fmt.Errorf("%w; make room on its disk, or permit writing there", err)
		}
	}
	return &transaction{log: l, index: l.active.currentIndex().(*memoryIndex), state: l.state()}, nil
}

func (l *log) create() (err error) {
	s := newSegment(l.directory, l.state().newest+1)
	if err := durable.MakeDirectory(l.directory); err != nil {
		return err
	}
	if l.file, err = os.OpenFile(s.path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, durable.FileMode); err != nil {
		return err
	}
	durable.SyncDirectory(l.directory)
	s.index, l.active = &memoryIndex{}, s
	l.change(func() { l.segments, l.newest = append(l.segments, s), s.number })
	return nil
}

func (tx *transaction) activeView() *view { return &tx.views[len(tx.views)-1] }

func (tx *transaction) add(h block.Header, body block.Body, spans []fingerprint) error {
	l, active := tx.log, tx.activeView()
	l.buffer = l.buffer[:0]
	if active.Size == 0 {
		l.buffer = append(l.buffer, block.FileHeader()...)
	}
	offset := active.Size + int64(len(l.buffer))
	l.buffer = block.Append(l.buffer, h, body)
	if _, err := l.file.WriteAt(l.buffer, active.Size); err != nil {
		return err
	}
	active.include(h, active.Size+int64(len(l.buffer)))
	active.mu.Lock()
	defer active.mu.Unlock()
	tx.index.add(offset, h, body.Keys, spans)
	return nil
}

// isFull reports whether the active segment has reached a limit.
func (tx *transaction) isFull() bool {
	c, limits := tx.index.counts(), tx.log.limits
	entries := c.Entries[unmarkedTraces] + c.Entries[markedTraces] + c.Entries[spanFingerprints]
	return tx.activeView().Size >= limits.bytes || c.Blocks >= limits.blocks || entries >= maxEntries
}

// end commits the transaction, unless err says that it has failed.
func (tx *transaction) end(err error) error {
	l, now := tx.log, tx.activeView().summary
	if err == nil && now != l.active.summary {
		err = syncFile(l.file)
	}
	if err != nil {
		tx.rollBack()
		return fmt.Errorf("%w; make room on its disk, or lower spool::max_bytes", err)
	}
	if !l.isInPlace() {
		l.seal()
		return errors.New("the file of the spool that was being written is gone")
	}
	l.change(func() { l.active.summary, l.active.indexBytes = now, tx.index.size() })
	if tx.isFull() {
		l.seal()
	}
	return nil
}

// rollBack takes the blocks back, since nothing is known of bytes whose sync has failed.
func (tx *transaction) rollBack() {
	l := tx.log
	l.active.mu.Lock()
	tx.index.cut(l.active.Size)
	l.active.mu.Unlock()
	if l.file.Truncate(l.active.Size) != nil {
		l.seal()
	}
}

// isInPlace reports whether the active segment still has its name.
func (l *log) isInPlace() bool {
	open, _ := l.file.Stat()
	named, err := os.Stat(l.active.path)
	return unlessGone(err) != nil || err == nil && os.SameFile(open, named)
}

func (l *log) seal() {
	if s := l.active; s != nil {
		_ = l.file.Close() // all that counts was synced
		l.change(func() { s.isSealed = true })
		l.active, l.file = nil, nil
	}
}
