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

// A Draft is some records made ready for Append, which any core can do. It refers to the records until then.
type Draft struct {
	// Spans counts those that can be read, repeats too.
	Spans int
	// IsFlawless is false if the translator has something to say about the records.
	IsFlawless bool

	walker outline.Walker
	marks  Marker
	blocks []*draftBlock
}

type draftBlock struct {
	block.Header
	records []byte
	keys    []Key       // in order, each trace once
	spans   []spanPrint // in order
	encoded []byte
}

// A spanPrint tells a span from all others, and is the same for its repeats.
type spanPrint uint64

func printOf(record []byte, span *decoder.Span) spanPrint {
	var b [16 + 8 + 9 + 4]byte
	copy(b[0:], span.TraceID[:])
	copy(b[16:], span.SpanID[:])
	copy(b[24:], span.End[:9]) // the rest only makes a clock value unique
	copy(b[33:], record[layout.RecordSystem:])
	return spanPrint(xxhash.Sum64(b[:]))
}

// NewDraft takes whole records, each with its RDW.
func NewDraft(records []byte, walker outline.Walker, marks Marker) *Draft {
	d := &Draft{IsFlawless: true, walker: walker, marks: marks}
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

func (d *Draft) newBlock(records []byte) *draftBlock {
	b := &draftBlock{records: records, Header: block.Header{Written: time.Now().Unix()}}
	var outlines []outline.Outline
	for record := range layout.Records(records) {
		var isFlawless bool
		outlines, isFlawless = d.walker.Walk(record, outlines)
		for i := range outlines {
			span := &outlines[i]
			key := KeyOf(&span.TraceID)
			if d.marks(span, key) {
				key = key.Marked()
			}
			if len(b.keys) == 0 || b.keys[len(b.keys)-1] != key {
				b.keys = append(b.keys, key)
			}
			b.spans = append(b.spans, printOf(record, &span.Span))
			end, _ := span.Span.End.UnixNano(0) // the settings may change, and this must not
			writer := xxhash.Sum64(record[layout.RecordSystem:layout.RecordSubtype]) % 64
			b.Include(block.Extent{FirstEnd: end, LastEnd: end, Writers: 1 << writer})
		}
		d.IsFlawless = d.IsFlawless && isFlawless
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
func (d *Draft) without(b *draftBlock, known map[spanPrint]bool) *draftBlock {
	var kept []byte
	for raw := range layout.Records(b.records) {
		record, _ := decoder.Parse(raw)
		start, count := len(kept), 0
		for span, err := range record.Spans() {
			if id := printOf(raw, &span); err == nil && !known[id] {
				count++
				if count == 1 {
					kept = append(kept, raw[:layout.RecordFirstSpan]...)
				}
				kept, known[id] = append(kept, layout.SpanAt(raw, span.Offset)...), true
			}
		}
		if count > 0 {
			order.PutUint16(kept[start:], uint16(len(kept)-start))
			order.PutUint16(kept[start+layout.RecordSpanCount:], uint16(count))
		}
	}
	return d.newBlock(kept)
}
