package spool

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	"github.com/zosotel/smfreceiver/internal/durable"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

const segmentSuffix, nameDigits = ".spool", 10

// A summary describes the blocks of a segment that are synced.
type summary struct {
	block.Extent
	Size, Spans               int64
	FirstWritten, LastWritten int64 // in seconds since 1970, or 0 if it has no block
}

func (s *summary) include(h block.Header, end int64) {
	if s.FirstWritten == 0 {
		s.FirstWritten = h.Written
	}
	s.Include(h.Extent)
	s.Size, s.Spans, s.LastWritten = end, s.Spans+int64(h.Spans), max(s.LastWritten, h.Written)
}

// A segment is one file of a log, with its index.
type segment struct {
	number          int64
	path, indexPath string

	// The log's lock guards these.
	summary
	isSealed   bool // nothing more is appended
	indexBytes int64

	mu    sync.RWMutex
	index index
}

func newSegment(directory string, number int64) *segment {
	name := fmt.Sprintf("%0*d", nameDigits, number)
	// The index is hidden, so that commands which read all of a folder pass over it.
	return &segment{number: number, path: filepath.Join(directory, name+segmentSuffix), indexPath: filepath.Join(directory, "."+name+".index")}
}

// listSegments returns those of a directory, oldest first. They are not yet loaded.
func listSegments(directory string) (segments []*segment, err error) {
	entries, err := os.ReadDir(directory)
	for _, entry := range entries {
		if number := numberOf(entry.Name()); number > 0 {
			segments = append(segments, newSegment(directory, number))
		}
	}
	return segments, unlessGone(err)
}

// numberOf returns 0 unless name is a segment's.
func numberOf(name string) int64 {
	digits, isOurs := strings.CutSuffix(name, segmentSuffix)
	number, err := strconv.ParseUint(digits, 10, 63)
	if !isOurs || err != nil || len(digits) != nameDigits {
		return 0
	}
	return int64(number)
}

// stat returns the file's size, and fails if a later release wrote it.
func (s *segment) stat() (size int64, err error) {
	file, err := os.Open(s.path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	start := make([]byte, block.FileHeaderSize)
	n, _ := file.ReadAt(start, 0) // reading its blocks meets the same error
	info, err := file.Stat()
	if err = errors.Join(err, block.CheckVersion(start[:n])); err != nil {
		return 0, fmt.Errorf("%s: %w", s.path, err)
	}
	return info.Size(), nil
}

// scan visits the valid blocks that start from one offset until another, and end by limit. It returns where the next one starts.
func (s *segment) scan(scanner *block.Scanner, from, until, limit int64, visit func(block.Block) error, damaged func(*block.Damage)) (next int64, err error) {
	file, err := os.Open(s.path)
	if err != nil {
		return from, err
	}
	defer file.Close()
	scanner.Reset(io.NewSectionReader(file, from, limit-from), from)
	for next = from; next < until; {
		b, err := scanner.Next()
		if errors.Is(err, io.EOF) && limit == int64(block.FileHeaderSize) { // a kill came before its first block
			return limit, nil
		}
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

// buildIndex makes the index from the segment's first size bytes.
func (s *segment) buildIndex(size int64, damaged func(*block.Damage)) (*memoryIndex, summary, error) {
	index, all := &memoryIndex{}, summary{}
	var r Reader
	_, err := s.scan(&r.scanner, 0, size, size, func(b block.Block) error {
		spans, err := r.fingerprints(b)
		index.add(b.Offset, b.Header, b.AppendKeys(nil), spans)
		all.include(b.Header, 0)
		return err
	}, damaged)
	all.Size = size
	return index, all, err
}

func (s *segment) currentIndex() index {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.index
}

func (s *segment) setIndex(index index) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if old, isStored := s.index.(*diskIndex); isStored {
		old.discard()
	}
	s.index = index
}

// storeIndex moves the index of a sealed segment to the disk, unless it is there.
func (s *segment) storeIndex(of summary, cache *filterCache) error {
	inMemory, isInMemory := s.currentIndex().(*memoryIndex)
	if !isInMemory {
		return nil
	}
	err := durable.WriteFile(s.indexPath, inMemory.encode(of), nil)
	if err == nil {
		s.setIndex(&diskIndex{counts: inMemory.counts(), path: s.indexPath, cache: cache})
	}
	return err
}

// A view is a segment as it was at some moment.
type view struct {
	*segment
	summary
	isSealed bool
}

// find makes the index again if it cannot be read, so visit may see a block twice. A segment that is gone has no entries.
func (v view) find(t table, q query, visit visitor) error {
	v.mu.RLock()
	err := v.index.find(t, q, visit)
	v.mu.RUnlock()
	if err == nil {
		return nil
	}
	index, _, err := v.buildIndex(v.Size, func(*block.Damage) {})
	if err != nil {
		return unlessGone(err)
	}
	v.setIndex(index)
	return index.find(t, q, visit)
}

// unlessGone is for the readers of a segment. Its removal is reported in one place, by maintain.
func unlessGone(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// remove takes the index last. A segment without one passes for the one that was being written.
func (s *segment) remove() error {
	err := unlessGone(os.Remove(s.path))
	if err == nil {
		os.Remove(s.indexPath)
		s.setIndex(&memoryIndex{})
	}
	return err
}
