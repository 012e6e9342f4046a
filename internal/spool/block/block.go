// Package block is the format of the spool's files. docs/format.md has the tables.
//
// A file is a header, and then blocks. Each block checks itself and starts with a
// marker, so damage costs only the blocks that it touches.
package block

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"sync"

	"github.com/klauspost/compress/s2"
)

// A file starts with Magic, and then its format version in four bytes.
const (
	Magic          = "SMFSPOOL"
	Version        = 1
	FileHeaderSize = len(Magic) + 4
)

const (
	// MaxRecordBytes is the most that a block unpacks to.
	MaxRecordBytes = 1 << 20
	// HeaderSize is that of a block.
	HeaderSize = 56

	marker = "\x89BLK"
	// maxBodySize leaves room for a key for every span, and for records that do not shrink.
	maxBodySize = 2 * MaxRecordBytes
	keySize     = 8
)

var (
	order      = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	scratches  = sync.Pool{New: func() any { return new(make([]byte, s2.MaxEncodedLen(MaxRecordBytes))) }}
)

// FileHeader returns what a file starts with.
func FileHeader() []byte { return order.AppendUint32([]byte(Magic), Version) }

// CheckVersion fails if start is the header of a file in another format version.
func CheckVersion(start []byte) error {
	if len(start) < FileHeaderSize || string(start[:len(Magic)]) != Magic {
		return nil // damage, which a Scanner reports
	}
	if version := order.Uint32(start[len(Magic):]); version != Version {
		return fmt.Errorf("it is a spool file of format version %d, and this release reads version %d; use the release that wrote it", version, Version)
	}
	return nil
}

// An Extent tells which spans a block or a file may hold.
type Extent struct {
	// FirstEnd and LastEnd are the clocks at which its spans ended, as written.
	FirstEnd, LastEnd uint64
	// Writers has a bit for each subsystem that wrote them, chosen by a hash.
	Writers uint64
}

// Overlaps reports whether both may hold the same span.
func (e Extent) Overlaps(other Extent) bool {
	return e.Writers&other.Writers != 0 && e.FirstEnd <= other.LastEnd && other.FirstEnd <= e.LastEnd
}

// Include widens e.
func (e *Extent) Include(other Extent) {
	if e.Writers == 0 {
		*e = other
	}
	*e = Extent{min(e.FirstEnd, other.FirstEnd), max(e.LastEnd, other.LastEnd), e.Writers | other.Writers}
}

// A Header describes a block.
type Header struct {
	Extent
	Written int64 // in seconds since 1970
	Spans   int

	keys, bodySize int
	bodySum        uint32
}

// Size returns that of the whole block.
func (h Header) Size() int64 { return int64(HeaderSize + h.bodySize) }

// Encode returns a block of records, each with its RDW. keys are those of their traces.
func Encode(h Header, keys []uint64, records []byte) []byte {
	b := make([]byte, HeaderSize, HeaderSize+keySize*len(keys)+len(records)/8)
	for _, key := range keys {
		b = order.AppendUint64(b, key)
	}
	scratch := scratches.Get().(*[]byte)
	defer scratches.Put(scratch)
	b = append(b, s2.Encode(*scratch, records)...)

	copy(b, marker)
	for i, field := range []uint32{uint32(len(b) - HeaderSize), crc32.Checksum(b[HeaderSize:], castagnoli), uint32(len(keys)), uint32(h.Spans)} {
		order.PutUint32(b[8+4*i:], field)
	}
	for i, field := range []uint64{uint64(h.Written), h.FirstEnd, h.LastEnd, h.Writers} {
		order.PutUint64(b[24+8*i:], field)
	}
	order.PutUint32(b[4:], crc32.Checksum(b[8:HeaderSize], castagnoli))
	return b
}

// ParseHeader reports whether b starts with a sound header.
func ParseHeader(b []byte) (h Header, ok bool) {
	if len(b) < HeaderSize || string(b[:len(marker)]) != marker || order.Uint32(b[4:]) != crc32.Checksum(b[8:HeaderSize], castagnoli) {
		return h, false
	}
	bodySize, keys := order.Uint32(b[8:]), order.Uint32(b[16:])
	return Header{
		bodySize: int(bodySize), bodySum: order.Uint32(b[12:]), keys: int(keys), Spans: int(order.Uint32(b[20:])), Written: int64(order.Uint64(b[24:])),
		Extent: Extent{order.Uint64(b[32:]), order.Uint64(b[40:]), order.Uint64(b[48:])},
	}, bodySize <= maxBodySize && keys <= bodySize/keySize
}

// A Block is valid until its Scanner is used again.
type Block struct {
	Header
	Offset int64
	body   []byte
}

// AppendKeys appends the keys of the block's traces.
func (b Block) AppendKeys(keys []uint64) []uint64 {
	for i := range b.keys {
		keys = append(keys, order.Uint64(b.body[keySize*i:]))
	}
	return keys
}

// Records unpacks the block, into buffer if that is large enough.
func (b Block) Records(buffer []byte) ([]byte, error) {
	packed := b.body[keySize*b.keys:]
	if size, err := s2.DecodedLen(packed); err != nil || size > MaxRecordBytes {
		return nil, errors.New("a block of the spool states a wrong size")
	}
	return s2.Decode(buffer[:cap(buffer)], packed)
}
