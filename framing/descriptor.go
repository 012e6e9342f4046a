package framing

import (
	"encoding/binary"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// The framings that only Auto finds.
const (
	// grouped has one length before several bare records.
	grouped Framing = "grouped"
	// enveloped has a further length before each record, block or group that has its own.
	enveloped Framing = "enveloped"
	// escaped is FTP's record structure, STRU R.
	escaped Framing = "ftp-record-structure"
)

// A descriptor is a kind of word that states the length of the data after it.
type descriptor struct {
	name                       Framing
	size, lengthAt             int
	littleEndian, countsItself bool
}

// A length that fills all four bytes is one of these for as long as a record can
// be. Where the length comes first, the next byte marks segments as an RDW's does.
// Where several would fit, the first is taken.
var (
	wordRDW      = &descriptor{name: RDW, size: 4, countsItself: true}
	wordPrefix   = &descriptor{name: LengthPrefixed, size: 4, lengthAt: 2}
	wordFTPBlock = &descriptor{name: "ftp-block-mode", size: 3, lengthAt: 1}

	descriptors = []*descriptor{
		wordRDW,
		wordPrefix,
		{name: "rdw-exclusive", size: 4},
		{name: "rdw-little-endian", size: 4, littleEndian: true, countsItself: true},
		{name: "rdw-little-endian-exclusive", size: 4, littleEndian: true},
		{name: "length-prefixed-inclusive", size: 4, lengthAt: 2, countsItself: true},
		{name: "xcom", size: 4, lengthAt: 2, littleEndian: true},
		{name: "xcom-inclusive", size: 4, lengthAt: 2, littleEndian: true, countsItself: true},
		wordFTPBlock,
	}
)

// The flags of FTP's block mode, from RFC 959.
const (
	ftpEndOfRecord = 0x80
	ftpEndOfFile   = 0x40
	ftpRestartMark = 0x10
)

// A segment is a descriptor word and the data that it covers.
type segment struct {
	size int // with the word
	// FTP's block mode marks only the ends of records, so there a segment may do both of the first two.
	starts, continues, ends bool
}

func (s segment) whole() bool { return s.starts && s.ends }

// read returns the segment that the word at the start of b describes, if it is a valid word.
func (d *descriptor) read(b []byte) (seg segment, valid bool) {
	if seg.size = layout.Uint16(b, d.lengthAt); d.littleEndian {
		seg.size = int(binary.LittleEndian.Uint16(b[d.lengthAt:]))
	}
	if !d.countsItself {
		seg.size += d.size
	}
	if seg.size-d.size > maxBodySize {
		return segment{}, false
	}
	control := byte(wholeRecord)
	switch d.lengthAt {
	case 0:
		control, valid = b[2], b[2] <= middleSegment && b[3] == 0
	case 1:
		return segment{seg.size, true, true, b[0] != 0}, b[0]&^(ftpEndOfRecord|ftpEndOfFile) == 0 && (b[0] != 0 || seg.size > d.size)
	default:
		valid = b[0] == 0 && b[1] == 0
	}
	seg.starts, seg.ends = control == wholeRecord || control == firstSegment, control == wholeRecord || control == lastSegment
	seg.continues = !seg.starts
	return seg, valid && seg.size > d.size && (!seg.whole() || seg.size >= layout.MinRecordSize)
}

// mayBeLong reports whether the word's other half could be the upper half of its length.
func (d *descriptor) mayBeLong() bool {
	return d.size == descriptorSize && d.littleEndian == (d.lengthAt == 0)
}

// ftpFiller returns the size of the block that starts b if it holds no data: a restart mark, or an empty end of file.
func ftpFiller(b []byte) int {
	if len(b) >= wordFTPBlock.size && b[1] == 0 && (b[0] == ftpRestartMark || b[0] == ftpEndOfFile && b[2] == 0) {
		return wordFTPBlock.size + int(b[2])
	}
	return 0
}

// maxGroup is the most that a length of four bytes is taken to cover.
const maxGroup = 1 << 30

// wordCovers reports whether any way to read word gives a size, with the word, from least to most.
func wordCovers(word []byte, least, most int64) bool {
	covers := func(size int64) bool { return least <= size && size <= most }
	for _, d := range descriptors {
		if d.size != len(word) {
			continue
		}
		if seg, valid := d.read(word); valid && seg.starts && covers(int64(seg.size)) {
			return true
		}
	}
	if len(word) == descriptorSize {
		for _, long := range []uint32{binary.BigEndian.Uint32(word), binary.LittleEndian.Uint32(word)} {
			if long > layout.MaxRecordSize && long < maxGroup && (covers(int64(long)) || covers(int64(long)+descriptorSize)) {
				return true
			}
		}
	}
	return false
}
