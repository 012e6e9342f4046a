package spool

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/zosotel/smfreceiver/internal/durable"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

const fileSuffix = ".spool"

// A summary describes the blocks of a file that are synced.
type summary struct {
	block.Extent
	Size, Spans               int64
	FirstWritten, LastWritten int64 // in seconds since 1970
}

func (s *summary) include(h block.Header, end int64) {
	if s.Spans == 0 {
		s.FirstWritten = h.Written
	}
	s.Include(h.Extent)
	s.Size, s.Spans, s.LastWritten = end, s.Spans+int64(h.Spans), max(s.LastWritten, h.Written)
}

// A segment is one of the spool's.
type segment struct {
	number          int64
	path, indexPath string

	// The spool's lock guards these.
	summary
	isSealed   bool // nothing more is appended
	indexBytes int64

	mu    sync.RWMutex
	index index
}

func newSegment(directory string, number int64) *segment {
	name := fmt.Sprintf("%010d", number)
	// The index is hidden, so that smftrace passes over it.
	return &segment{number: number, path: filepath.Join(directory, name+fileSuffix), indexPath: filepath.Join(directory, "."+name+".index")}
}

// scan visits the sound blocks that start from one offset until another, and end by limit. It returns where the next one starts.
func (f *segment) scan(scanner *block.Scanner, from, until, limit int64, visit func(block.Block) error, damaged func(*block.Damage)) (next int64, err error) {
	handle, err := os.Open(f.path)
	if err != nil {
		return from, err
	}
	defer handle.Close()
	scanner.Reset(io.NewSectionReader(handle, from, limit-from), from)
	for next = from; next < until; {
		b, err := scanner.Next()
		if errors.Is(err, io.EOF) { // the file is shorter than it was
			err = &block.Damage{Offset: next, Length: limit - next, IsTail: true}
		}
		if damage, ok := errors.AsType[*block.Damage](err); ok {
			damaged(damage)
			next = damage.Offset + damage.Length
			continue
		}
		if err == nil {
			err = visit(b)
		}
		if err != nil {
			return next, err
		}
		next = b.Offset + b.Size()
	}
	return next, nil
}

// readIndex makes the index from the file's first size bytes.
func (f *segment) readIndex(size int64, damaged func(*block.Damage)) (*memoryIndex, summary, error) {
	index, s := newMemoryIndex(), summary{}
	var keys []uint64
	_, err := f.scan(new(block.Scanner), 0, size, size, func(b block.Block) error {
		keys = b.AppendKeys(keys[:0])
		for _, key := range keys {
			index.add(Key(key), b.Offset)
		}
		s.include(b.Header, 0)
		return nil
	}, damaged)
	s.Size = size
	return index, s, err
}

// storeIndex moves the index to the disk, unless it is there. It returns its size there.
func (f *segment) storeIndex(s summary) (int64, error) {
	f.mu.RLock()
	index := f.index
	f.mu.RUnlock()
	stored, isStored := index.(*diskIndex)
	if !isStored {
		err := durable.WriteFile(f.indexPath, index.(*memoryIndex).encode(s), nil)
		if err == nil {
			stored, _, err = loadIndex(f.indexPath)
		}
		if err != nil {
			return 0, err
		}
		f.setIndex(stored)
	}
	return stored.size(), nil
}

func (f *segment) setIndex(index index) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.index = index
}

// find makes the index again if it cannot be read, so visit may see an entry twice. A segment that is gone has no entries.
func (f *segment) find(size int64, keys []Key, visit func(Key, int64) bool) error {
	f.mu.RLock()
	err := f.index.find(keys, visit)
	f.mu.RUnlock()
	if err == nil {
		return nil
	}
	index, _, err := f.readIndex(size, func(*block.Damage) {})
	if err != nil {
		return unlessGone(err)
	}
	f.setIndex(index)
	return index.find(keys, visit)
}

// unlessGone is for the readers of a file. Its removal is reported in one place, by maintain.
func unlessGone(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func (f *segment) remove() error {
	os.Remove(f.indexPath)
	return unlessGone(os.Remove(f.path))
}
