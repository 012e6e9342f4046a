// Package block is the format of the spool's segments. docs/format.md has the tables.
//
// A segment is a header, and then blocks. Each block has checksums and starts with a
// marker, so damage costs only the blocks that it touches.
package block

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"sync"

	"github.com/klauspost/compress/s2"
)

// A segment starts with Magic, and then its format version in four bytes. Version is the one that is written.
const (
	Magic          = "SMFSPOOL"
	Version        = 2
	FileHeaderSize = len(Magic) + 4
)

const (
	// MaxRecordBytes is the most that a block unpacks to.
	MaxRecordBytes = 1 << 20
	// maxBodySize leaves room for a key and a summary for every span, and for records that do not shrink.
	maxBodySize = 4 * MaxRecordBytes
	keySize     = 8
	markerSize  = 4

	// Each version has a marker of its own, so that a block can be read without its segment's header.
	markerV1, headerSizeV1 = "\x89BLK", 56
	markerV2, headerSizeV2 = "\x89BL2", 80
)

var (
	order      = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	scratches  = sync.Pool{New: func() any { return new(make([]byte, s2.MaxEncodedLen(MaxRecordBytes))) }}
)

// FileHeader returns what a segment starts with.
func FileHeader() []byte { return order.AppendUint32([]byte(Magic), Version) }

// versionOf returns 0 unless start is a segment's header.
func versionOf(start []byte) uint32 {
	if len(start) < FileHeaderSize || string(start[:len(Magic)]) != Magic {
		return 0
	}
	return order.Uint32(start[len(Magic):])
}

// CheckVersion fails if start is the header of a segment from a later release. Other bytes are damage, which a Scanner reports.
func CheckVersion(start []byte) error {
	if version := versionOf(start); version > Version {
		return fmt.Errorf("it is a spool file of format version %d, and this release reads up to version %d; use the release that wrote it", version, Version)
	}
	return nil
}

// An Extent tells which spans a block or a segment may hold. The zero value holds none.
type Extent struct {
	// These are in nanoseconds, with any leap seconds that the clock has. Version 1 has no FirstStart, so there it is 0.
	FirstStart, FirstEnd, LastEnd uint64
	// Writers has a bit for each subsystem that wrote them, chosen by a hash.
	Writers uint64
}

// Overlaps reports whether both may hold the same span.
func (e Extent) Overlaps(other Extent) bool {
	return e.Writers&other.Writers != 0 && e.FirstEnd <= other.LastEnd && other.FirstEnd <= e.LastEnd
}

// Include widens e.
func (e *Extent) Include(other Extent) {
	switch {
	case e.Writers == 0:
		*e = other
	case other.Writers != 0:
		*e = Extent{min(e.FirstStart, other.FirstStart), min(e.FirstEnd, other.FirstEnd), max(e.LastEnd, other.LastEnd), e.Writers | other.Writers}
	}
}

// A Header describes a block.
type Header struct {
	Extent
	Written int64 // in seconds since 1970
	// Spans is 0 in a block that only marks traces.
	Spans int
	// Input tells the dumps apart that blocks came from. Streams all have 0.
	Input uint64
}

// A Body is the parts of a block, in their order. Version 1 has only Keys and Others.
type Body struct {
	Keys []Key
	// Summary is what the metrics need of the spans, or empty if they must be counted from the records.
	Summary []byte
	// Marked are the records that have a span of a marked trace, and Others the rest, each from Pack.
	Marked, Others []byte
}

// Pack compresses up to MaxRecordBytes of records, each with its RDW.
func Pack(records []byte) []byte {
	if len(records) == 0 {
		return nil
	}
	scratch := scratches.Get().(*[]byte)
	defer scratches.Put(scratch)
	return slices.Clone(s2.Encode(*scratch, records))
}

// Append appends a block.
func Append(to []byte, h Header, body Body) []byte {
	start := len(to)
	to = append(to, make([]byte, headerSizeV2)...)
	for _, key := range body.Keys {
		to = order.AppendUint64(to, uint64(key))
	}
	to = append(append(append(to, body.Summary...), body.Marked...), body.Others...)

	b := to[start:]
	copy(b, markerV2)
	for i, field := range []uint32{uint32(len(b) - headerSizeV2), crc32.Checksum(b[headerSizeV2:], castagnoli), uint32(len(body.Keys)), uint32(h.Spans)} {
		order.PutUint32(b[8+4*i:], field)
	}
	for i, field := range []uint64{uint64(h.Written), h.FirstEnd, h.LastEnd, h.Writers, h.FirstStart, h.Input} {
		order.PutUint64(b[24+8*i:], field)
	}
	order.PutUint32(b[72:], uint32(len(body.Summary)))
	order.PutUint32(b[76:], uint32(len(body.Marked)))
	order.PutUint32(b[4:], crc32.Checksum(b[8:headerSizeV2], castagnoli))
	return to
}

// A Block is valid until its Scanner is used again.
type Block struct {
	Header
	Offset int64

	headerSize, bodySize int
	bodySum              uint32
	// These are where each part ends in the body.
	keysEnd, summaryEnd, markedEnd int
	body                           []byte
}

// headerSizeOf returns that of the block which b may start.
func headerSizeOf(b []byte) int {
	if len(b) >= markerSize && string(b[:markerSize]) == markerV1 {
		return headerSizeV1
	}
	return headerSizeV2
}

// parseHeader reports whether h, which has the size that headerSizeOf gives, is a valid header.
func parseHeader(h []byte) (b Block, ok bool) {
	if marker := string(h[:markerSize]); marker != markerV1 && marker != markerV2 || order.Uint32(h[4:]) != crc32.Checksum(h[8:], castagnoli) {
		return b, false
	}
	b.Header = Header{
		Spans: int(order.Uint32(h[20:])), Written: int64(order.Uint64(h[24:])),
		Extent: Extent{FirstEnd: order.Uint64(h[32:]), LastEnd: order.Uint64(h[40:]), Writers: order.Uint64(h[48:])},
	}
	bodySize, keys := int64(order.Uint32(h[8:])), keySize*int64(order.Uint32(h[16:]))
	var summary, marked int64
	if len(h) == headerSizeV2 {
		b.FirstStart, b.Input = order.Uint64(h[56:]), order.Uint64(h[64:])
		summary, marked = int64(order.Uint32(h[72:])), int64(order.Uint32(h[76:]))
	}
	b.headerSize, b.bodySize, b.bodySum = len(h), int(bodySize), order.Uint32(h[12:])
	b.keysEnd, b.summaryEnd, b.markedEnd = int(keys), int(keys+summary), int(keys+summary+marked)
	return b, bodySize <= maxBodySize && keys+summary+marked <= bodySize
}

// Size returns that of the whole block.
func (b Block) Size() int64 { return int64(b.headerSize + b.bodySize) }

// CarriesMarks reports whether the block marks each of its traces that an earlier block has marked. Those of version 1 do not.
func (b Block) CarriesMarks() bool { return b.headerSize != headerSizeV1 }

// AppendKeys appends the keys of the block's traces.
func (b Block) AppendKeys(keys []Key) []Key {
	for at := 0; at < b.keysEnd; at += keySize {
		key := Key(order.Uint64(b.body[at:]))
		if b.headerSize == headerSizeV1 {
			key &^= Apart // there that bit is part of the hash
		}
		keys = append(keys, key)
	}
	return keys
}

// Summary returns that of its [Body].
func (b Block) Summary() []byte { return b.body[b.keysEnd:b.summaryEnd] }

// AppendMarked appends the records that had a span of a marked trace when the block was packed.
func (b Block) AppendMarked(to []byte) ([]byte, error) {
	return appendUnpacked(to, b.body[b.summaryEnd:b.markedEnd])
}

// AppendRecords appends all records, with those of AppendMarked first.
func (b Block) AppendRecords(to []byte) ([]byte, error) {
	to, err := b.AppendMarked(to)
	if err != nil {
		return to, err
	}
	return appendUnpacked(to, b.body[b.markedEnd:])
}

func appendUnpacked(to, packed []byte) ([]byte, error) {
	if len(packed) == 0 {
		return to, nil
	}
	size, err := s2.DecodedLen(packed)
	if err != nil || size > MaxRecordBytes {
		return to, errors.New("a block of the spool states a wrong size")
	}
	to = slices.Grow(to, size)
	records, err := s2.Decode(to[len(to):len(to)+size], packed)
	return to[:len(to)+len(records)], err
}
