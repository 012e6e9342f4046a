package spool

import (
	"slices"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// A Prepared is a batch of records that is packed into blocks, which any core can do. It refers to the records until Append returns.
type Prepared struct {
	// Spans counts those that can be read, duplicates too.
	Spans int
	// IsValid is false if the translator has something to say about the records.
	IsValid bool
	// MayWait lets a small batch wait a moment for others to share its sync.
	MayWait bool

	size   int
	blocks []*preparedBlock
}

type preparedBlock struct {
	block.Header
	body    block.Body // without its keys, which the last look at the marks may change
	records []byte
	spans   []fingerprint
	traces  traceList
	isValid bool
}

// scratch is the memory that preparing a block needs, and no block keeps.
type scratch struct {
	outlines       []outline.Outline
	traceOf        []int32 // for each outline
	marked, others []byte
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// Prepare takes whole records, each with its RDW. input is that of the blocks' [block.Header].
// The Marker learns from what it sees, so inOrder must run its function after those of the input's earlier batches.
func (s *Spool) Prepare(records []byte, input uint64, inOrder func(func())) *Prepared {
	mark := func(traces *traceList, spans []outline.Outline) { s.markByRule(traces, spans, inOrder) }
	p := &Prepared{IsValid: true, size: len(records)}
	for len(records) > 0 {
		size := 0
		for record := range layout.Records(records) {
			if size+len(record) > block.MaxRecordBytes {
				break
			}
			size += len(record)
		}
		b := s.prepareBlock(records[:size], input, mark, nil)
		p.Spans, p.IsValid, p.blocks = p.Spans+b.Spans, p.IsValid && b.isValid, append(p.blocks, b)
		records = records[size:]
	}
	return p
}

// prepareBlock leaves the spans in counted out of the summary, since the metrics have them already.
func (s *Spool) prepareBlock(records []byte, input uint64, mark func(*traceList, []outline.Outline), counted map[fingerprint]bool) *preparedBlock {
	work := scratches.Get().(*scratch)
	defer scratches.Put(work)
	b := &preparedBlock{records: records, isValid: true, Header: block.Header{Written: time.Now().Unix(), Input: input}}
	work.outlines, work.traceOf = work.outlines[:0], work.traceOf[:0]
	for record := range layout.Records(records) {
		var isValid bool
		work.outlines, isValid = s.Walker.Walk(record, work.outlines)
		b.isValid = b.isValid && isValid
	}
	b.Spans, b.spans = len(work.outlines), make([]fingerprint, len(work.outlines))
	for i := range work.outlines {
		span := &work.outlines[i]
		b.spans[i] = fingerprintOf(span)
		b.Include(extentOf(span))
		work.traceOf = append(work.traceOf, b.traces.add(block.KeyOf(span.TraceID)))
	}

	mark(&b.traces, work.outlines)
	if s.Summarize != nil {
		b.body.Summary = s.Summarize(func(yield func(*outline.Outline, bool) bool) {
			for i := range work.outlines {
				if !counted[b.spans[i]] && !yield(&work.outlines[i], b.traces.all[work.traceOf[i]].isMarked()) {
					return
				}
			}
		})
	}
	b.pack(work)
	return b
}

// extentOf takes the clocks as they are written, since the setting for leap seconds may change.
func extentOf(span *outline.Outline) block.Extent {
	start, hasStart := span.Span.Start.UnixNano(0)
	end, _ := span.Span.End.UnixNano(0)
	if !hasStart {
		start = end
	}
	writer := xxhash.Sum64(span.Record[layout.RecordSystem:layout.RecordSubtype]) % 64
	return block.Extent{FirstStart: min(start, end), FirstEnd: end, LastEnd: end, Writers: 1 << writer}
}

// pack sets the records of marked traces apart, so that sending those does not unpack all others.
func (b *preparedBlock) pack(work *scratch) {
	marked := 0
	for i := range b.traces.all {
		trace := &b.traces.all[i]
		trace.isApart = trace.isMarked()
		if trace.isApart {
			marked++
		}
	}
	switch marked {
	case 0:
		b.body.Others = block.Pack(b.records)
		return
	case len(b.traces.all):
		b.body.Marked = block.Pack(b.records)
		return
	}

	work.marked, work.others = work.marked[:0], work.others[:0]
	next := 0
	for record := range layout.Records(b.records) {
		first := next
		for next < len(work.outlines) && &work.outlines[next].Record[0] == &record[0] {
			next++
		}
		if slices.ContainsFunc(work.traceOf[first:next], func(trace int32) bool { return b.traces.all[trace].isApart }) {
			work.marked = append(work.marked, record...)
		} else {
			work.others = append(work.others, record...)
		}
	}
	b.body.Marked, b.body.Others = block.Pack(work.marked), block.Pack(work.others)
}
