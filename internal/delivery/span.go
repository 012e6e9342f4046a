package delivery

import (
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/translator"
)

// A SpanID tells one span from all others.
type SpanID struct {
	Trace pcommon.TraceID
	Span  pcommon.SpanID
}

// A Span is one span of a batch, still as bytes, so that it can be translated again.
type Span struct {
	ID SpanID
	// Size is its share of its record. The first span bears the header.
	Size int

	header, body []byte // of its record, and its own
	origin       *origin
}

// Spans returns the spans that can be read.
func (b *Batch) Spans() []Span {
	spans := make([]Span, 0, len(b.records))
	for i, raw := range b.Records() {
		record, _ := decoder.Parse(raw.Bytes)
		header := raw.Bytes[:min(layout.RecordFirstSpan, len(raw.Bytes))]
		headerShare := len(header)
		for s, err := range record.Spans() {
			if err != nil {
				continue
			}
			body := layout.SpanAt(raw.Bytes, s.Offset)
			spans = append(spans, Span{SpanID{s.TraceID, s.SpanID}, len(body) + headerShare, header, body, &b.records[i]})
			headerShare = 0
		}
	}
	return spans
}

// Origin returns where the span's record stood in its input.
func (s Span) Origin() (member string, offset int64) { return s.origin.member, s.origin.offset }

// AppendRecord gives the span a record of its own, under the header that it had.
func (s Span) AppendRecord(to []byte) []byte { return layout.AppendSpanRecord(to, s.header, s.body) }

// RecordsOf gives each span a record of its own.
func RecordsOf(spans []Span) (records []byte) {
	for _, s := range spans {
		records = s.AppendRecord(records)
	}
	return records
}

// Reduce makes b hold only these of its spans, each in a record of its own.
func (b *Batch) Reduce(spans []Span) {
	b.bytes, b.records, b.damage = nil, nil, nil
	for _, s := range spans {
		b.bytes = s.AppendRecord(b.bytes)
		at := *s.origin
		at.end = len(b.bytes)
		b.records = append(b.records, at)
	}
}

// TranslateSpans translates some spans anew. Their problems were told of with their batch.
func (t *Translators) TranslateSpans(spans []Span) ptrace.Traces {
	return t.with(func(worker *translator.Batch) {
		var record []byte
		for _, s := range spans {
			record = s.AppendRecord(record[:0])
			worker.Add(framing.Record{Bytes: record})
		}
	})
}
