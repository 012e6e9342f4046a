package block

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
)

// Damage is bytes that are no valid block.
type Damage struct {
	Offset, Length int64
	// IsTail says that no valid block follows. A crash can leave any bytes there.
	IsTail bool
	// IsUnfinished says that the tail is the start of one block, as it is while that is being written.
	IsUnfinished bool
}

func (d *Damage) Error() string {
	return fmt.Sprintf("%d bytes of the spool file are damaged, from offset %d on", d.Length, d.Offset)
}

// A Scanner reads blocks from the front.
type Scanner struct {
	src    *bufio.Reader
	offset int64
	body   []byte
	next   *Block // found behind damage, and not yet returned
}

// Reset makes s read src, which starts at this offset of its file. It keeps its buffers, and works on a zero Scanner too.
func (s *Scanner) Reset(src io.Reader, offset int64) {
	if s.src == nil {
		s.src = bufio.NewReader(nil)
	}
	s.src.Reset(src)
	s.offset, s.next = offset, nil
}

// Next returns the next valid block, or a *Damage, after which it may be called again, or io.EOF.
func (s *Scanner) Next() (Block, error) {
	if b := s.next; b != nil {
		s.next = nil
		return *b, nil
	}
	if s.offset == 0 {
		if start, _ := s.src.Peek(FileHeaderSize); versionOf(start) > 0 {
			s.skip(FileHeaderSize)
		}
	}
	from := s.offset
	for {
		start := s.offset
		b, isValid, err := s.read()
		switch {
		case err != nil && !errors.Is(err, io.EOF), err != nil && s.offset == from:
			return Block{}, err
		case err != nil:
			return Block{}, &Damage{Offset: from, Length: s.offset - from, IsTail: true, IsUnfinished: start == from}
		case isValid && b.Offset > from:
			s.next = &b
			return Block{}, &Damage{Offset: from, Length: b.Offset - from}
		case isValid:
			return b, nil
		}
	}
}

// read takes one block, or else the bytes up to where the next may start.
func (s *Scanner) read() (b Block, isValid bool, err error) {
	start, _ := s.src.Peek(markerSize) // the next call meets the same error
	start, err = s.src.Peek(headerSizeOf(start))
	if err != nil {
		s.skip(len(start))
		return b, false, err
	}
	b, ok := parseHeader(start)
	if !ok {
		buffered, _ := s.src.Peek(s.src.Buffered())
		if at := bytes.IndexByte(buffered[1:], markerV2[0]); at >= 0 {
			buffered = buffered[:1+at]
		}
		s.skip(len(buffered))
		return b, false, nil
	}

	b.Offset = s.offset
	s.skip(b.headerSize)
	s.body = slices.Grow(s.body[:0], b.bodySize)[:b.bodySize]
	n, err := io.ReadFull(s.src, s.body)
	s.offset += int64(n)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = io.EOF
	}
	b.body = s.body
	return b, err == nil && crc32.Checksum(s.body, castagnoli) == b.bodySum, err
}

func (s *Scanner) skip(n int) {
	_, _ = s.src.Discard(n) // they are buffered
	s.offset += int64(n)
}
