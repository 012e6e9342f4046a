package spool

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"os"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// A Key stands for a trace in one block. It is a hash of the trace's ID, whose last bit says that the block marks the trace.
type Key uint64

// KeyOf returns the Key of a trace that is not marked.
func KeyOf(traceID *[16]byte) Key { return Key(xxhash.Sum64(traceID[:])).Unmarked() }

// Marked returns the Key of the same trace in a block that marks it.
func (k Key) Marked() Key { return k | 1 }

// Unmarked returns the Key of the same trace in a block that does not.
func (k Key) Unmarked() Key { return k &^ 1 }

// An index tells which blocks of one file have a key.
type index interface {
	// find takes keys in order. If visit returns false, it goes on to the next key.
	find(keys []Key, visit func(key Key, offset int64) bool) error
}

// A memoryIndex is that of the file that is being written. It has a chain of entries for each key.
type memoryIndex struct {
	newest  map[Key]int32 // counted from 1
	entries []chainedEntry
}

type chainedEntry struct {
	key      Key
	offset   uint32
	previous int32
}

func newMemoryIndex() *memoryIndex { return &memoryIndex{newest: map[Key]int32{}} }

func (m *memoryIndex) add(key Key, offset int64) {
	m.entries = append(m.entries, chainedEntry{key, uint32(offset), m.newest[key]})
	m.newest[key] = int32(len(m.entries))
}

// cut forgets the blocks from offset on.
func (m *memoryIndex) cut(offset int64) {
	for len(m.entries) > 0 && int64(m.entries[len(m.entries)-1].offset) >= offset {
		last := m.entries[len(m.entries)-1]
		m.newest[last.key], m.entries = last.previous, m.entries[:len(m.entries)-1]
	}
}

func (m *memoryIndex) find(keys []Key, visit func(Key, int64) bool) error {
	for _, key := range keys {
		at := m.newest[key]
		for at > 0 && visit(key, int64(m.entries[at-1].offset)) {
			at = m.entries[at-1].previous
		}
	}
	return nil
}

// An index file has a summary of its spool file, then the entries in the order of their keys, and then a checksum.
// It is only a cache, so it needs no version: one that does not fit is made again.
const (
	entrySize      = 12
	entriesPerPage = 256
)

var (
	order       = binary.BigEndian
	summarySize = binary.Size(summary{})
	errBadIndex = errors.New("the index does not fit its file")
)

func (m *memoryIndex) encode(s summary) []byte {
	sorted := slices.SortedFunc(slices.Values(m.entries), func(a, b chainedEntry) int { return cmp.Compare(a.key, b.key) })
	b, _ := binary.Append(make([]byte, 0, summarySize+entrySize*len(sorted)+4), order, s) // its size is fixed
	for _, e := range sorted {
		b = order.AppendUint32(order.AppendUint64(b, uint64(e.key)), e.offset)
	}
	return order.AppendUint32(b, crc32.ChecksumIEEE(b))
}

// A diskIndex is that of a file that is whole. It takes about two bytes of memory for each entry.
type diskIndex struct {
	path      string
	entries   int
	filter    filter
	firstKeys []Key // of the pages
}

func (d *diskIndex) size() int64 { return int64(summarySize + entrySize*d.entries + 4) }

func loadIndex(path string) (*diskIndex, summary, error) {
	var s summary
	file, err := os.Open(path)
	if err != nil {
		return nil, s, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, s, err
	}
	d := &diskIndex{path: path, entries: max(int(info.Size())-summarySize, 0) / entrySize}
	d.filter = newFilter(d.entries)

	sum, buffered := crc32.NewIEEE(), bufio.NewReaderSize(file, 64<<10)
	src, page := io.TeeReader(buffered, sum), make([]byte, entrySize*entriesPerPage)
	err = binary.Read(src, order, &s)
	for left := d.entries; left > 0 && err == nil; left -= entriesPerPage {
		page = page[:entrySize*min(left, entriesPerPage)]
		_, err = io.ReadFull(src, page)
		d.firstKeys = append(d.firstKeys, Key(order.Uint64(page)))
		for entry := range slices.Chunk(page, entrySize) {
			d.filter.add(Key(order.Uint64(entry)))
		}
	}
	var stated uint32
	if err != nil || binary.Read(buffered, order, &stated) != nil || stated != sum.Sum32() {
		return nil, s, errBadIndex
	}
	return d, s, nil
}

func (d *diskIndex) find(keys []Key, visit func(Key, int64) bool) error {
	pages := pageReader{diskIndex: d}
	defer pages.close()
	for _, key := range keys {
		if !d.filter.mayHave(key) {
			continue
		}
		// The entries of one key may begin in the page before the first that starts with it.
		first, _ := slices.BinarySearch(d.firstKeys, key)
		for at := max(first-1, 0) * entriesPerPage; at < d.entries; at++ {
			entry, err := pages.entry(at)
			if err != nil {
				return err
			}
			if found := Key(order.Uint64(entry)); found > key || found == key && !visit(key, int64(order.Uint32(entry[8:]))) {
				break
			}
		}
	}
	return nil
}

// A pageReader opens the index only when it is needed, so that a large spool holds no descriptors.
type pageReader struct {
	*diskIndex
	file  *os.File
	first int // the entry that page starts with
	page  []byte
}

func (p *pageReader) entry(at int) (entry []byte, err error) {
	if first := at - at%entriesPerPage; p.file == nil || first != p.first {
		if p.file == nil {
			if p.file, err = os.Open(p.path); err != nil {
				return nil, err
			}
		}
		p.first, p.page = first, slices.Grow(p.page[:0], entrySize*entriesPerPage)[:entrySize*min(p.entries-first, entriesPerPage)]
		if _, err := p.file.ReadAt(p.page, int64(summarySize+entrySize*first)); err != nil {
			return nil, err
		}
	}
	return p.page[entrySize*(at-p.first):], nil
}

func (p *pageReader) close() {
	if p.file != nil {
		_ = p.file.Close() // it was only read
	}
}
