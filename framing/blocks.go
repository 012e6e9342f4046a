package framing

import (
	"encoding/binary"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// A lead is what stands before a segment's own word: a block word, a further length around that, or FTP's filler.
type lead struct {
	size      int
	blockSize int // if its last word is a block's
	enveloped bool
}

// leadAt judges by what follows the words and keeps no count, so it is just as
// right after damage or a restart. Where there is no lead it returns No.
func (d dialect) leadAt(b []byte, insideRecord bool) (lead, layout.Match) {
	if d.word == wordFTPBlock && insideRecord && len(b) > 0 && b[0] == ftpRestartMark {
		if size := ftpFiller(b); len(b) < max(size, d.word.size) {
			return lead{}, layout.TooShort
		} else if size > 0 {
			return lead{size: size}, layout.Yes
		}
	}
	if d.blocks == noBlocks || !insideRecord && layout.IsDated(b[min(len(b), descriptorSize):]) {
		return lead{}, layout.No
	}
	size, match := d.blockAt(b, insideRecord)
	// A word that passes for a block's may be a further length before the real one.
	if d.envelopes && (match == layout.No || match == layout.Yes && !insideRecord && !layout.IsDated(b[2*descriptorSize:])) {
		if l, found := d.envelopeAt(b, insideRecord, match == layout.No); found != layout.No {
			return l, found
		}
	}
	return lead{size: descriptorSize, blockSize: size}, match
}

// envelopeAt looks for a length of any kind before a block or, if beforeSegment, before a segment too.
func (d dialect) envelopeAt(b []byte, insideRecord, beforeSegment bool) (lead, layout.Match) {
	if seg, _ := d.segmentAt(b); insideRecord && seg.continues || !insideRecord && d.datedRecordAt(b) == layout.Yes {
		return lead{}, layout.No
	}
	inner, verdict := d, layout.No
	inner.blocks = certainBlocks
	for _, size := range []int{descriptorSize, wordFTPBlock.size} {
		if !wordCovers(b[:size], 0, maxGroup) {
			continue
		}
		l := lead{size: size, enveloped: true}
		covered, match := inner.blockAt(b[size:], insideRecord)
		if match == layout.Yes {
			l.size, l.blockSize = size+descriptorSize, covered
		} else if match == layout.No && beforeSegment {
			seg, _ := d.segmentAt(b[size:])
			if covered, match = seg.size, layout.MatchIf(seg.continues); !insideRecord {
				match = d.datedRecordAt(b[size:])
			}
		}
		if match == layout.Yes && wordCovers(b[:size], int64(size+covered), maxGroup) {
			return l, layout.Yes
		} else if match == layout.TooShort {
			verdict = layout.TooShort
		}
	}
	return lead{}, verdict
}

// blockAt tells whether b starts with a block descriptor word, and the block's size.
func (d dialect) blockAt(b []byte, insideRecord bool) (int, layout.Match) {
	if len(b) < 2*descriptorSize {
		if insideRecord && len(b) >= descriptorSize && b[0] < 0x80 && b[2] != 0 {
			return 0, layout.No
		}
		return 0, layout.TooShort
	}

	size := layout.Uint16(b, 0)
	if b[0] >= 0x80 && layout.Uint16(b, 2) != 0 || b[0] == 0x80 && b[1] != 0 && b[1] <= 4 {
		size = int(binary.BigEndian.Uint32(b) &^ (1 << 31))
	} else if layout.Uint16(b, 2) != 0 {
		return 0, layout.No
	}
	inner, match := d.segmentAt(b[descriptorSize:])
	if match != layout.Yes || descriptorSize+inner.size > size {
		return 0, layout.No
	}
	if insideRecord {
		return size, layout.MatchIf(inner.continues)
	}
	if d.blocks == expectedBlocks && !inner.whole() {
		// Read as a record, it would have been written after midnight.
		return size, layout.Yes
	}

	if len(b) < 2*descriptorSize+layout.DatedSize {
		return 0, layout.TooShort
	}
	if layout.IsDated(b[descriptorSize:]) {
		return 0, layout.No
	}
	return size, layout.MatchIf(d.blocks == expectedBlocks || layout.IsDated(b[2*descriptorSize:]))
}

// A block is the one that the scanner is in, if any.
type block struct {
	start, end int64
	word       [descriptorSize]byte
}

// enterBlock notes the lead that ends at window[after].
func (s *scanner) enterBlock(l lead, after int) {
	switch {
	case l.enveloped:
		s.use(enveloped)
	case l.blockSize > 0 && s.framing != enveloped:
		s.framing, s.dialect = Blocked, dialectOf(Blocked, s.auto)
	}
	if s.block = (block{}); l.blockSize > 0 {
		start := s.base + int64(after-descriptorSize)
		s.block = block{start, start + int64(l.blockSize), [descriptorSize]byte(s.window[after-descriptorSize:])}
	}
}

// cutAt reports whether an input that ends at offset ends inside the block. The
// word may be another tool's length, which passed for a block's.
func (b block) cutAt(offset int64) bool {
	return b.end > offset && !wordCovers(b.word[:], offset-b.start, offset-b.start)
}
