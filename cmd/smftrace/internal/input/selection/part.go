package selection

import (
	"slices"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/condition"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

// A Part gathers the spans of one batch for a Survey. Many may be filled at once.
type Part struct {
	survey  *Survey
	pending *tracetree.Pending
	all     tracetree.Outline
	periods periods
	// systems has at most two. Clock offsets are looked for only if there are several, and more need not be known.
	systems []string
	// A bit for each key of Filter.Conditions, and of By, that some span has.
	hasWhere, hasBy uint64

	prefilters []condition.Prefilter
	absent     string          // the group of a span that has no key of By
	names      map[string]name // by their EBCDIC
	outlines   []outline.Outline
	links      []tracetree.Link
}

type name struct{ written, shown string }

// NewPart returns an empty one.
func (s *Survey) NewPart() *Part {
	return &Part{survey: s, pending: tracetree.NewPending(), periods: periods{}, names: map[string]name{}, prefilters: s.prefilters(), absent: strings.Join(slices.Repeat([]string{Absent}, len(s.By)), ", ")}
}

// AddSpans takes whole spans.
func (p *Part) AddSpans(td ptrace.Traces) {
	s := p.survey
	var met []uint64
	for span := range spanview.All(td) {
		met = append(met, s.Filter.metBy(span, &p.hasWhere))
	}
	if s.Edit != nil {
		s.Edit(td)
	}
	for span := range spanview.All(td) {
		brief := tracetree.Brief(span, s.Naming)
		brief.Met, met = met[0], met[1:]
		brief.Group = s.groupOf(span, &p.hasBy)
		p.all.Include(&brief)
		p.periods.add(span.System, period{brief.End, brief.End, 1})
		if s.Filter.takesID(span.TraceID()) {
			p.add(span.TraceID(), tracetree.Fingerprint(span), &brief)
		}
	}
}

func (p *Part) add(id pcommon.TraceID, fingerprint uint64, brief *tracetree.Span) {
	p.systems = withSystem(p.systems, brief.System)
	p.pending.Add(id, fingerprint, brief)
}

// AddRecord takes the spans of an SMF record if their outlines tell all that the survey asks, and returns their number.
// Otherwise the record must be translated for AddSpans: it is damaged, has a failed span whose error type is needed, or passes a prefilter.
func (p *Part) AddRecord(record []byte) (spans int) {
	if p.survey.Outlines == nil || slices.ContainsFunc(p.prefilters, func(f condition.Prefilter) bool { return f.Passes(record) }) {
		return 0
	}
	walker := *p.survey.Outlines
	walker.Wants = p.survey.Filter.takesID
	outlines, isValid := walker.Walk(record, p.outlines[:0])
	p.outlines = outlines
	if !isValid || slices.ContainsFunc(p.outlines, func(o outline.Outline) bool { return o.Failed }) {
		return 0
	}
	for i := range p.outlines {
		p.addOutline(&p.outlines[i])
	}
	return len(p.outlines)
}

func (p *Part) addOutline(o *outline.Outline) {
	brief := tracetree.Span{ID: o.SpanID, Parent: o.ParentID, Kind: ptrace.SpanKind(o.Kind), Group: p.absent}
	brief.Start, brief.End = spanview.Times(pcommon.Timestamp(o.Start), pcommon.Timestamp(o.End))
	p.all.Include(&brief)
	brief.System = layout.TrimmedID(o.System)
	p.periods.add(brief.System, period{brief.End, brief.End, 1})
	if !o.IsWanted() {
		return
	}
	service, operation := p.nameOf(o.Service), p.nameOf(o.Name)
	brief.Service, brief.Name = service.shown, operation.shown
	brief.IsOnMainframe = brief.System != ""
	if !brief.IsOnMainframe {
		brief.System = service.written
	}
	brief.Met = p.survey.Filter.metByService(service.written)
	p.links = p.links[:0]
	for _, link := range o.Links {
		p.links = append(p.links, tracetree.Link{Trace: link.TraceID, Span: link.SpanID})
	}
	brief.Links = p.links
	p.add(o.TraceID, outline.Fingerprint(o.TraceID, o.SpanID, o.Start, o.End, service.written, operation.written), &brief)
}

func (p *Part) nameOf(raw []byte) name {
	n, isKnown := p.names[string(raw)]
	if !isKnown {
		n.written = string(ebcdic.AppendUTF8(nil, raw))
		n.shown = p.survey.Naming.Folded(n.written)
		p.names[string(raw)] = n
	}
	return n
}

// HasTaken reports whether any span was not ruled out by its trace's ID.
func (p *Part) HasTaken() bool { return len(p.systems) > 0 }

// Commit adds the part to its survey, after which it takes no more spans. Only one may do so at a time.
func (p *Part) Commit() {
	s := p.survey
	s.store.Add(p.pending)
	s.all.Merge(p.all)
	if s.periods == nil {
		s.periods = periods{}
	}
	for system, period := range p.periods {
		s.periods.add(system, period)
	}
	s.hasWhere.Or(p.hasWhere)
	s.hasBy.Or(p.hasBy)
	for _, system := range p.systems {
		s.systems = withSystem(s.systems, system)
	}
}

func withSystem(systems []string, system string) []string {
	if len(systems) == 0 || len(systems) == 1 && systems[0] != system {
		return append(systems, system)
	}
	return systems
}
