package tracejson

import (
	"bytes"
	"io"
	"slices"
)

// A text is a stream that counts its lines, and takes back what was read too far.
type text struct {
	src  io.Reader
	err  error
	held []byte
	at   int // in held
	line int // of the next byte, from 0
}

const byteOrderMark = "\uFEFF"

// ahead returns the next bytes, and at least so many unless the stream ends.
func (t *text) ahead(least int) []byte {
	const readSize = 64 << 10
	for len(t.held)-t.at < least && t.err == nil {
		t.held, t.at = slices.Grow(append(t.held[:0], t.held[t.at:]...), readSize), 0
		var n int
		n, t.err = t.src.Read(t.held[len(t.held):cap(t.held)])
		t.held = t.held[:len(t.held)+n]
	}
	return t.held[t.at:]
}

func (t *text) skip(n int) {
	t.line += bytes.Count(t.held[t.at:][:n], []byte("\n"))
	t.at += n
}

// unread takes back the last bytes that were read.
func (t *text) unread(b []byte) {
	t.line -= bytes.Count(b, []byte("\n"))
	t.at -= len(b)
	if t.at < 0 {
		t.held, t.at = slices.Concat(b, t.held[t.at+len(b):]), 0
	}
}

// readLine gives no more than the rest of a line.
func (t *text) readLine(p []byte) (int, error) {
	next := t.ahead(1)
	if len(next) == 0 {
		return 0, t.err
	}
	next = next[:min(len(next), len(p))]
	if end := bytes.IndexByte(next, '\n'); end >= 0 {
		next = next[:end+1]
	}
	t.skip(copy(p, next))
	return len(next), nil
}

// skipSpace also passes over byte-order marks, which stand between files that were joined. It reports whether more follows.
func (t *text) skipSpace() bool {
	for {
		next := t.ahead(1)
		if len(next) == 0 {
			return false
		}
		space := len(next) - len(bytes.TrimLeft(next, " \t\r\n"))
		if next[0] == byteOrderMark[0] && bytes.HasPrefix(t.ahead(len(byteOrderMark)), []byte(byteOrderMark)) {
			space = len(byteOrderMark)
		}
		t.skip(space)
		if space == 0 {
			return true
		}
	}
}

// skipDocument goes on at the next line that starts one.
func (t *text) skipDocument() {
	for next := t.ahead(1); len(next) > 0; next = t.ahead(1) {
		end := bytes.IndexByte(next, '\n')
		if end < 0 {
			t.skip(len(next))
			continue
		}
		t.skip(end + 1)
		next = t.ahead(1)
		if len(next) > 0 && (next[0] == '{' || next[0] == byteOrderMark[0]) {
			return
		}
	}
}
