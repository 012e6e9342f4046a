package translator

import (
	"math"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/schema"
)

// startSections forgets the events and links of the last span. An event has none of its own.
func (b *Batch) startSections(within context) {
	if within.owner == schema.Span {
		b.events, b.links = b.events[:0], b.links[:0]
	}
}

func (b *Batch) keepForLater(section decoder.Attribute) {
	if section.Type() == decoder.TypeEvent {
		b.events = append(b.events, section)
	} else {
		b.links = append(b.links, section)
	}
}

// A lesson is a shape's attributes, before their map is built.
type lesson struct {
	keys   []string
	slots  []int // that give them their values
	places map[string]int
}

// add gives a repeated key its first place and its last value.
func (l *lesson) add(key string, slot int) {
	if place, repeated := l.places[key]; repeated {
		l.slots[place] = slot
		return
	}
	l.places[key] = len(l.keys)
	l.keys, l.slots = append(l.keys, key), append(l.slots, slot)
}

// learn makes the shape of sections, and reports their damage.
func (b *Batch) learn(sections decoder.Cursor, within context) *shape {
	s := &shape{context: within}
	room := min(sections.Len(), 64) // the count may be wrong
	l := lesson{make([]string, 0, room), make([]int, 0, room), make(map[string]int, room)}
	read := make([]decoder.Attribute, 0, room)
	var byRole [roleCount]int // slots, from 1 on

	b.startSections(within)
	for sections.Len() > 0 {
		attr, err := sections.Next()
		kind := attr.Type()
		isValue := kind != decoder.TypeEvent && kind != decoder.TypeLinks
		if err == nil && isValue && len(attr.Name()) == 0 {
			err = errEmptyKey
		}
		if err != nil {
			s.drop(kind, b.report(ReasonAttribute, err))
			continue
		}
		if read = append(read, attr); !isValue {
			b.keepForLater(attr)
			continue
		}

		key := b.text.decode(attr.Name())
		role := roles[key]
		switch isName := role == roleServiceName || role == roleSpanName; {
		case !isName:
			byRole[role] = len(read)
		case kind == decoder.TypeString && within.owner == schema.Span:
			byRole[role] = len(read)
			continue
		}
		l.add(key, len(read)-1)
	}

	s.slots = make([]slot, len(read))
	b.buildAttributes(s, l)
	for i, attr := range read {
		b.fillSlot(&s.slots[i], attr)
	}
	for role, slot := range byRole {
		if slot > 0 {
			s.byRole[role] = &s.slots[slot-1]
		}
	}
	return s
}

func (s *shape) drop(kind decoder.Type, count uint32) {
	dropped := &s.droppedAttributes
	if s.singleUse = true; s.context.owner == schema.Span && kind == decoder.TypeEvent {
		dropped = &s.droppedEvents
	} else if s.context.owner == schema.Span && kind == decoder.TypeLinks {
		dropped = &s.droppedLinks
	}
	*dropped += min(count, math.MaxUint32-*dropped)
}

func (b *Batch) buildAttributes(s *shape, l lesson) {
	s.renamedSize, s.conflict = b.renameKeys(l.keys, s.context)
	s.attributes = mapOf(l.keys)
	place := 0
	for _, value := range s.attributes.All() {
		s.slots[l.slots[place]].value = value
		place++
	}
}

func (b *Batch) fillSlot(slot *slot, attr decoder.Attribute) {
	if slot.kind = attr.Type(); slot.kind == decoder.TypeEvent || slot.kind == decoder.TypeLinks {
		return
	}
	if slot.value == (pcommon.Value{}) {
		slot.value = pcommon.NewValueEmpty() // one of the span's names, or overridden by a later section
	}
	b.setValue(slot.value, attr.Value())
	b.shapes.remember(slot, attr.Bytes())
}
