package tracetree

import (
	"encoding/binary"
	"iter"
	"sync"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/extsort"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

// Brief returns what the sums need of s.
func Brief(s spanview.Span, naming spanview.Naming) Span {
	brief := Span{ID: s.SpanID(), Parent: s.ParentSpanID(), System: s.Clock(), Kind: s.Kind(), Failed: s.Failed(), IsOnMainframe: s.System != ""}
	brief.Start, brief.End = s.Times()
	brief.Service, brief.Name = naming.Of(s)
	if naming.NoValues {
		brief.UncutName = naming.Folded(s.Name())
	}
	if brief.Failed {
		if value, ok := s.Attributes().Get(layout.KeyErrorType); ok {
			brief.ErrorType = spanview.Unpadded(spanview.Text(value))
		}
	}
	for _, link := range s.Links().All() {
		brief.Links = append(brief.Links, Link{link.TraceID(), link.SpanID()})
	}
	return brief
}

// Fingerprint is [outline.Fingerprint] for a span that is translated.
func Fingerprint(s spanview.Span) uint64 {
	return outline.Fingerprint(s.TraceID(), s.SpanID(), uint64(s.StartTimestamp()), uint64(s.EndTimestamp()), s.Service, s.Name())
}

// A Store sorts spans into traces, on disk if need be, and passes over their duplicates. The zero value is empty, and must be closed.
type Store struct {
	sorter extsort.Sorter
	// Duplicates counts the spans that All has passed over.
	Duplicates int
}

// Pending are spans on their way into a Store. Any goroutine can make them ready.
type Pending struct{ entries extsort.Entries }

// Add takes a span of a trace.
func (p *Pending) Add(id pcommon.TraceID, fingerprint uint64, s *Span) {
	high, low := extsort.Words(id)
	encode(&p.entries.Values, s)
	p.entries.End(extsort.Key{high, low, binary.BigEndian.Uint64(s.ID[:]), fingerprint})
}

// pendings saves growing the memory of each batch anew.
var pendings = sync.Pool{New: func() any { return new(Pending) }}

// NewPending returns one without spans.
func NewPending() *Pending { return pendings.Get().(*Pending) }

// Add takes p over, with its spans.
func (st *Store) Add(p *Pending) {
	p.entries.MoveTo(&st.sorter)
	pendings.Put(p)
}

// All yields the traces in the order of their IDs. Each is valid until the next. Check Err afterwards.
func (st *Store) All() iter.Seq[*Trace] {
	return func(yield func(*Trace) bool) {
		var t Trace
		var last extsort.Key
		st.Duplicates = 0
		for key, value := range st.sorter.All() {
			s := decode(key, extsort.Fields(value))
			if key == last && t.Count > 0 {
				st.Duplicates++
				first := &t.Spans[len(t.Spans)-1]
				first.Met |= s.Met
				if s.Failed && !first.Failed { // damage has hidden the error in the first copy
					first.Failed, first.ErrorType, t.Failed = true, s.ErrorType, true
				}
				continue
			}
			last = key
			if id := pcommon.TraceID(extsort.ID(key[0], key[1])); id != t.ID {
				if t.Count > 0 && !yield(&t) {
					return
				}
				t = Trace{Outline: Outline{ID: id}, Spans: t.Spans[:0]}
			}
			t.Include(&s)
			t.Spans = append(t.Spans, s)
		}
		if t.Count > 0 {
			yield(&t)
		}
	}
}

// Err returns any failure of the temporary file.
func (st *Store) Err() error { return st.sorter.Err() }

// Close removes that file.
func (st *Store) Close() { st.sorter.Close() }

func encode(v *extsort.Value, s *Span) {
	v.PutNumber(binary.BigEndian.Uint64(s.Parent[:]))
	v.PutNumber(uint64(s.Start))
	v.PutNumber(uint64(s.End))
	v.PutNumber(s.Met)
	v.PutFlag(s.Failed)
	v.PutFlag(s.IsOnMainframe)
	v.PutByte(byte(s.Kind))
	for _, text := range [...]string{s.Service, s.Name, s.UncutName, s.System, s.ErrorType, s.Group} {
		v.PutText(text)
	}
	for _, link := range s.Links {
		high, low := extsort.Words(link.Trace)
		v.PutNumber(high)
		v.PutNumber(low)
		v.PutNumber(binary.BigEndian.Uint64(link.Span[:]))
	}
}

func decode(key extsort.Key, f extsort.Fields) Span {
	s := Span{
		ID: spanID(key[2]), Parent: spanID(f.Number()), Start: pcommon.Timestamp(f.Number()), End: pcommon.Timestamp(f.Number()),
		Met: f.Number(), Failed: f.Flag(), IsOnMainframe: f.Flag(), Kind: ptrace.SpanKind(f.Byte()),
		Service: f.Text(), Name: f.Text(), UncutName: f.Text(), System: f.Text(), ErrorType: f.Text(), Group: f.Text(),
	}
	for f != "" {
		s.Links = append(s.Links, Link{extsort.ID(f.Number(), f.Number()), spanID(f.Number())})
	}
	return s
}

func spanID(word uint64) (id pcommon.SpanID) {
	binary.BigEndian.PutUint64(id[:], word)
	return id
}
