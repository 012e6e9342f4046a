package outline

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// Fingerprint decides which spans are duplicates: those that have the same one. The span's ID alone would not do, since MQ
// takes that from the clock. Times count in microseconds and the parent is left out, since Jaeger's exports keep no more.
func Fingerprint[Text string | []byte](traceID [16]byte, spanID [8]byte, start, end uint64, service, name Text) uint64 {
	b := make([]byte, 0, 160)
	b = append(append(b, traceID[:]...), spanID[:]...)
	b = binary.BigEndian.AppendUint64(b, start/1000)
	b = binary.BigEndian.AppendUint64(b, (max(end, start)-start)/1000)
	b = append(append(b, service...), name...)
	return xxhash.Sum64(b)
}

// AppendRecord gives a span of this record a record of its own, under the same header.
func AppendRecord(to, record []byte, span *decoder.Span) []byte {
	return layout.AppendSpanRecord(to, record[:layout.RecordFirstSpan], layout.SpanAt(record, span.Offset))
}

// AppendFiltered appends a record that has only those of the readable spans that keep wants. Without any, it appends nothing.
func AppendFiltered(to, raw []byte, keep func(*decoder.Span) bool) []byte {
	record, _ := decoder.Parse(raw)
	start, kept := len(to), 0
	for span, err := range record.Spans() {
		if err != nil || !keep(&span) {
			continue
		}
		if kept == 0 {
			to = append(to, raw[:layout.RecordFirstSpan]...)
		}
		to = append(to, layout.SpanAt(raw, span.Offset)...)
		kept++
	}
	if kept > 0 {
		binary.BigEndian.PutUint16(to[start:], uint16(len(to)-start))
		binary.BigEndian.PutUint16(to[start+layout.RecordSpanCount:], uint16(kept))
	}
	return to
}
