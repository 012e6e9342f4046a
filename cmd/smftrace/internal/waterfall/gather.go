// Package waterfall gathers the spans of chosen traces, puts them in the order of their tree, and draws them as text.
package waterfall

import (
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/plain"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/selection"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/spans"
	"github.com/zosotel/smfreceiver/internal/layout"
)

// A Trace holds as much of its spans as is drawn. All its text is escaped.
type Trace struct {
	selection.Outline
	// MaxSpans, if not 0, is how many spans are kept. Attributes are kept for as long as Room, in bytes, lasts.
	MaxSpans, Room int

	nodes []*node
}

// A Span is what is kept of one.
type Span struct {
	ID            pcommon.SpanID
	Service, Name string
	Kind          ptrace.SpanKind
	Start, End    pcommon.Timestamp
	Failed        bool
	ErrorType     string
	Events        []Event
	Attributes    []Attribute
	// Brief says that there was no room for its attributes, or those of its events.
	Brief bool
}

// An Event is one of a span's events.
type Event struct {
	Name       string
	At         pcommon.Timestamp
	Attributes []Attribute
}

// An Attribute is a key and a value.
type Attribute [2]string

// Traces are those whose spans are wanted.
type Traces map[pcommon.TraceID]*Trace

// Set returns their IDs.
func (t Traces) Set() *selection.Set {
	ids := make([]pcommon.TraceID, 0, len(t))
	for id := range t {
		ids = append(ids, id)
	}
	return selection.NewSet(ids)
}

// Gather keeps their spans in td.
func (t Traces) Gather(td ptrace.Traces) {
	for s := range spans.All(td) {
		if trace := t[s.TraceID()]; trace != nil && (trace.MaxSpans == 0 || len(trace.nodes) < trace.MaxSpans) {
			trace.add(s)
		}
	}
}

// A trace with a limit on its spans also has one on the length of each text, and on a span's events.
const (
	maxText   = 300
	maxEvents = 50
)

func (t *Trace) text(s string) string {
	if t.MaxSpans > 0 {
		return plain.Short(s, maxText)
	}
	return plain.Text(s)
}

func (t *Trace) add(s spans.Span) {
	n := &node{parentID: s.ParentSpanID(), Span: Span{
		ID: s.SpanID(), Service: t.text(s.Service), Name: t.text(s.Name()), Kind: s.Kind(), Failed: s.Failed(),
	}}
	n.Start, n.End = s.Times()
	if value, ok := s.Attributes().Get(layout.KeyErrorType); ok {
		n.ErrorType = t.text(spans.Text(value))
	}
	n.Attributes = t.attributes(s.Attributes(), &n.Span)
	for i, e := range s.Events().All() {
		if t.MaxSpans > 0 && (i == maxEvents || t.Room <= 0) {
			n.Brief = true
			break
		}
		name := t.text(e.Name())
		t.Room -= len(name)
		n.Events = append(n.Events, Event{name, e.Timestamp(), t.attributes(e.Attributes(), &n.Span)})
	}
	t.nodes = append(t.nodes, n)
}

func (t *Trace) attributes(all pcommon.Map, of *Span) (kept []Attribute) {
	const overhead = 8
	for key, value := range all.All() {
		if t.Room <= 0 {
			of.Brief = true
			break
		}
		a := Attribute{t.text(key), t.text(spans.Text(value))}
		kept, t.Room = append(kept, a), t.Room-len(a[0])-len(a[1])-overhead
	}
	return kept
}
