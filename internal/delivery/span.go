package delivery

import (
	"encoding/binary"
	"slices"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/translator"
)

type spanID struct {
	trace pcommon.TraceID
	span  pcommon.SpanID
}

// A span is one span of a batch, still as bytes. A consumer may change the traces
// that it then refuses, so each further try translates them anew.
type span struct {
	spanID
	record       int // its index in the batch
	offset, size int // in that record
	share        int // of the record's bytes; the first span bears the header
}

func (b *Batch) spans() (spans []span) {
	for i, raw := range b.Records() {
		record, _ := decoder.Parse(raw.Bytes)
		header := layout.RecordFirstSpan
		for s, err := range record.Spans() {
			if err == nil {
				size := layout.Uint16(raw.Bytes, s.Offset+layout.SpanLength)
				spans, header = append(spans, span{spanID{s.TraceID, s.SpanID}, i, s.Offset, size, size + header}), 0
			}
		}
	}
	return spans
}

func sizeOf(spans []span) (size int) {
	for _, s := range spans {
		size += s.share
	}
	return size
}

// translateSpans gives each span a record of its own, under the header that it had.
func (t *Translators) translateSpans(b *Batch, spans []span) ptrace.Traces {
	return t.with(func(worker *translator.Batch) {
		var single []byte
		for _, s := range spans {
			record := b.record(s.record).Bytes
			single = append(append(single[:0], record[:layout.RecordFirstSpan]...), record[s.offset:][:s.size]...)
			binary.BigEndian.PutUint16(single, uint16(len(single)))
			binary.BigEndian.PutUint16(single[layout.RecordSpanCount:], 1)
			worker.Add(framing.Record{Bytes: single})
		}
	})
}

// among returns the spans that are in td. If td has any that it cannot find, as
// when a processor changed their IDs, it returns all.
func among(spans []span, td ptrace.Traces) []span {
	found := map[spanID]bool{}
	for _, resource := range td.ResourceSpans().All() {
		for _, scope := range resource.ScopeSpans().All() {
			for _, s := range scope.Spans().All() {
				found[spanID{s.TraceID(), s.SpanID()}] = false
			}
		}
	}
	missing := len(found)
	kept := slices.DeleteFunc(slices.Clone(spans), func(s span) bool {
		again, wanted := found[s.spanID]
		if wanted && !again {
			found[s.spanID] = true
			missing--
		}
		return !wanted
	})
	if missing > 0 || len(kept) == 0 {
		return spans
	}
	return kept
}
