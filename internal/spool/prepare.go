package spool

import (
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// A Marker reports whether a span makes its trace worth sending. key is that of its trace.
type Marker func(span *outline.Outline, key Key) bool

// A Prepared is some records made ready for Append, which any core can do. It refers to the records until then.
type Prepared struct {
	// Spans counts those that can be read, duplicates too.
	Spans int
	// IsValid is false if the translator has something to say about the records.
	IsValid bool

	walker outline.Walker
	marks  Marker
	blocks []*preparedBlock
}

type preparedBlock struct {
	block.Header
	records []byte
	keys    []Key         // in order, each trace once
	spans   []fingerprint // in order
	encoded []byte
}

// A fingerprint tells a span from all others, and is the same for its duplicates.
type fingerprint uint64

// fingerprintOf takes the clocks as they are written, since the setting for leap seconds may change.
func fingerprintOf(o *outline.Outline) fingerprint {
	start, _ := o.Span.Start.UnixNano(0)
	end, _ := o.Span.End.UnixNano(0)
	return fingerprint(outline.Fingerprint(o.TraceID, o.SpanID, start, end, o.Service, o.Name))
}

// Prepare takes whole records, each with its RDW.
func Prepare(records []byte, walker outline.Walker, marks Marker) *Prepared {
	d := &Prepared{IsValid: true, walker: walker, marks: marks}
	for len(records) > 0 {
		size := 0
		for record := range layout.Records(records) {
			if size+len(record) > block.MaxRecordBytes {
				break
			}
			size += len(record)
		}
		b := d.newBlock(records[:size])
		d.Spans, d.blocks, records = d.Spans+b.Spans, append(d.blocks, b), records[size:]
	}
	return d
}

func (d *Prepared) newBlock(records []byte) *preparedBlock {
	b := &preparedBlock{records: records, Header: block.Header{Written: time.Now().Unix()}}
	var outlines []outline.Outline
	for record := range layout.Records(records) {
		var isValid bool
		outlines, isValid = d.walker.Walk(record, outlines)
		for i := range outlines {
			span := &outlines[i]
			key := KeyOf(&span.TraceID)
			if d.marks(span, key) {
				key = key.Marked()
			}
			if len(b.keys) == 0 || b.keys[len(b.keys)-1] != key {
				b.keys = append(b.keys, key)
			}
			b.spans = append(b.spans, fingerprintOf(span))
			end, _ := span.Span.End.UnixNano(0) // the settings may change, and this must not
			writer := xxhash.Sum64(record[layout.RecordSystem:layout.RecordSubtype]) % 64
			b.Include(block.Extent{FirstEnd: end, LastEnd: end, Writers: 1 << writer})
		}
		d.IsValid = d.IsValid && isValid
	}
	b.Spans = len(b.spans)
	slices.Sort(b.spans)
	slices.Sort(b.keys)

	// A trace that any span marks is marked. Its marked key sorts behind the other.
	keys := make([]uint64, 0, len(b.keys))
	for i, key := range b.keys {
		if i+1 == len(b.keys) || b.keys[i+1].Unmarked() != key.Unmarked() {
			b.keys[len(keys)] = key
			keys = append(keys, uint64(key))
		}
	}
	b.keys, b.encoded = b.keys[:len(keys)], block.Encode(b.Header, keys, records)
	return b
}

// without returns b less the spans that are known, and less those that it has twice.
func (d *Prepared) without(b *preparedBlock, known map[fingerprint]bool) *preparedBlock {
	var kept []byte
	for raw := range layout.Records(b.records) {
		outlines, _ := d.walker.Walk(raw, nil)
		kept = outline.AppendFiltered(kept, raw, func(*decoder.Span) bool {
			id := fingerprintOf(&outlines[0])
			isNew := !known[id]
			known[id], outlines = true, outlines[1:]
			return isNew
		})
	}
	return d.newBlock(kept)
}
