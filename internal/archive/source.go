package archive

import (
	"bufio"
	"bytes"
	"io"
	"slices"

	"github.com/zosotel/smfreceiver/internal/layout"
)

const bufferSize = 32 << 10

// A source is a stream that can be looked ahead in, and have bytes put back. The
// decompressors take it for a bufio.Reader, and so read no byte past their end.
type source struct {
	*bufio.Reader
	under sticky
	owner *account
	held  int64 // by the wrapper that reads it
}

// sticky repeats its reader's error, and shows it only once all data is taken.
type sticky struct {
	reader      io.Reader
	putBack     []byte
	count       int64 // of bytes handed on, less those put back
	coming, err error
}

func (s *sticky) Read(p []byte) (n int, err error) {
	defer func() { s.count += int64(n) }()
	if len(s.putBack) > 0 {
		n = copy(p, s.putBack)
		s.putBack = s.putBack[n:]
		return n, nil
	}
	if s.coming == nil {
		n, s.coming = s.reader.Read(p)
		if n > 0 {
			return n, nil
		}
	}
	s.err = s.coming
	return 0, s.err
}

// reset works on nil too.
func (s *source) reset(r io.Reader, owner *account) *source {
	if s == nil || s.Reader == nil {
		s = &source{Reader: bufio.NewReaderSize(nil, bufferSize)}
	}
	s.under, s.owner, s.held = sticky{reader: r}, owner, 0
	s.Reset(&s.under)
	return s
}

// offset returns how many bytes have been taken.
func (s *source) offset() int64 { return s.under.count - int64(s.Buffered()) }

func (s *source) unread(b []byte) {
	s.under.count = s.offset() - int64(len(b))
	s.under.putBack = slices.Concat(b, s.buffered(), s.under.putBack)
	s.Reset(&s.under)
}

func (s *source) buffered() []byte {
	b, _ := s.Peek(s.Buffered())
	return b
}

// atLeast returns all that is buffered, after waiting for n bytes. It returns fewer at the end.
func (s *source) atLeast(n int) []byte {
	_, _ = s.Peek(n)
	return s.buffered()
}

func (s *source) atEnd() bool { return len(s.atLeast(1)) == 0 }

// failure returns the error that reading has run into, unless that is a proper end.
func (s *source) failure() error {
	if s.under.err == io.EOF { //nolint:errorlint // io.Reader's contract
		return nil
	}
	return s.under.err
}

// cut is the error for a source that has ended too soon.
func (s *source) cut() error { return noEOF(s.under.err) }

// skip passes over n bytes that must be there.
func (s *source) skip(n int) error {
	_, err := s.Discard(n)
	return noEOF(err)
}

// take returns the next n bytes, which are valid until the next read.
func (s *source) take(n int) ([]byte, error) {
	b, err := s.Peek(n)
	_, _ = s.Discard(len(b))
	return b, noEOF(err)
}

// starts waits for no more bytes than match needs, so a live stream is not held up.
func (s *source) starts(match matcher) bool {
	for want := 1; ; {
		b := s.atLeast(want)
		if verdict := match(b); verdict != layout.TooShort || len(b) < want {
			return verdict == layout.Yes
		}
		want = len(b) + 1
	}
}

func (s *source) sniff() *format {
	for i := range formats {
		if s.starts(formats[i].match) {
			return &formats[i]
		}
	}
	return nil
}

// skipAll passes over the bytes that are in set, and returns their number.
func (s *source) skipAll(set string) (count int) {
	for {
		b := s.atLeast(1)
		n := 0
		for n < len(b) && bytes.IndexByte([]byte(set), b[n]) >= 0 {
			n++
		}
		_, _ = s.Discard(n)
		count += n
		if n < len(b) || n == 0 {
			return count
		}
	}
}

// skipPadding passes over zeros and end-of-file marks. Before plain bytes it leaves
// the last few, since a record's length may start with those.
func (s *source) skipPadding() {
	var last []byte
	for {
		b := s.atLeast(1)
		size := layout.PaddingSize(b)
		last = append(last, b[max(size-layout.PaddingInLength, 0):size]...)
		last = last[max(len(last)-layout.PaddingInLength, 0):]
		_, _ = s.Discard(size)
		if size < len(b) || size == 0 {
			break
		}
	}
	if len(last) > 0 && !s.atEnd() && s.sniff() == nil {
		s.unread(last)
	}
}
