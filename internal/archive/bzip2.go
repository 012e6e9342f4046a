package archive

import (
	"compress/bzip2"
	"encoding/binary"
	"errors"
	"io"

	"github.com/zosotel/smfreceiver/internal/layout"
)

var (
	matchBzip2Name  = prefix("BZh")
	matchBzip2Block = after(4, prefix("1AY&SY", "\x17\x72\x45\x38\x50\x90"))
)

func matchBzip2(b []byte) layout.Match {
	if verdict := matchBzip2Name(b); verdict != layout.Yes {
		return verdict
	}
	return matchBzip2Block(b)
}

func openBzip2(src *source) wrapper {
	return &single{&joined{src: src, match: matchBzip2, begin: func() (io.Reader, error) {
		s := &bzip2Stream{input: bzip2Input{source: src}}
		s.decoder = bzip2.NewReader(&s.input)
		return s, nil
	}}}
}

// A bzip2Stream puts back the one or two bytes that the decoder takes to look for a further stream.
type bzip2Stream struct {
	input   bzip2Input
	decoder io.Reader
}

const errNoFurtherStream = bzip2.StructuralError("bad magic value in continuation file")

func (s *bzip2Stream) Read(p []byte) (int, error) {
	n, err := s.decoder.Read(p)
	last := binary.BigEndian.AppendUint16(nil, uint16(s.input.last))
	switch {
	case errors.Is(err, errNoFurtherStream):
		s.input.unread(last)
	case errors.Is(err, io.ErrUnexpectedEOF) && s.input.endedBeforeLastByte():
		s.input.unread(last[1:])
	default:
		return n, err
	}
	return n, io.EOF
}

// bzip2Input remembers the last 12 bytes.
type bzip2Input struct {
	*source
	earlier uint64
	last    uint32
}

func (in *bzip2Input) ReadByte() (byte, error) {
	b, err := in.source.ReadByte()
	if err == nil {
		in.earlier, in.last = in.earlier<<8|uint64(in.last>>24), in.last<<8|uint32(b)
	}
	return b, err
}

// endedBeforeLastByte looks for a stream's end: a mark of 48 bits, a checksum of 32, and up to 7 to fill a byte.
func (in *bzip2Input) endedBeforeLastByte() bool {
	for fill := range 8 {
		if in.earlier<<(8-fill)>>16 == 0x177245385090 {
			return true
		}
	}
	return false
}
