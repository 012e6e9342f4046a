package translator

import (
	"fmt"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/schema"
)

// A context is all that the renames of some attributes depend on.
type context struct {
	owner       schema.Owner
	span, event string // as schema.Conversion.Condition gives them
}

var rawSpanName, _ = ebcdic.AppendEBCDIC(nil, layout.KeySpanName)

// spanContext goes by the span's first name, so that it need not read on.
func (b *Batch) spanContext(sections decoder.Cursor) context {
	c := b.settings.conversion
	if c == nil || !c.HasConditions() {
		return context{owner: schema.Span}
	}
	name := unknownName
	for sections.Len() > 0 {
		if attr, err := sections.Next(); err == nil && attr.Type() == decoder.TypeString && string(attr.Name()) == string(rawSpanName) {
			name = b.text.decode(attr.Value().Text())
			break
		}
	}
	return context{owner: schema.Span, span: c.Condition(name)}
}

// renameKeys converts distinct keys in place.
func (b *Batch) renameKeys(keys []string, within context) (size int, conflict error) {
	c := b.settings.conversion
	if c == nil {
		return 0, nil
	}
	var names []*schema.Name
	var places []int
	for place, key := range keys {
		if name := c.Lookup(key); name != nil {
			names, places = append(names, name), append(places, place)
		}
	}
	if kept := c.Rename(within.owner, names, within.span, within.event); kept != nil {
		conflict = fmt.Errorf("attribute %q keeps its name, because the new one is taken", kept.Text)
	}
	for i, name := range names {
		keys[places[i]] = name.Text
		size += len(name.Text)
	}
	return size, conflict
}
