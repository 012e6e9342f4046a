// Package tracetree puts whole traces together, from spans that may be anywhere in the input, and tells where their time goes.
package tracetree

import (
	"bytes"
	"cmp"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"
)

// A Span is what the sums need of one.
type Span struct {
	ID, Parent    pcommon.SpanID
	Start, End    pcommon.Timestamp // 0 if unknown
	Service, Name string
	UncutName     string // if values were cut out of Name for display
	System        string // whose clock it has
	IsOnMainframe bool
	Kind          ptrace.SpanKind
	Failed        bool
	ErrorType     string
	Links         []Link
	Group         string // the values to group by, if any
	Met           uint64 // the parts of a selection that it meets
}

// Duration is in nanoseconds.
func (s *Span) Duration() uint64 { return uint64(s.End - s.Start) }

// A Link points to another span.
type Link struct {
	Trace pcommon.TraceID
	Span  pcommon.SpanID
}

// An Outline is what is known of a trace without its spans. It lasts from its first start to its last end.
type Outline struct {
	ID         pcommon.TraceID
	Start, End pcommon.Timestamp
	Count      int // of spans
	Failed     bool
}

// Include widens o by a span.
func (o *Outline) Include(s *Span) {
	o.Merge(Outline{Start: s.Start, End: s.End, Count: 1, Failed: s.Failed})
}

// Merge widens o by all the spans of other.
func (o *Outline) Merge(other Outline) {
	if o.Start == 0 || other.Start != 0 && other.Start < o.Start {
		o.Start = other.Start
	}
	o.End = max(o.End, other.End)
	o.Count += other.Count
	o.Failed = o.Failed || other.Failed
}

// Duration is in nanoseconds.
func (o *Outline) Duration() uint64 { return uint64(o.End - o.Start) }

// Oldest orders traces by their starts.
func Oldest(a, b Outline) int {
	return cmp.Or(cmp.Compare(a.Start, b.Start), bytes.Compare(a.ID[:], b.ID[:]))
}

// Slowest orders traces by their durations, the longest first.
func Slowest(a, b Outline) int {
	return cmp.Or(cmp.Compare(b.Duration(), a.Duration()), Oldest(a, b))
}

// A Trace has each of its spans once, in no useful order.
type Trace struct {
	Outline
	Spans []Span
}

// AsOneSpan returns a trace with only t's root span, which lasts as long as t and has failed if any span has.
func (t *Trace) AsOneSpan() *Trace {
	root := t.Spans[NewTree(t.Spans).Root()]
	root.Start, root.End, root.Failed = t.Start, t.End, t.Failed
	return &Trace{Outline: t.Outline, Spans: []Span{root}}
}
