package decoder

import (
	"encoding/binary"

	"github.com/zosotel/smfreceiver/internal/layout"
)

// A Cursor steps through the sections of a span or an event, for a caller that
// has seen most of them before and wants to pass over those. A copy keeps its place.
type Cursor struct {
	bytes   []byte
	offset  int // of bytes, in the record
	at      int
	left    int
	inEvent bool
}

// Len returns how many sections are left, if their count is right.
func (c *Cursor) Len() int { return c.left }

// Skip passes over the next section if it equals known, which an earlier
// [Attribute.Bytes] gave, and reports whether it did.
func (c *Cursor) Skip(known []byte) bool {
	end := c.at + len(known)
	if c.left == 0 || end > len(c.bytes) || string(c.bytes[c.at:end]) != string(known) {
		return false
	}
	c.at, c.left = end, c.left-1
	return true
}

// SkipValues passes over the sound strings, numbers, booleans and times that come next, up to one
// whose name has a length that is wanted. It is for a caller that looks for a few keys among many.
func (c *Cursor) SkipValues(isWanted *[256]bool) {
	rest, left := c.bytes[c.at:], c.left
	for ; left > 0 && len(rest) >= layout.SectionName; left-- {
		head := binary.BigEndian.Uint32(rest)
		length, nameLength, kind := int(head>>16), uint8(head>>8), Type(head)
		if isWanted[nameLength] || kind < TypeString || kind > TypeChrono || length > len(rest) {
			break
		}
		start := layout.SectionName + layout.Padded(int(nameLength))
		if start+fixedSize[kind] > length {
			break
		}
		if text := binary.BigEndian.Uint32(rest[start:]); kind == TypeString && (uint16(text) != layout.CCSID || start+4+int(text>>16) > length) {
			break
		}
		rest = rest[length:]
	}
	c.at, c.left = len(c.bytes)-len(rest), left
}

// Next returns the next section, as [Span.Attributes] yields it. Call it only
// while Len is not 0.
func (c *Cursor) Next() (Attribute, error) {
	rest, length := c.bytes[c.at:], 0
	if len(rest) >= layout.SectionName {
		length = int(binary.BigEndian.Uint16(rest))
	}
	if length < layout.SectionName || length > len(rest) || c.left == 0 {
		err := &Error{Offset: c.offset + c.at, Field: "attribute length", Skipped: len(rest), Dropped: c.left, Err: ErrLength}
		c.left = 0
		return Attribute{}, err
	}

	attr := Attribute{rest[:length], c.offset + c.at}
	c.at, c.left = c.at+length, c.left-1

	// Most sections are sound strings and integers, and are spared the call of check.
	head := binary.BigEndian.Uint32(rest)
	start := layout.SectionName + layout.Padded(int(head>>8&0xFF))
	switch kind := Type(head); {
	case kind == TypeString && start+4 <= length:
		if text := binary.BigEndian.Uint32(rest[start : start+4]); uint16(text) == layout.CCSID && start+4+int(text>>16) <= length {
			return attr, nil
		}
	case kind == TypeInt && start+8 <= length:
		return attr, nil
	}
	return attr, attr.check(c.inEvent)
}

func (c Cursor) walk(yield func(Attribute, error) bool) {
	for c.left > 0 {
		if !yield(c.Next()) {
			return
		}
	}
}
