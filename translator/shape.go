package translator

import (
	"encoding/binary"
	"math"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// A shape holds the sections of the last span or event of some size. Producers write a few
// kinds of span, and each kind repeats its keys, their order and most values. So a
// section is compared with the one in its slot, and is decoded only if it differs.
type shape struct {
	slots []slot

	// These follow from the slots' keys and types, and are arranged anew when one of those changes.
	attributes []*slot // each key once, in its first place and with its last value
	byRole     [roleCount]*slot
}

// A slot is one section. It has no key unless that is a sound attribute.
type slot struct {
	key     *key
	text    string // the value, if that is a string or a chrono
	number  uint64 // its bits, if it is another scalar; or its place among the arrays
	kind    decoder.Type
	size    uint8 // of section; 0 if that must be decoded each time
	section [128]byte
}

const (
	// A shape is chosen by a hash of so many bits. Two kinds that share one are only slower.
	shapeBits = 8
	// maxSlots bounds the memory of all shapes to a few MiB.
	maxSlots = 16_384
)

type shapes [1 << shapeBits]*shape

// of tells kinds apart by what their headers show.
func (all *shapes) of(size, sections, kind int) *shape {
	const goldenRatio = 0x9E3779B97F4A7C15
	at := (uint64(size)<<32 | uint64(sections)<<16 | uint64(kind)) * goldenRatio >> (64 - shapeBits)
	if all[at] == nil {
		all[at] = new(shape)
	}
	return all[at]
}

// extras are what a span or an event has beside the attributes in its shape.
type extras struct {
	ofSpan                                         bool
	arrays                                         []decoder.Value
	events, links                                  []decoder.Attribute
	droppedAttributes, droppedEvents, droppedLinks uint32
}

// read brings s up to date with some sections, and reports their damage.
func (b *Batch) read(s *shape, x *extras, sections *decoder.Cursor) {
	x.arrays, x.events, x.links = x.arrays[:0], x.events[:0], x.links[:0]
	x.droppedAttributes, x.droppedEvents, x.droppedLinks = 0, 0, 0

	rearranged := false
	count := 0
	for ; sections.Len() > 0; count++ {
		if count == len(s.slots) {
			b.slots -= cap(s.slots)
			s.slots = append(s.slots, slot{})
			b.slots += cap(s.slots)
			rearranged = true
		}
		at := &s.slots[count]
		if at.size > 0 && sections.Skip(at.section[:at.size]) {
			continue
		}
		key, kind := at.key, at.kind
		b.readSection(at, x, sections)
		rearranged = rearranged || at.key != key || at.kind != kind
	}
	if rearranged || count < len(s.slots) {
		s.slots = s.slots[:count]
		b.arrange(s, x.ofSpan)
	}
}

// readSection decodes the next section into its slot, or into x.
func (b *Batch) readSection(into *slot, x *extras, sections *decoder.Cursor) {
	attr, err := sections.Next()
	into.size = 0
	into.kind = attr.Type()
	name := attr.Name()
	switch {
	case err != nil:
		x.drop(into.kind, b.report(ReasonAttribute, err))
	case into.kind == decoder.TypeEvent:
		x.events = append(x.events, attr)
	case into.kind == decoder.TypeLinks:
		x.links = append(x.links, attr)
	case len(name) == 0:
		x.drop(into.kind, b.report(ReasonAttribute, errEmptyKey))
	default:
		if into.key == nil || into.key.raw != string(name) {
			into.key = b.keyOf(name)
		}
		b.readValue(into, x, attr)
		return
	}
	into.key = nil
}

func (b *Batch) readValue(into *slot, x *extras, attr decoder.Attribute) {
	// The cursor has checked the section, so its fields are taken straight from it.
	section := attr.Bytes()
	payload := section[layout.SectionName+layout.Padded(len(into.key.raw)):]
	switch into.kind {
	case decoder.TypeString:
		into.text = b.text.decode(payload[4:][:layout.Uint16(payload, 0)])
	case decoder.TypeInt:
		into.number = binary.BigEndian.Uint64(payload)
	case decoder.TypeFloat:
		into.number = math.Float64bits(layout.Float(payload))
	case decoder.TypeBool:
		into.number = 0
		if layout.Bool(payload) {
			into.number = 1
		}
	case decoder.TypeChrono:
		into.text = b.chrono(attr.Value())
		if len(b.settings.leaps.BySystem) > 0 {
			return // the same bytes may be another time on the next system
		}
	default:
		into.number = uint64(len(x.arrays))
		x.arrays = append(x.arrays, attr.Value())
		return
	}
	if len(section) <= len(into.section) {
		into.size = uint8(copy(into.section[:], section))
	}
}

func (b *Batch) arrange(s *shape, ofSpan bool) {
	b.arrangements++
	s.attributes = s.attributes[:0]
	s.byRole = [roleCount]*slot{}
	for i := range s.slots {
		at := &s.slots[i]
		k := at.key
		switch {
		case k == nil:
			continue
		case k.role.isName() && ofSpan && at.kind == decoder.TypeString:
			s.byRole[k.role] = at
			continue
		case k.role != roleNone && !k.role.isName():
			s.byRole[k.role] = at
		}
		if k.arrangement == b.arrangements {
			s.attributes[k.place] = at
			continue
		}
		k.arrangement = b.arrangements
		k.place = len(s.attributes)
		s.attributes = append(s.attributes, at)
	}
}

// textOf returns the value of the key with a role, if that is a string.
func (s *shape) textOf(r role) (string, bool) {
	if at := s.byRole[r]; at != nil && at.kind == decoder.TypeString {
		return at.text, true
	}
	return "", false
}

func (x *extras) drop(kind decoder.Type, count uint32) {
	dropped := &x.droppedAttributes
	if x.ofSpan && kind == decoder.TypeEvent {
		dropped = &x.droppedEvents
	} else if x.ofSpan && kind == decoder.TypeLinks {
		dropped = &x.droppedLinks
	}
	*dropped += min(count, math.MaxUint32-*dropped)
}
