package extsort

import (
	"bufio"
	"encoding/binary"
	"io"
	"iter"
	"slices"
)

// A Key is sorted by its first word, then its second, and so on.
type Key [4]uint64

// In a file, an entry is its key, the size of its value, and the value.
const headerSize = 8*len(Key{}) + 8

// runBytes is how much stays in memory. It is a variable so that tests can lower it.
var runBytes = 2 << 20

// A Sorter sorts any number of entries in little memory. Those with equal
// keys keep their order. The zero value is empty, and must be closed.
type Sorter struct {
	entries []entry
	values  []byte
	spare   []entry // for sorting

	file File
	ends []int64 // of the sorted runs in it
	err  error
}

type entry struct {
	key        Key
	start, end uint32 // of its value
}

// Add copies an entry. Err reports any failure.
func (s *Sorter) Add(key Key, value []byte) {
	start := len(s.values)
	s.values = append(s.values, value...)
	s.entries = append(s.entries, entry{key, uint32(start), uint32(len(s.values))})
	if len(s.entries)*headerSize+len(s.values) >= runBytes {
		s.writeRun()
		s.entries = s.entries[:0]
		s.values = s.values[:0]
	}
}

func (s *Sorter) sort() {
	s.spare = slices.Grow(s.spare[:0], len(s.entries))[:len(s.entries)]
	sortEntries(s.entries, s.spare, 0)
}

func (s *Sorter) writeRun() {
	if s.err == nil && s.ends == nil {
		s.file, s.err = New()
		s.ends = []int64{0}
	}
	if s.err != nil {
		return
	}
	s.sort()
	w := bufio.NewWriterSize(s.file, 64<<10)
	header := make([]byte, 0, headerSize)
	for _, e := range s.entries {
		header = header[:0]
		for _, word := range e.key {
			header = binary.NativeEndian.AppendUint64(header, word)
		}
		// Flush repeats any error.
		_, _ = w.Write(binary.NativeEndian.AppendUint64(header, uint64(e.end-e.start)))
		_, _ = w.Write(s.values[e.start:e.end])
	}
	s.ends = append(s.ends, s.ends[len(s.ends)-1]+int64(len(s.entries)*headerSize+len(s.values)))
	s.err = explained(w.Flush())
}

// All yields the entries in order. A value is valid until the next. Check Err afterwards.
func (s *Sorter) All() iter.Seq2[Key, []byte] {
	return func(yield func(Key, []byte) bool) {
		s.sort()
		var all runs
		for i := 1; i < len(s.ends) && s.err == nil; i++ {
			section := io.NewSectionReader(s.file, s.ends[i-1], s.ends[i]-s.ends[i-1])
			all = append(all, &run{number: i, file: bufio.NewReaderSize(section, 8<<10)})
		}
		all = append(all, &run{number: len(s.ends), memory: s.entries})
		all = slices.DeleteFunc(all, func(r *run) bool { return !s.advance(r) })
		for i := range slices.Backward(all) {
			all.sink(i)
		}
		for len(all) > 0 && s.err == nil && yield(all[0].key, all[0].value) {
			if last := len(all) - 1; !s.advance(all[0]) {
				all[0], all = all[last], all[:last]
			}
			all.sink(0)
		}
	}
}

// Err returns the first failure of the temporary file.
func (s *Sorter) Err() error { return s.err }

// Close removes the temporary file, if there is one.
func (s *Sorter) Close() {
	if s.file.File != nil {
		_ = s.file.Close() // nothing in it is wanted
	}
	*s = Sorter{}
}

// A run is sorted entries, in a file or in memory.
type run struct {
	key    Key
	value  []byte
	number int
	file   *bufio.Reader
	memory []entry
}

// advance reports whether r has a further entry.
func (s *Sorter) advance(r *run) bool {
	if r.file != nil {
		err := r.read()
		if err != nil && err != io.EOF { //nolint:errorlint // io.Reader's contract
			s.err = err
		}
		return err == nil
	}
	if len(r.memory) == 0 {
		return false
	}
	e := r.memory[0]
	r.memory = r.memory[1:]
	r.key = e.key
	r.value = s.values[e.start:e.end]
	return true
}

func (r *run) read() error {
	header, err := r.file.Peek(headerSize)
	if err != nil {
		return err
	}
	for i := range r.key {
		r.key[i] = binary.NativeEndian.Uint64(header[8*i:])
	}
	size := int(binary.NativeEndian.Uint64(header[headerSize-8:]))
	_, _ = r.file.Discard(headerSize)
	r.value = slices.Grow(r.value[:0], size)[:size]
	_, err = io.ReadFull(r.file, r.value)
	return err
}
