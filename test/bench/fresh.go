package main

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/encoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/smftest"
	"github.com/zosotel/smfreceiver/stcke"
)

// A freshLoad repeats a load with other trace IDs and later times, so that no span passes for a repeat.
// The spans end a millisecond apart, from two days ago on, and keep their durations.
type freshLoad struct {
	data      []byte
	spans     []placedSpan
	repeats   uint64
	now       time.Time
	lastTrace string // the ID of one in the latest repeat
}

var freshStart = time.Now().Add(-48 * time.Hour)

type placedSpan struct {
	at      int
	traceID [16]byte
	lasts   time.Duration
}

func newFreshLoad(l load) *freshLoad {
	f, at := &freshLoad{data: slices.Clone(l.data), now: freshStart}, 0
	for _, raw := range l.records() {
		record, _ := decoder.Parse(raw)
		for span, err := range record.Spans() {
			if err == nil {
				f.spans = append(f.spans, placedSpan{at + span.Offset, span.TraceID, span.End.Time(0).Sub(span.Start.Time(0))})
			}
		}
		at += len(raw)
	}
	return f
}

// next returns the next repeat, which is valid until the one after it.
func (f *freshLoad) next() []byte {
	f.repeats++
	for i, s := range f.spans {
		id := s.traceID
		binary.BigEndian.PutUint64(id[:], binary.BigEndian.Uint64(id[:])+f.repeats)
		binary.BigEndian.PutUint64(id[:], xxhash.Sum64(id[:]))
		ebcdic.AppendHex(f.data[:s.at+layout.SpanTraceID], id[:])
		if i == 0 {
			f.lastTrace = hex.EncodeToString(id[:])
		}

		f.now = f.now.Add(time.Millisecond)
		start, end := stcke.FromUnixNano(uint64(f.now.Add(-s.lasts).UnixNano()), 0), stcke.FromUnixNano(uint64(f.now.UnixNano()), 0)
		copy(f.data[s.at+layout.SpanStart:], start[:])
		copy(f.data[s.at+layout.SpanEnd:], end[:])
	}
	return f.data
}

// failing returns l with an error in each span.
func (l load) failing() load {
	td := l.traces()
	for _, span := range smftest.Spans(td) {
		span.Attributes().PutStr(layout.KeyErrorType, "2016")
	}
	var data bytes.Buffer
	w := framing.NewWriter(&data, framing.RDW)
	_, _ = encoder.Encoder{SpansPerRecord: 1}.Encode(td, w) // these came from records, and a buffer takes all
	_ = w.Flush()
	l.data = data.Bytes()
	return l
}
