package translator

import (
	"math"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
)

func (b *Batch) chrono(v decoder.Value) string {
	return v.Chrono().Time(b.leapSeconds).Format(layout.ChronoFormat)
}

// put fills dst without the search that pcommon.Map makes for each key. xpdata's API
// may change, and in this package only this and addResource use it.
func (b *Batch) put(dst pcommon.Map, s *shape, x *extras, within renameScope) {
	renamed := b.renamedKeys(s.attributes, within)
	builder := &b.builder
	builder.EnsureCapacity(len(s.attributes))
	for _, at := range s.attributes {
		name := at.key.name
		if at.key.renames != nil {
			name, renamed = renamed[0], renamed[1:]
		}
		switch value := builder.AppendEmpty(name); at.kind {
		case decoder.TypeString, decoder.TypeChrono:
			value.SetStr(at.text)
		case decoder.TypeInt:
			value.SetInt(int64(at.number))
		case decoder.TypeFloat:
			value.SetDouble(math.Float64frombits(at.number))
		case decoder.TypeBool:
			value.SetBool(at.number != 0)
		default:
			b.putElements(value.SetEmptySlice(), x.arrays[at.number])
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
