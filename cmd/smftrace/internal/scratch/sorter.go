package scratch

import (
	"bufio"
	"container/heap"
	"encoding/binary"
	"io"
	"slices"
)

// An Entry is sorted by its first word, then its second, and so on.
type Entry [6]uint64

const entrySize = 8 * len(Entry{})

// runLength is how many entries stay in memory. It is a variable so that tests can lower it.
var runLength = 1 << 17

// A Sorter sorts any number of entries in little memory. The zero value is empty, and must be closed.
type Sorter struct {
	entries []Entry
	file    File
	runs    int
	err     error
}

// Add adds entries. Each reports any failure.
func (s *Sorter) Add(entries ...Entry) {
	for _, e := range entries {
		if s.entries = append(s.entries, e); len(s.entries) == runLength {
			s.writeRun()
		}
	}
}

func compare(a, b Entry) int { return slices.Compare(a[:], b[:]) }

func (s *Sorter) writeRun() {
	defer func() { s.entries = s.entries[:0] }()
	if s.err == nil && s.runs == 0 {
		s.file, s.err = New()
	}
	if s.err != nil {
		return
	}
	slices.SortFunc(s.entries, compare)
	w := bufio.NewWriterSize(s.file, 64<<10)
	for _, e := range s.entries {
		b := w.AvailableBuffer()
		for _, word := range e {
			b = binary.NativeEndian.AppendUint64(b, word)
		}
		_, _ = w.Write(b) // Flush repeats any error
	}
	s.runs, s.err = s.runs+1, w.Flush()
}

// Each visits the entries in order.
func (s *Sorter) Each(visit func(Entry) error) error {
	if s.err != nil {
		return s.err
	}
	slices.SortFunc(s.entries, compare)
	all := runs{{memory: s.entries}}
	for i := range int64(s.runs) {
		size := int64(runLength * entrySize)
		all = append(all, &run{file: bufio.NewReaderSize(io.NewSectionReader(s.file, i*size, size), 16<<10)})
	}
	var err error
	advance := func(r *run) (ended bool) {
		if failure := r.advance(); failure != io.EOF { //nolint:errorlint // io.Reader's contract
			if failure != nil {
				err = failure
			}
			return false
		}
		return true
	}
	all = slices.DeleteFunc(all, advance)
	for heap.Init(&all); len(all) > 0 && err == nil; {
		if err = visit(all[0].head); advance(all[0]) {
			heap.Pop(&all)
		} else {
			heap.Fix(&all, 0)
		}
	}
	return err
}

// Close removes the temporary file, if there is one.
func (s *Sorter) Close() {
	if s.entries = nil; s.file.File != nil {
		_ = s.file.Close() // nothing in it is wanted
	}
}

// A run is sorted entries, in a file or in memory.
type run struct {
	head   Entry
	file   *bufio.Reader
	memory []Entry
}

func (r *run) advance() error {
	if r.file == nil {
		if len(r.memory) == 0 {
			return io.EOF
		}
		r.head, r.memory = r.memory[0], r.memory[1:]
		return nil
	}
	b, err := r.file.Peek(entrySize)
	for i := 0; err == nil && i < len(r.head); i++ {
		r.head[i] = binary.NativeEndian.Uint64(b[8*i:])
	}
	_, _ = r.file.Discard(len(b))
	return err
}

// runs is a heap.
type runs []*run

func (h runs) Len() int           { return len(h) }
func (h runs) Less(i, j int) bool { return compare(h[i].head, h[j].head) < 0 }
func (h runs) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *runs) Push(r any)        { *h = append(*h, r.(*run)) }
func (h *runs) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

// Words returns an ID of 16 bytes as two words that sort as it does.
func Words(id [16]byte) (high, low uint64) {
	return binary.BigEndian.Uint64(id[:]), binary.BigEndian.Uint64(id[8:])
}

// ID is the inverse of Words.
func ID(high, low uint64) (id [16]byte) {
	binary.BigEndian.PutUint64(id[:], high)
	binary.BigEndian.PutUint64(id[8:], low)
	return id
}
