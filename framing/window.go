package framing

import "slices"

const (
	// windowSize holds the largest record with all its descriptor words. Each connection has a window.
	windowSize = 128 << 10
	// lookback is how many bytes before the cursor may be searched. A length
	// that is a little too long swallows only the start of the next record.
	lookback = 256
)

// A window is the part of a stream that is in memory, with a cursor in it.
type window struct {
	bytes  []byte
	base   int64 // the stream offset of bytes[0]
	cursor int
	behind int   // bytes before the cursor in which a record may start
	floor  int64 // no search goes back before this, so no record is read twice
	atEOF  bool
}

func (w *window) offset() int64 { return w.base + int64(w.cursor) }
func (w *window) rest() []byte  { return w.bytes[w.cursor:] }

// searchable returns the bytes from the floor on, and where the cursor is in them.
func (w *window) searchable() (b []byte, cursor int) {
	first := int(max(w.floor-w.base, 0))
	return w.bytes[first:], w.cursor - first
}

// room returns the free end of the window, after dropping what is no longer needed.
func (w *window) room() []byte {
	if w.bytes == nil {
		w.bytes = make([]byte, 0, windowSize)
	}
	if drop := w.cursor - w.behind; cap(w.bytes)-len(w.bytes) < windowSize/4 && drop > 0 {
		w.bytes = w.bytes[:copy(w.bytes, w.bytes[drop:])]
		w.base += int64(drop)
		w.cursor = w.behind
	}
	if len(w.bytes) == cap(w.bytes) {
		w.bytes = slices.Grow(w.bytes, windowSize) // for a record whose segments are all tiny
	}
	return w.bytes[len(w.bytes):cap(w.bytes)]
}

// skip moves the cursor over bytes in which no record starts.
func (w *window) skip(size int) {
	w.cursor += size
	w.behind = 0
}

// skipPadding moves the cursor over bytes that may yet prove part of a record.
func (w *window) skipPadding(size int) {
	w.cursor += size
	w.behind = min(w.behind+size, lookback)
}

// skipRecord moves the cursor over the record that starts there.
func (w *window) skipRecord(size int) {
	w.floor = w.offset() + 1
	w.cursor += size
	w.behind = min(size-1, lookback)
}

// rewind moves the cursor back to the first byte at which a further record may start.
func (w *window) rewind() {
	w.cursor = int(max(w.offset()-int64(w.behind), w.floor) - w.base)
	w.behind = 0
}
