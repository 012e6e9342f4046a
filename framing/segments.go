package framing

import (
	"encoding/binary"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// segmentAt reads the descriptor word that starts b.
func (d dialect) segmentAt(b []byte) (segment, layout.Match) {
	if len(b) < d.word.size {
		return segment{}, layout.TooShort
	}
	if seg, valid := d.word.read(b); valid {
		return seg, layout.Yes
	}
	return segment{}, layout.No
}

// An extent is the bytes that a record's descriptor words claim.
type extent struct {
	size    int // may be more than there is
	spanned bool
	lead    lead // the last that stands inside, if any
	leadEnd int
	err     error // why it stops before a last segment, if it does
	short   bool  // more bytes are needed
}

// follow walks the segments of the record that starts b with a valid word. It
// hands their data, as far as b has it, to visit, until that returns false.
func (d dialect) follow(b []byte, visit func(data []byte) bool) (e extent) {
	total := layout.RDWSize
	for count := 0; ; count++ {
		at := e.size
		if count > 0 {
			e.spanned = true
			switch l, match := d.leadAt(b[at:], true); match {
			case layout.Yes:
				at += l.size
				e.lead, e.leadEnd = l, at
			case layout.TooShort:
				e.short = true
				return e
			case layout.No:
			}
		}

		seg, match := d.segmentAt(b[at:])
		switch total += seg.size - d.word.size; {
		case match == layout.TooShort:
			e.short = true
			return e
		case match == layout.No || count == 0 && !seg.starts || count > 0 && !seg.continues:
			e.err = errUnfinished
			return e
		case total > layout.MaxRecordSize || count == maxSegments:
			e.err = errTooLong
			return e
		}

		e.size = at + seg.size
		e.short = e.size > len(b)
		if visit != nil && !visit(b[at+d.word.size:min(e.size, len(b))]) || e.short || seg.ends {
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
	if d.bare {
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
