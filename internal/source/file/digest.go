package file

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// A mark is the digest of a file's first records. It is made from the records, and
// not from the file's bytes, so it is the same in any framing and any wrapper.
type mark struct {
	Records int64  `json:"records"`
	Digest  uint64 `json:"digest,string"`
}

// A position is framing.Position as it is stored.
type position struct {
	Packed   bool          `json:"packed,omitempty"`
	Member   int           `json:"member,omitempty"`
	Offset   int64         `json:"offset"`
	Framing  storedFraming `json:"framing,omitempty"`
	InDamage bool          `json:"in_damage,omitempty"`
}

// storedFraming, unlike framing.Framing, can be read back whatever its name.
type storedFraming string

func positionOf(p framing.Position) position {
	return position{p.Packed, p.Member, p.Offset, storedFraming(p.Framing), p.InDamage}
}

func (p position) toResume() framing.Position {
	return framing.Position{Packed: p.Packed, Member: p.Member, Offset: p.Offset, Framing: framing.Framing(p.Framing), InDamage: p.InDamage}
}

// A place is just after a record that counts toward the digest.
type place struct {
	mark
	position
}

// A cursor is a place, with digests of the content before it.
type cursor struct {
	At       place `json:"at"`
	Previous place `json:"previous"` // one record earlier
	// Digests has 8 bytes for each number of records that isRegular takes.
	Digests []byte `json:"digests"`
	// A longer dump of the same period departs from this one after its last span record.
	LastSpanRecord mark `json:"last_span_record"`
}

// isRegular takes every number up to 16, and then 8 for each doubling. So content
// that departs from another repeats at most an eighth of what they share.
func isRegular(records int64) bool {
	return bits.TrailingZeros64(uint64(records)) >= bits.Len64(uint64(records))-4
}

// next returns the mark after a further record.
func (m mark) next(record []byte) mark {
	body := record[layout.RDWSize:]
	switch recordType := record[layout.RecordType]; {
	case recordType == layout.TypeDumpHeader || recordType == layout.TypeDumpTrailer:
		return m // these tell when the dump was made, and not what it holds
	case layout.MatchSpanRecord(body) != layout.Yes:
		// It gives no spans, and so may be passed while its rest is still to be written.
		record = record[:layout.RDWSize+layout.DatedSize]
	}
	var hash xxhash.Digest
	hash.ResetWithSeed(m.Digest)
	_, _ = hash.Write(record)
	return mark{m.Records + 1, hash.Sum64()}
}

func (c *cursor) advance(record []byte, after framing.Position) {
	next := c.At.next(record)
	if next == c.At.mark {
		return
	}
	c.Previous, c.At = c.At, place{next, positionOf(after)}
	if isRegular(next.Records) {
		// Copies of c share the digests so far.
		c.Digests = binary.BigEndian.AppendUint64(slices.Clip(c.Digests), next.Digest)
	}
	if layout.MatchSpanRecord(record[layout.RDWSize:]) == layout.Yes {
		c.LastSpanRecord = next
	}
}

// first returns the digest of the first record, or 0 if there is none.
func (c *cursor) first() uint64 {
	if len(c.Digests) < 8 {
		return 0
	}
	return binary.BigEndian.Uint64(c.Digests)
}

// compare tells whether the content up to c is the start of p's, as far as p has a digest at that very record.
func (p *progress) compare(c *cursor) (same, known bool) {
	if at := c.At.mark; !isRegular(at.Records) {
		for _, marks := range [][]mark{{p.At.mark, p.Previous.mark, p.LastSpanRecord}, p.Ends} {
			if i := slices.IndexFunc(marks, func(m mark) bool { return m.Records == at.Records }); i >= 0 {
				return marks[i] == at, true
			}
		}
		return false, false
	}
	return p.startsAs(c), true
}

// startsAs reports whether p has all the regular digests of c.
func (p *progress) startsAs(c *cursor) bool {
	return len(p.Digests) >= len(c.Digests) && string(p.Digests[:len(c.Digests)]) == string(c.Digests)
}
