package dialect

import (
	"encoding/binary"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// A Word is a kind of descriptor word, which states the length of the data after it.
type Word struct {
	Name Name
	Size int // at most MaxWordSize
	// Read is for a word that is not a binary length of two bytes. It gets Size bytes.
	Read func(word []byte) (seg Segment, valid bool)

	lengthAt                   int
	littleEndian, countsItself bool
}

// A length that fills all four bytes is one of these for as long as a record can
// be. Where the length comes first, the next byte marks segments as an RDW's does.
var (
	WordRDW      = &Word{Name: RDW, Size: 4, countsItself: true}
	WordFTPBlock = &Word{Name: "ftp-block-mode", Size: 3, lengthAt: 1}

	// Words lists all kinds. Where several would fit, the first is taken.
	Words = []*Word{
		WordRDW,
		{Name: LengthPrefixed, Size: 4, lengthAt: 2},
		{Name: "rdw-exclusive", Size: 4},
		{Name: "rdw-little-endian", Size: 4, littleEndian: true, countsItself: true},
		{Name: "rdw-little-endian-exclusive", Size: 4, littleEndian: true},
		{Name: "length-prefixed-inclusive", Size: 4, lengthAt: 2, countsItself: true},
		{Name: "xcom", Size: 4, lengthAt: 2, littleEndian: true},
		{Name: "xcom-inclusive", Size: 4, lengthAt: 2, littleEndian: true, countsItself: true},
		WordFTPBlock,
	}
)

// The control byte of an RDW.
const (
	WholeRecord = iota
	FirstSegment
	LastSegment
	MiddleSegment
)

// The flags of FTP's block mode, from RFC 959.
const (
	ftpEndOfRecord = 0x80
	ftpEndOfFile   = 0x40
	ftpRestartMark = 0x10
)

// A Segment is a descriptor word and the data that it covers.
type Segment struct {
	Size int // with the word
	// FTP's block mode marks only the ends of records, so there a segment may do both of the first two.
	Starts, Continues, Ends bool
}

// Whole reports whether s is a record by itself.
func (s Segment) Whole() bool { return s.Starts && s.Ends }

// read returns the segment that the word at the start of b describes, if it is a valid word.
func (w *Word) read(b []byte) (seg Segment, valid bool) {
	if w.Read != nil {
		seg, valid = w.Read(b[:w.Size])
		return seg, valid && seg.Size > w.Size && seg.Size-w.Size <= MaxBodySize
	}
	seg.Size = layout.Uint16(b, w.lengthAt)
	if w.littleEndian {
		seg.Size = int(binary.LittleEndian.Uint16(b[w.lengthAt:]))
	}
	if !w.countsItself {
		seg.Size += w.Size
	}
	if seg.Size-w.Size > MaxBodySize {
		return Segment{}, false
	}
	hasData := seg.Size > w.Size

	control := byte(WholeRecord)
	switch w.lengthAt {
	case 0:
		control = b[2]
		valid = control <= MiddleSegment && b[3] == 0
	case 1:
		flags := b[0]
		seg = Segment{Size: seg.Size, Starts: true, Continues: true, Ends: flags != 0}
		return seg, flags&^(ftpEndOfRecord|ftpEndOfFile) == 0 && (seg.Ends || hasData)
	default:
		valid = b[0] == 0 && b[1] == 0
	}
	seg.Starts = control == WholeRecord || control == FirstSegment
	seg.Ends = control == WholeRecord || control == LastSegment
	seg.Continues = !seg.Starts
	return seg, valid && hasData && (!seg.Whole() || seg.Size >= layout.MinRecordSize)
}

// MayBeLong reports whether the word's other half could be the upper half of its length.
func (w *Word) MayBeLong() bool {
	return w.Read == nil && w.Size == WordSize && w.littleEndian == (w.lengthAt == 0)
}

// FTPFiller returns the size of the FTP block that starts b if it holds no data: a restart mark, or an empty end of file.
func FTPFiller(b []byte) int {
	if len(b) >= WordFTPBlock.Size && b[1] == 0 && (b[0] == ftpRestartMark || b[0] == ftpEndOfFile && b[2] == 0) {
		return WordFTPBlock.Size + int(b[2])
	}
	return 0
}

// MaxGroup is the most that a length of four bytes is taken to cover.
const MaxGroup = 1 << 30

// WordCovers reports whether any way to read word gives a size, with the word, from least to most.
func WordCovers(word []byte, least, most int64) bool {
	covers := func(size int64) bool { return least <= size && size <= most }
	for _, w := range Words {
		if w.Size != len(word) {
			continue
		}
		if seg, valid := w.read(word); valid && seg.Starts && covers(int64(seg.Size)) {
			return true
		}
	}
	if len(word) == WordSize {
		for _, long := range []uint32{binary.BigEndian.Uint32(word), binary.LittleEndian.Uint32(word)} {
			if long > layout.MaxRecordSize && long < MaxGroup && (covers(int64(long)) || covers(int64(long)+WordSize)) {
				return true
			}
		}
	}
	return false
}

// StatesSize reports whether some two bytes of b give a record's size, as a descriptor word of an unknown kind would.
func StatesSize(b []byte, size int) bool {
	for ; len(b) >= 2; b = b[1:] {
		for _, stated := range []uint16{binary.BigEndian.Uint16(b), binary.LittleEndian.Uint16(b)} {
			if size <= int(stated) && int(stated) <= size+MaxWordSize {
				return true
			}
		}
	}
	return false
}
