package stats

import (
	"hash/maphash"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/extsort"
)

// overflow keeps the spans of the rows that do not fit in memory, sorted by a hash of their row.
type overflow struct {
	samples extsort.Sorter
	value   extsort.Value
}

var seed = maphash.MakeSeed()

func (o *overflow) add(key rowKey, service string, s Sample) {
	o.value = o.value[:0]
	o.value.PutText(service)
	o.value.PutText(key.name)
	o.value.PutFlag(s.Failed)
	high, low := extsort.Words(s.Trace)
	o.samples.Add(extsort.Key{maphash.Comparable(seed, key), high, low, s.Nanos}, o.value)
}

func (o *overflow) each(visit func(*Row)) error {
	var row *Row
	var hash uint64
	for key, value := range o.samples.All() {
		fields := extsort.Fields(value)
		service, name, failed := fields.Text(), fields.Text(), fields.Flag()
		if row == nil || key[0] != hash {
			if row != nil {
				visit(row)
			}
			row = &Row{Service: service, Name: name}
			hash = key[0]
		}
		row.add(service, Sample{extsort.ID(key[1], key[2]), key[3], failed})
	}
	if row != nil {
		visit(row)
	}
	return o.samples.Err()
}
