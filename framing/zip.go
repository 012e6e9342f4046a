package framing

import (
	"archive/zip"
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"math"
	"strings"

	"github.com/klauspost/compress/flate"
)

const (
	zipEntry      = "PK\x03\x04"
	zipDescriptor = "PK\x07\x08"
	zipDirectory  = "PK\x01\x02"
	zipEnd        = "PK\x05\x06"

	zipEntrySize    = 30
	zipEncrypted    = 0x1
	zipSizesFollow  = 0x8
	zipExtraZip64   = 0x0001
	zipShortTrailer = 12 // checksum and two 4-byte sizes
	zipLongTrailer  = 20 // checksum and two 8-byte sizes
)

// zipReader reads a zip archive from the front. archive/zip starts from the
// directory at the end, which a pipe or an unfinished upload does not offer.
type zipReader struct {
	src   *bufio.Reader
	depth int

	name        string
	content     io.Reader // nil between entries
	sizesFollow bool
	wantSum     uint32
	sum         uint32
	size        uint64
	broken      bool // the way to the next entry is lost
}

// next moves to the next file, or returns io.EOF. Another error costs one entry
// if it can be passed over, and else the rest.
func (z *zipReader) next() error {
	for {
		if z.content != nil {
			// Its fault, if it has one, was reported already or does not matter.
			_, _ = io.Copy(io.Discard, z)
		}
		if z.broken && z.seekEntry() != nil {
			return io.EOF
		}
		z.broken = true
		if err := z.openEntry(); err != nil {
			return err
		}
		z.broken = false
		if !strings.HasSuffix(z.name, "/") && !strings.HasPrefix(z.name, "__MACOSX/") {
			return nil
		}
	}
}

// seekEntry finds an entry after a broken one, or in a second archive joined to the first.
func (z *zipReader) seekEntry() error {
	for {
		if _, err := z.src.Peek(len(zipEntry)); err != nil {
			return err
		}
		b, _ := z.src.Peek(z.src.Buffered())
		if at := bytes.Index(b, []byte(zipEntry)); at >= 0 {
			_, err := z.src.Discard(at)
			return err
		}
		_, _ = z.src.Discard(len(b) - len(zipEntry) + 1)
	}
}

func (z *zipReader) openEntry() error {
	z.name = ""
	magic, err := z.src.Peek(len(zipEntry))
	switch {
	case err != nil:
		return noEOF(err)
	case string(magic) == zipDirectory || string(magic) == zipEnd:
		if z.seekEntry() != nil {
			return io.EOF
		}
	case string(magic) != zipEntry:
		return zip.ErrFormat
	}

	le := binary.LittleEndian
	header := make([]byte, zipEntrySize)
	if _, err := io.ReadFull(z.src, header); err != nil {
		return noEOF(err)
	}
	flags, method, nameSize := le.Uint16(header[6:]), le.Uint16(header[8:]), int(le.Uint16(header[26:]))
	nameAndExtra := make([]byte, nameSize+int(le.Uint16(header[28:])))
	if _, err := io.ReadFull(z.src, nameAndExtra); err != nil {
		return noEOF(err)
	}
	z.name, z.sizesFollow = string(nameAndExtra[:nameSize]), flags&zipSizesFollow != 0
	z.wantSum, z.sum, z.size = le.Uint32(header[14:]), 0, 0

	switch {
	case flags&zipEncrypted != 0:
		return unreadable("it is encrypted; unpack it first")
	case method == zip.Deflate:
		z.content = flate.NewReader(z.src)
	case method != zip.Store:
		return unreadable("it uses zip method %d; unpack it first", method)
	case z.sizesFollow:
		z.content = &storedReader{src: z.src}
	default:
		z.content = io.LimitReader(z.src, storedSize(le.Uint32(header[18:]), nameAndExtra[nameSize:]))
	}
	return nil
}

func storedSize(size uint32, extra []byte) int64 {
	le := binary.LittleEndian
	for size == math.MaxUint32 && len(extra) >= 12 {
		if le.Uint16(extra) == zipExtraZip64 {
			return int64(le.Uint64(extra[4:]) & math.MaxInt64)
		}
		extra = extra[min(4+int(le.Uint16(extra[2:])), len(extra)):]
	}
	return int64(size)
}

// Read reads the current file, and checks it at its end.
func (z *zipReader) Read(p []byte) (int, error) {
	if z.content == nil {
		return 0, io.EOF
	}
	n, err := z.content.Read(p)
	z.sum, z.size = crc32.Update(z.sum, crc32.IEEETable, p[:n]), z.size+uint64(n)
	if errors.Is(err, io.EOF) {
		err = z.finishEntry()
	}
	if err != nil {
		z.content, z.broken = nil, !errors.Is(err, io.EOF)
	}
	return n, err
}

func (z *zipReader) finishEntry() error {
	if limited, ok := z.content.(*io.LimitedReader); ok && limited.N > 0 {
		return io.ErrUnexpectedEOF
	}
	if z.sizesFollow {
		if magic, _ := z.src.Peek(len(zipDescriptor)); string(magic) == zipDescriptor {
			_, _ = z.src.Discard(len(magic))
		}
		trailer, err := z.src.Peek(zipShortTrailer + 2)
		if err != nil {
			return noEOF(err)
		}
		z.wantSum = binary.LittleEndian.Uint32(trailer)
		size := zipLongTrailer
		if string(trailer[zipShortTrailer:]) == "PK" && binary.LittleEndian.Uint32(trailer[8:]) == uint32(z.size) {
			size = zipShortTrailer
		}
		if _, err := z.src.Discard(size); err != nil {
			return noEOF(err)
		}
	}
	if z.sum != z.wantSum {
		return zip.ErrChecksum
	}
	return io.EOF
}

// storedReader reads an uncompressed entry whose size comes only after it. The
// entry ends at a descriptor that gives the right size.
type storedReader struct {
	src  *bufio.Reader
	size uint32
}

func (s *storedReader) Read(p []byte) (int, error) {
	const sizeAt = 8
	b, err := s.src.Peek(sizeAt + 4)
	if err != nil {
		return 0, noEOF(err)
	}
	if string(b[:4]) == zipDescriptor && binary.LittleEndian.Uint32(b[sizeAt:]) == s.size {
		return 0, io.EOF
	}

	b, _ = s.src.Peek(min(s.src.Buffered(), len(p)+len(zipDescriptor)))
	safe := len(b) - len(zipDescriptor) + 1
	if at := bytes.Index(b[1:], []byte(zipDescriptor)); at >= 0 {
		safe = 1 + at
	}
	n, err := s.src.Read(p[:min(len(p), safe)])
	s.size += uint32(n)
	return n, err
}
