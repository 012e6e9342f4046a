package translator

import (
	"errors"

	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pdata/xpdata"

	"github.com/zosotel/smfreceiver/decoder"
	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/schema"
)

// A Batch gathers the spans of a stream's records. It is meant to be reused,
// because it learns the stream's keys, and is not safe for concurrent use.
type Batch struct {
	// OnProblem, if set, sees each piece of damage and each doubt.
	OnProblem func(Problem)

	settings *settings
	traces   ptrace.Traces
	spans    int
	size     int
	member   string // of the current record
	offset   int64

	lastSystem  [4]byte
	leapSeconds int // of that system
	leapTold    bool

	resources resources
	keys      map[string]*key // by their names in EBCDIC
	text      textArena
	renamings map[uint64]*renaming

	spanShapes, eventShapes shapes
	slots                   int // in all of them
	arrangements            uint64

	// Scratch space.
	span, event extras
	renameFrom  []*schema.Name
	builder     xpdata.MapBuilder
}

// NewBatch returns an empty Batch with u's settings.
func (u Unmarshaler) NewBatch() *Batch {
	s := u.state().settings
	return &Batch{settings: s, traces: ptrace.NewTraces(), resources: newResources(s), keys: map[string]*key{}, span: extras{ofSpan: true}}
}

// fill adds records from r until the batch has so many bytes, and then returns nil. Else it returns r's final error, such as io.EOF.
func (b *Batch) fill(r *framing.Reader, maxBytes int) error {
	for b.size < maxBytes {
		record, err := r.Next()
		if err == nil {
			b.Add(record)
			continue
		}
		damage, ok := errors.AsType[*framing.Damage](err)
		if !ok {
			return err
		}
		if b.OnProblem != nil {
			b.OnProblem(problemOf(damage))
		}
	}
	return nil
}

// Add translates one record. It keeps no reference to the record's bytes.
func (b *Batch) Add(record framing.Record) {
	b.member, b.offset = record.Member, record.Offset
	parsed, err := decoder.Parse(record.Bytes)
	if err != nil {
		b.report(ReasonRecord, err)
	}
	if !parsed.IsSpanRecord() {
		return
	}

	b.size += len(record.Bytes)
	b.setClock(record.Bytes, parsed)
	origin := b.resources.originOf(parsed)
	for span, err := range parsed.Spans() {
		if err != nil {
			b.report(ReasonSpan, err)
			continue
		}
		b.addSpan(&span, layout.Uint16(record.Bytes, span.Offset+layout.SpanLength), origin, parsed.Type())
	}
}

// Take returns the spans gathered so far, and empties the batch.
func (b *Batch) Take() ptrace.Traces {
	td := b.traces
	b.traces, b.spans, b.size = ptrace.NewTraces(), 0, 0
	b.leapTold = false
	b.resources.reset()
	return td
}
