package archive

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash"
	"hash/crc32"
	"hash/crc64"
	"io"
	"slices"
)

const (
	xzHeaderSize = 12 // and that of the footer
	xzLZMA2      = 0x21
)

var (
	matchXZ = prefix("\xFD7zXZ\x00")

	errXZFormat   = errors.New("xz: a header or the index is not valid")
	errXZChecksum = errors.New("xz: a block's checksum is wrong")
)

// An xzStream is a header, blocks of LZMA2, an index of those, and a footer. The package's doc says why no library reads it.
type xzStream struct {
	src     *source
	check   hash.Hash // nil for none
	began   int64
	blocks  uint64
	inBlock bool
	lzma    lzma2
}

func openXZ(src *source) wrapper {
	x := &xzStream{src: src}
	return &single{&joined{src: src, match: matchXZ, begin: x.begin}}
}

func (x *xzStream) begin() (io.Reader, error) {
	x.began = x.src.offset()
	header, err := x.src.take(xzHeaderSize)
	if err != nil {
		return nil, err
	}
	if !endsInItsCRC(header[6:]) || header[6] != 0 {
		return nil, errXZFormat
	}
	x.blocks = 0
	switch header[7] {
	case 0x00:
		x.check = nil
	case 0x01:
		x.check = crc32.NewIEEE()
	case 0x04:
		x.check = crc64.New(crc64.MakeTable(crc64.ECMA))
	case 0x0A:
		x.check = sha256.New()
	default:
		return nil, unsupported("it uses xz check %d; unpack it first", header[7])
	}
	return x, nil
}

func endsInItsCRC(b []byte) bool {
	return crc32.ChecksumIEEE(b[:len(b)-4]) == le.Uint32(b[len(b)-4:])
}

func (x *xzStream) Read(p []byte) (int, error) {
	if !x.inBlock {
		if err := x.beginBlock(); err != nil {
			return 0, err
		}
	}
	n, err := x.lzma.Read(p)
	if x.check != nil {
		x.check.Write(p[:n])
	}
	if errors.Is(err, io.EOF) {
		err = x.endBlock()
	}
	return n, err
}

// beginBlock returns io.EOF after the last.
func (x *xzStream) beginBlock() error {
	const hasSizes, filterCount = 0xC0, 0x3F
	first, err := x.src.Peek(1)
	if err != nil {
		return noEOF(err)
	}
	if first[0] == 0 {
		return x.skipIndex()
	}
	header, err := x.src.take(4 * (int(first[0]) + 1))
	if err != nil {
		return err
	}
	if !endsInItsCRC(header) {
		return errXZFormat
	}
	flags, fields := header[1], bytes.NewBuffer(header[2:len(header)-4])
	for sizes := flags & hasSizes; sizes != 0; sizes &= sizes - 1 {
		_, _ = binary.ReadUvarint(fields) // what follows is checked
	}
	filter := fields.Next(3)
	switch {
	case len(filter) < 3:
		return errXZFormat
	case flags&filterCount != 0 || filter[0] != xzLZMA2 || filter[1] != 1:
		return unsupported("it uses an xz filter other than LZMA2; unpack it first")
	}
	dictionary := int64(2|filter[2]&1) << (min(filter[2], 40)/2 + 11)
	if err := x.src.mayHold(bufferFor(dictionary), "xz dictionary"); err != nil {
		return err
	}
	x.blocks, x.inBlock = x.blocks+1, true
	x.lzma.reset(x.src, int(dictionary))
	return nil
}

// padding returns the bytes that round a block or the index up to a multiple of 4.
func (x *xzStream) padding() int { return int(x.began-x.src.offset()) & 3 }

func (x *xzStream) endBlock() error {
	x.inBlock = false
	if err := x.src.skip(x.padding()); err != nil || x.check == nil {
		return err
	}
	sum := x.check.Sum(nil)
	x.check.Reset()
	if len(sum) != sha256.Size {
		slices.Reverse(sum)
	}
	want, err := x.src.take(len(sum))
	if err == nil && !bytes.Equal(sum, want) {
		return errXZChecksum
	}
	return err
}

// skipIndex reads to the stream's end, and returns io.EOF there.
func (x *xzStream) skipIndex() error {
	_, _ = x.src.Discard(1)
	count, err := binary.ReadUvarint(x.src)
	if err == nil && count != x.blocks {
		return errXZFormat
	}
	for i := uint64(0); i < 2*count && err == nil; i++ {
		_, err = binary.ReadUvarint(x.src)
	}
	if err == nil {
		err = x.src.skip(x.padding() + crc32.Size)
	}
	if err != nil {
		return noEOF(err)
	}
	footer, err := x.src.take(xzHeaderSize)
	if err != nil {
		return err
	}
	if string(footer[10:]) != "YZ" {
		return errXZFormat
	}
	return io.EOF
}
