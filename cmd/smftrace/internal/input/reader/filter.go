package reader

import (
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/input/selection"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/delivery"
)

// A Filter returns the record to go on with, or one without bytes. Its error stops the reading.
type Filter func(framing.Record) (framing.Record, error)

// Rewriting is a Filter that cannot fail.
func Rewriting(rewrite func(framing.Record) framing.Record) Filter {
	return func(record framing.Record) (framing.Record, error) { return rewrite(record), nil }
}

type filterError struct{ error }

type filtered struct {
	reader  delivery.Records
	only    *selection.Set
	filters []Filter
}

func (f *filtered) Next() (framing.Record, error)    { return f.next(f.reader.Next) }
func (f *filtered) TryNext() (framing.Record, error) { return f.next(f.reader.TryNext) }

func (f *filtered) next(read func() (framing.Record, error)) (framing.Record, error) {
	for {
		record, err := read()
		if record.Bytes == nil {
			return record, err
		}
		if f.only != nil {
			record = f.only.Keep(record)
		}
		for i := 0; i < len(f.filters) && record.Bytes != nil; i++ {
			if record, err = f.filters[i](record); err != nil {
				return framing.Record{}, filterError{err}
			}
		}
		if record.Bytes != nil {
			return record, nil
		}
	}
}
