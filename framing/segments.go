package framing

import (
	"encoding/binary"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// A dialect is the rules by which descriptor words are read.
type dialect uint8

const (
	dialectUnknown dialect = iota
	dialectRDW
	dialectMixed // RDW, and block words that leave no doubt
	dialectBlocked
	dialectPrefixed
	dialectBare
)

// A segment is a descriptor word and the data that it covers.
type segment struct {
	size    int // with the word
	control byte
}

func (s segment) starts() bool { return s.control == wholeRecord || s.control == firstSegment }
func (s segment) ends() bool   { return s.control == wholeRecord || s.control == lastSegment }

// segmentAt reads the descriptor word that starts b.
func (d dialect) segmentAt(b []byte) (segment, layout.Match) {
	if len(b) < descriptorSize {
		return segment{}, layout.TooShort
	}
	seg, valid := segment{layout.Uint16(b, 0), b[2]}, b[2] <= middleSegment && b[3] == 0
	if d == dialectPrefixed {
		seg = segment{descriptorSize + layout.Uint16(b, 2), wholeRecord}
		valid = b[0] == 0 && b[1] == 0 && seg.size <= layout.MaxRecordSize
	}
	if !valid || seg.size <= descriptorSize || seg.control == wholeRecord && seg.size < layout.MinRecordSize {
		return segment{}, layout.No
	}
	return seg, layout.Yes
}

// blockAt tells whether b starts with a block descriptor word, and the block's
// size. It judges by what follows the word and keeps no count, so it is just as
// right after damage or a restart.
func (d dialect) blockAt(b []byte, insideRecord bool) (int, layout.Match) {
	if d != dialectBlocked && d != dialectMixed {
		return 0, layout.No
	}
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
		return size, matchIf(!inner.starts())
	}
	if d == dialectBlocked && inner.control != wholeRecord {
		// Read as a record, it would have been written after midnight.
		return size, layout.Yes
	}

	if len(b) < 2*descriptorSize+layout.DatedSize {
		return 0, layout.TooShort
	}
	if layout.IsDated(b[descriptorSize:]) {
		return 0, layout.No
	}
	return size, matchIf(d == dialectBlocked || layout.IsDated(b[2*descriptorSize:]))
}

func matchIf(yes bool) layout.Match {
	if yes {
		return layout.Yes
	}
	return layout.No
}

// An extent is the bytes that a record's descriptor words claim.
type extent struct {
	size     int // may be more than there is
	spanned  bool
	blockEnd int   // of the last block that starts inside, if any
	err      error // why it stops before a last segment, if it does
	short    bool  // more bytes are needed
}

// follow walks the segments of the record that starts b with a valid word. It
// hands their data, as far as b has it, to visit, until that returns false.
func (d dialect) follow(b []byte, visit func(data []byte) bool) (e extent) {
	total := layout.RDWSize
	for count := 0; ; count++ {
		at := e.size
		if count > 0 {
			e.spanned = true
			switch size, match := d.blockAt(b[at:], true); match {
			case layout.Yes:
				e.blockEnd = at + size
				at += descriptorSize
			case layout.TooShort:
				e.short = true
				return e
			case layout.No:
			}
		}

		seg, match := d.segmentAt(b[at:])
		switch total += seg.size - descriptorSize; {
		case match == layout.TooShort:
			e.short = true
			return e
		case match == layout.No || seg.starts() != (count == 0):
			e.err = errUnfinished
			return e
		case total > layout.MaxRecordSize || count == maxSegments:
			e.err = errTooLong
			return e
		}

		e.size = at + seg.size
		e.short = e.size > len(b)
		if visit != nil && !visit(b[at+descriptorSize:min(e.size, len(b))]) || e.short || seg.ends() {
			return e
		}
	}
}

// head returns the first bytes of the record that starts b, joined over its
// segments, and whether more of them may still come.
func (d dialect) head(b []byte, scratch *[layout.ShapeSize]byte) (body []byte, short bool) {
	body = scratch[:0]
	e := d.follow(b, func(data []byte) bool {
		body = append(body, data[:min(len(data), cap(body)-len(body))]...)
		return len(body) < cap(body)
	})
	return body, e.short && len(body) < cap(body)
}

// join copies the record that starts b into dst, under one RDW.
func (d dialect) join(dst, b []byte) []byte {
	dst = append(dst[:0], 0, 0, 0, 0)
	if d == dialectBare {
		dst = append(dst, b...)
	} else {
		d.follow(b, func(data []byte) bool {
			dst = append(dst, data...)
			return true
		})
	}
	binary.BigEndian.PutUint16(dst, uint16(len(dst)))
	return dst
}
