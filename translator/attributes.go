package translator

import (
	"encoding/binary"
	"math"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// attributes are the sections of one span or event, once they are read.
type attributes struct {
	keys   []keyIndex // distinct, each in its first place and with its last value
	arrays []decoder.Value
	byRole [roleCount]keyIndex

	events, links                                  []decoder.Attribute
	droppedAttributes, droppedEvents, droppedLinks uint32
}

// textOf returns the value of the span's key with a role, if that is a string.
func (b *Batch) textOf(r role) (string, bool) {
	k := &b.table.keys[b.span.byRole[r]]
	return k.text, k.kind == decoder.TypeString
}

// read fills a from the sections of a span or of an event, and reports their damage.
func (b *Batch) read(a *attributes, sections *decoder.Cursor, previous keyIndex) {
	if len(a.arrays)+len(a.events)+len(a.links) > 0 {
		a.arrays, a.events, a.links = a.arrays[:0], a.events[:0], a.links[:0]
	}
	a.keys, a.byRole = a.keys[:0], [roleCount]keyIndex{}
	a.droppedAttributes, a.droppedEvents, a.droppedLinks = 0, 0, 0
	b.table.maps++

	for ofSpan := previous == beforeSpan; ; {
		if previous = b.table.readRepeats(a, sections, previous, ofSpan); sections.Len() == 0 {
			return
		}
		if at := b.readSection(a, sections, previous, ofSpan); at != 0 {
			b.table.add(a, at)
			previous = at
		}
	}
}

// readRepeats takes the sections that are, byte for byte, as guessed. It returns the last one's key.
func (t *keyTable) readRepeats(a *attributes, sections *decoder.Cursor, previous keyIndex, ofSpan bool) keyIndex {
	keys := t.keys
	for at := keys[previous].next; ; {
		k := &keys[at]
		if k.size == 0 || k.role >= roleServiceName && k.role.isName() != ofSpan || !sections.Skip(k.section[:k.size]) {
			return previous
		}
		t.add(a, at)
		previous, at = at, k.next
	}
}

func (t *keyTable) add(a *attributes, at keyIndex) {
	k := &t.keys[at]
	if a.byRole[k.role%roleCount] = at; k.inMap != t.maps && !k.role.isName() {
		k.inMap, a.keys = t.maps, append(a.keys, at)
	}
}

// readSection decodes the next section into its key. It returns 0 for damage, an event or links.
func (b *Batch) readSection(a *attributes, sections *decoder.Cursor, previous keyIndex, ofSpan bool) keyIndex {
	attr, err := sections.Next()
	if err != nil {
		a.drop(attr.Type(), ofSpan, b.report(ReasonAttribute, err))
		return 0
	}
	// Next has checked the section, so its fields are taken straight from it.
	section := attr.Bytes()
	kind, name := decoder.Type(section[layout.SectionType]), section[layout.SectionName:][:section[layout.SectionNameLength]]
	switch {
	case kind == decoder.TypeEvent:
		a.events = append(a.events, attr)
		return 0
	case kind == decoder.TypeLinks:
		a.links = append(a.links, attr)
		return 0
	case len(name) == 0:
		a.drop(kind, ofSpan, b.report(ReasonAttribute, errEmptyKey))
		return 0
	}

	keys, asName := b.table.keys, ofSpan && kind == decoder.TypeString
	at := keys[previous].next
	if !keys[at].is(name, asName) {
		if at = keys[previous].other; !keys[at].is(name, asName) {
			at = b.keyOf(name, asName)
			keys = b.table.keys
		}
		keys[previous].next, keys[previous].other = at, keys[previous].next
		if string(keys[at].section[:keys[at].size]) == string(section) {
			return at
		}
	}

	k, payload := &keys[at], section[layout.SectionName+layout.Padded(len(name)):]
	switch k.kind, k.size = kind, 0; kind {
	case decoder.TypeString:
		k.text = b.text.decode(payload[4:][:layout.Uint16(payload, 0)])
	case decoder.TypeInt:
		k.number = binary.BigEndian.Uint64(payload)
	case decoder.TypeFloat:
		k.number = math.Float64bits(layout.Float(payload))
	case decoder.TypeBool:
		if k.number = 0; layout.Bool(payload) {
			k.number = 1
		}
	case decoder.TypeChrono:
		k.text = b.chrono(attr.Value())
	default:
		k.number, a.arrays = uint64(len(a.arrays)), append(a.arrays, attr.Value())
		return at
	}
	if len(section) <= len(k.section) {
		k.size = uint8(copy(k.section[:], section))
	}
	return at
}

func (b *Batch) keyOf(name []byte, asName bool) keyIndex {
	slot := b.table.find(name, asName)
	if *slot == 0 {
		k := key{name: b.text.decode(name), rawName: b.text.keep(name)}
		if k.role = roleOf(k.name); k.role.isName() && !asName {
			k.role = roleNameAsAttribute
		}
		if b.settings.conversion != nil {
			k.renames = b.settings.conversion.Lookup(k.name)
		}
		*slot, b.table.keys = keyIndex(len(b.table.keys)), append(b.table.keys, k)
	}
	return *slot
}

func (b *Batch) chrono(v decoder.Value) string {
	return v.Chrono().Time(b.settings.LeapSeconds).Format(layout.ChronoFormat)
}

func (a *attributes) drop(kind decoder.Type, ofSpan bool, count uint32) {
	dropped := &a.droppedAttributes
	if ofSpan && kind == decoder.TypeEvent {
		dropped = &a.droppedEvents
	} else if ofSpan && kind == decoder.TypeLinks {
		dropped = &a.droppedLinks
	}
	*dropped += min(count, math.MaxUint32-*dropped)
}

// put fills dst without the search that pcommon.Map makes for each key. xpdata's API
// may change, and only this and addResource use it.
func (b *Batch) put(dst pcommon.Map, a *attributes, within renameScope) {
	renamed := b.renamedKeys(a.keys, within)
	builder := &b.builder
	builder.EnsureCapacity(len(a.keys))
	keys := b.table.keys
	for _, at := range a.keys {
		k := &keys[at]
		name := k.name
		if k.renames != nil {
			name, renamed = renamed[0], renamed[1:]
		}
		switch value := builder.AppendEmpty(name); k.kind {
		case decoder.TypeString, decoder.TypeChrono:
			value.SetStr(k.text)
		case decoder.TypeInt:
			value.SetInt(int64(k.number))
		case decoder.TypeFloat:
			value.SetDouble(math.Float64frombits(k.number))
		case decoder.TypeBool:
			value.SetBool(k.number != 0)
		default:
			b.putElements(value.SetEmptySlice(), a.arrays[k.number])
		}
	}
	builder.UnsafeIntoMap(dst)
}

func (b *Batch) putElements(dst pcommon.Slice, array decoder.Value) {
	for v := range array.Elements() {
		switch element := dst.AppendEmpty(); v.Type() {
		case decoder.TypeString:
			element.SetStr(b.text.decode(v.Text()))
		case decoder.TypeInt:
			element.SetInt(v.Int())
		case decoder.TypeFloat:
			element.SetDouble(v.Float())
		case decoder.TypeBool:
			element.SetBool(v.Bool())
		default:
			element.SetStr(b.chrono(v))
		}
	}
}
