// Package waterfall gathers the spans of chosen traces, puts them in the order of their tree, and draws them as text.
package waterfall

import (
	"cmp"
	"maps"
	"slices"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

// A Trace holds as much of its spans as is drawn, and each once. All its text is escaped.
type Trace struct {
	tracetree.Outline // of all its spans; give it only the ID
	Naming            spanview.Naming
	Clocks            tracetree.Clocks
	// MaxSpans, if not 0, is how many spans are kept. Attributes are kept for as long as Room, in bytes, lasts.
	MaxSpans, Room int

	spans []*Span
	seen  map[uint64]bool
	names map[pcommon.SpanID]string
}

// A Span is what is kept of one.
type Span struct {
	tracetree.Span
	Events     []Event
	Attributes []Attribute
	// Brief says that there was no room for its attributes, or those of its events.
	Brief bool
}

// An Event is one of a span's events.
type Event struct {
	Name       string
	At         pcommon.Timestamp
	Attributes []Attribute
}

// An Attribute is a key and a value. They are sorted by their keys.
type Attribute [2]string

// Traces are those whose spans are wanted.
type Traces map[pcommon.TraceID]*Trace

// IDs returns theirs.
func (t Traces) IDs() []pcommon.TraceID { return slices.Collect(maps.Keys(t)) }

// Gather keeps their spans in td.
func (t Traces) Gather(td ptrace.Traces) {
	for s := range spanview.All(td) {
		if trace := t[s.TraceID()]; trace != nil {
			trace.add(s)
		}
	}
}

// A trace with a limit on its spans also has one on the length of each text, and on a span's events and links.
const (
	maxText   = 300
	maxEvents = 50
)

func (t *Trace) text(s string) string {
	if t.MaxSpans > 0 {
		return textfmt.Short(s, maxText)
	}
	return textfmt.Text(s)
}

func (t *Trace) add(s spanview.Span) {
	fingerprint := tracetree.Fingerprint(s)
	if t.seen[fingerprint] {
		return
	}
	if t.seen == nil {
		t.seen = map[uint64]bool{}
		t.names = map[pcommon.SpanID]string{}
	}
	t.seen[fingerprint] = true

	kept := &Span{Span: tracetree.Brief(s, t.Naming)}
	system := kept.System
	kept.Start = t.Clocks.Shift(system, kept.Start)
	kept.End = max(t.Clocks.Shift(system, kept.End), kept.Start)
	t.Include(&kept.Span)
	if t.MaxSpans > 0 && len(t.spans) == t.MaxSpans {
		return
	}
	for _, text := range []*string{&kept.Service, &kept.Name, &kept.System, &kept.ErrorType} {
		*text = t.text(*text)
	}
	if t.MaxSpans > 0 && len(kept.Links) > maxEvents {
		kept.Links = slices.Clone(kept.Links[:maxEvents])
		kept.Brief = true
	}
	kept.Attributes = t.attributes(s.Attributes(), kept)
	for i, e := range s.Events().All() {
		if t.MaxSpans > 0 && (i == maxEvents || t.Room <= 0) {
			kept.Brief = true
			break
		}
		name := t.text(t.Naming.OfEvent(e.Name(), s))
		t.Room -= len(name)
		kept.Events = append(kept.Events, Event{name, t.Clocks.Shift(system, e.Timestamp()), t.attributes(e.Attributes(), kept)})
	}
	t.spans = append(t.spans, kept)
	t.names[kept.ID] = kept.Name
}

func (t *Trace) attributes(all pcommon.Map, of *Span) (kept []Attribute) {
	const overhead = 8
	for key, value := range all.All() {
		if t.Room <= 0 {
			of.Brief = true
			break
		}
		a := Attribute{t.text(key), t.text(spanview.Text(value))}
		kept = append(kept, a)
		t.Room -= len(a[0]) + len(a[1]) + overhead
	}
	slices.SortFunc(kept, func(a, b Attribute) int { return cmp.Compare(a[0], b[0]) })
	return kept
}
