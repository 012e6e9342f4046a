package translator

import (
	"github.com/cespare/xxhash/v2"

	"github.com/zosotel/smfreceiver/decoder"
)

// The cache is emptied when it holds about maxCacheSize bytes of SMF, with
// something added for each shape and each slot.
const (
	maxCacheSize  = 1 << 20
	shapeOverhead = 256
	slotOverhead  = 64
)

// shapeCache finds the shapes that a Batch has learnt.
type shapeCache struct {
	recent [64][4]*shape // by their number of sections
	all    map[shapeKey]*shape
	size   int
	names  []byte
}

type shapeKey struct {
	context
	names uint64 // a hash; refresh tells a collision
}

// shapeOf returns the shape of sections, with their values. Those of a span also
// leave its events and links in b.
func (b *Batch) shapeOf(sections decoder.Cursor, within context) *shape {
	c := &b.shapes
	if c.all == nil || c.size > maxCacheSize {
		*c = shapeCache{all: map[shapeKey]*shape{}}
	}
	recent := &c.recent[sections.Len()%len(c.recent)]
	for i, s := range recent {
		if b.refresh(s, sections, within) {
			if i > 0 {
				recent[i-1], recent[i] = s, recent[i-1]
			}
			return s
		}
	}

	key := shapeKey{within, c.hashNames(sections)}
	s := c.all[key]
	if !b.refresh(s, sections, within) {
		before := c.size
		if s = b.learn(sections, within); s.singleUse {
			c.size = before
			return s
		}
		c.all[key] = s
		c.size += shapeOverhead + slotOverhead*len(s.slots)
	}
	copy(recent[1:], recent[:])
	recent[0] = s
	return s
}

func (c *shapeCache) hashNames(sections decoder.Cursor) uint64 {
	names := c.names[:0]
	for sections.Len() > 0 {
		attr, _ := sections.Next()
		if names = append(names, byte(attr.Type())); attr.Type() != decoder.TypeEvent {
			names = append(names, attr.Name()...)
		}
	}
	c.names = names
	return xxhash.Sum64(names)
}

func (c *shapeCache) remember(slot *slot, section []byte) {
	if len(section) == len(slot.section) {
		copy(slot.section, section)
		return
	}
	c.size -= cap(slot.section)
	slot.section = append(slot.section[:0], section...)
	c.size += cap(slot.section)
}
