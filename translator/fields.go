package translator

import (
	"fmt"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/schema"
)

// A field is an attribute on its way into a map. Gathering them first gives the
// map's exact size, and settles repeated keys and renames before it is built.
type field struct {
	key   *key
	value decoder.Value
}

func (b *Batch) startFields() {
	b.fields = b.fields[:0]
	b.keys.startMap()
}

// addField gives a repeated key its first place and its last value.
func (b *Batch) addField(k *key, value decoder.Value) {
	if k.seenIn == b.keys.current {
		b.fields[k.index].value = value
		return
	}
	k.seenIn, k.index = b.keys.current, len(b.fields)
	b.fields = append(b.fields, field{k, value})
}

// special returns the text, if it has any, of the field with a role.
func (b *Batch) special(r role) (text string, present bool) {
	k := b.keys.byRole[r]
	if k == nil || k.seenIn != b.keys.current {
		return "", false
	}
	return b.textOf(k, b.fields[k.index].value.Text()), true
}

func (b *Batch) putFields(dst pcommon.Map, owner schema.Owner, span, event string) {
	if len(b.fields) == 0 {
		return
	}
	renamed := b.renamed[:0]
	if b.settings.conversion != nil {
		for i := range b.fields {
			if name := b.fields[i].key.inSchema; name != nil {
				renamed = append(renamed, name)
			}
		}
		b.renamed = renamed
		b.rename(owner, renamed, span, event)
	}

	b.attributes.reserve(len(b.fields))
	for i := range b.fields {
		f := &b.fields[i]
		name := f.key.text
		if f.key.inSchema != nil {
			name, renamed = renamed[0].Text, renamed[1:]
		}
		if value := b.attributes.add(name); f.value.Type() == decoder.TypeString {
			value.SetStr(b.textOf(f.key, f.value.Text()))
		} else {
			b.setValue(value, f.value)
		}
	}
	b.attributes.moveTo(dst)
}

func (b *Batch) rename(owner schema.Owner, names []*schema.Name, span, event string) {
	if kept := b.settings.conversion.Rename(owner, names, span, event); kept != nil {
		b.report(ReasonSchemaConflict, fmt.Errorf("attribute %q keeps its name, because the new one is taken", kept.Text))
	}
	for _, name := range names {
		b.size += len(name.Text)
	}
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
	case decoder.TypeEvent, decoder.TypeLinks: // never a field
	}
}

func (b *Batch) setElements(dst pcommon.Slice, array decoder.Value) {
	for element := range array.Elements() {
		b.setValue(dst.AppendEmpty(), element)
	}
}
