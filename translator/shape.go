package translator

import (
	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// A role is what a key, as written and before any rename, means to a span.
type role uint8

const (
	roleNone role = iota
	roleServiceName
	roleSpanName
	roleErrorType
	roleTraceState
	roleOperationType
	roleMessagingSystem
	roleCount
)

var roles = map[string]role{
	layout.KeyServiceName:      roleServiceName,
	layout.KeySpanName:         roleSpanName,
	layout.KeyErrorType:        roleErrorType,
	layout.KeyTraceState:       roleTraceState,
	"messaging.operation.type": roleOperationType,
	"messaging.system":         roleMessagingSystem,
}

// A shape is one sequence of section names and types, with the values that it
// last had. Producers repeat a few shapes and most of their values, so a span
// costs a comparison of its bytes, the decoding of what changed, and a copy of a
// ready map. Repeated keys and renames are settled once, when a shape is learnt.
type shape struct {
	context    context
	slots      []slot
	attributes pcommon.Map
	byRole     [roleCount]*slot

	renamedSize int
	conflict    error

	// A shape with damage serves only the span that it was learnt from.
	singleUse                                      bool
	droppedAttributes, droppedEvents, droppedLinks uint32
}

// A slot is one section of a shape.
type slot struct {
	section []byte        // as last seen; nil for an event or links
	value   pcommon.Value // decoded from section
	kind    decoder.Type
}

func (s *shape) text(r role) (text string, present bool) {
	slot := s.byRole[r]
	if slot == nil || slot.kind != decoder.TypeString {
		return "", slot != nil
	}
	return slot.value.Str(), true
}

// refresh gives s the values in sections, and reports false if they have another
// shape or any damage. Even then each slot's value stays that of its section.
func (b *Batch) refresh(s *shape, sections decoder.Cursor, within context) bool {
	if s == nil || len(s.slots) != sections.Len() || s.context != within {
		return false
	}
	b.startSections(within)
	for i := range s.slots {
		slot := &s.slots[i]
		if slot.section != nil && sections.Skip(slot.section) {
			continue
		}
		attr, err := sections.Next()
		switch {
		case err != nil || attr.Type() != slot.kind:
			return false
		case slot.section == nil:
			b.keepForLater(attr)
		case !sameName(attr.Bytes(), slot.section):
			return false
		default:
			b.setValue(slot.value, attr.Value())
			b.shapes.remember(slot, attr.Bytes())
		}
	}
	return true
}

func sameName(a, b []byte) bool {
	end := layout.SectionName + int(a[layout.SectionNameLength])
	return end <= len(b) && string(a[layout.SectionNameLength:end]) == string(b[layout.SectionNameLength:end])
}

func (b *Batch) setValue(dst pcommon.Value, v decoder.Value) {
	switch v.Type() {
	case decoder.TypeString:
		dst.SetStr(b.text.decode(v.Text()))
	case decoder.TypeBool:
		dst.SetBool(v.Bool())
	case decoder.TypeInt:
		dst.SetInt(v.Int())
	case decoder.TypeFloat:
		dst.SetDouble(v.Float())
	case decoder.TypeChrono:
		dst.SetStr(v.Chrono().Time(b.settings.LeapSeconds).Format(layout.ChronoFormat))
	case decoder.TypeArray:
		b.setElements(dst.SetEmptySlice(), v)
	case decoder.TypeEvent, decoder.TypeLinks: // never a value
	}
}

func (b *Batch) setElements(dst pcommon.Slice, array decoder.Value) {
	for element := range array.Elements() {
		b.setValue(dst.AppendEmpty(), element)
	}
}
