// Package sampling is tail sampling on the spool: it marks traces as their spans are written, and sends those that are marked.
//
// rule.go and unusual.go say which traces are marked. plan.go gives the spans of marked traces in some new blocks,
// and the earlier spans of the traces that those blocks are the first to mark. So nothing waits for a trace to end.
package sampling

import (
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/condition"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/layout"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/spanview"
	"github.com/zosotel/smfreceiver/internal/spool"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// The reasons for a mark. A trace counts under the first that it meets.
const (
	reasonFailed  = "failed"
	reasonSlow    = "slow"
	reasonValue   = "value"
	reasonUnusual = "unusual"
	reasonChance  = "chance"
)

// Reasons lists them all.
var Reasons = []string{reasonFailed, reasonSlow, reasonValue, reasonUnusual, reasonChance, spool.OnRequest}

// A Rule says which traces are worth sending, beside those in which a span fails.
type Rule struct {
	// Percent is the share of all traces that is sent whatever happens in them.
	Percent float64
	// SlowerThan marks a span that lasts longer, or whose message has waited longer on its queue.
	SlowerThan time.Duration
	// UnusuallySlow marks a few spans each minute that are slow for their operation.
	UnusuallySlow bool
	// Where marks a span that meets any of these.
	Where []condition.Condition
	// RenamesKeys says that a schema file is in use, so that the keys of Where may not be those of the records.
	RenamesKeys bool
}

// Keys returns those of which a span that meets Where must have one, or nil if the records do not show that.
func (r Rule) Keys() *outline.Keys {
	var keys []string
	for _, c := range r.Where {
		if r.RenamesKeys || condition.PrefilterOfKey(c.Key) == nil {
			return nil
		}
		keys = append(keys, c.Key)
	}
	if keys == nil {
		return nil
	}
	return outline.NewKeys(keys...)
}

type marker struct {
	Rule
	translators *delivery.Translators
	prefilters  []condition.Prefilter
	baselines   *baselines
}

// NewMarker returns the marker of a rule.
func NewMarker(rule Rule, translators *delivery.Translators) spool.Marker {
	m := &marker{Rule: rule, translators: translators, baselines: newBaselines()}
	for _, c := range rule.Where {
		m.prefilters = append(m.prefilters, c.Prefilters(true)...)
	}
	if rule.RenamesKeys && len(rule.Where) > 0 {
		m.prefilters = []condition.Prefilter{nil}
	}
	return m.mark
}

func (m *marker) mark(spans []outline.Outline, mark func(traceID [16]byte, reason string)) {
	for i := range spans {
		if span := &spans[i]; span.Failed {
			mark(span.TraceID, reasonFailed)
		}
	}
	for i := range spans {
		if span := &spans[i]; max(span.Duration(), span.Queued) > m.SlowerThan {
			mark(span.TraceID, reasonSlow)
		}
	}
	m.markByValue(spans, mark)
	if m.UnusuallySlow {
		m.baselines.observe(spans, func(span *outline.Outline) { mark(span.TraceID, reasonUnusual) })
	}
	for i := range spans {
		if id := spans[i].TraceID; (i == 0 || id != spans[i-1].TraceID) && block.KeyOf(id).IsInSample(m.Percent) {
			mark(id, reasonChance)
		}
	}
}

// markByValue searches the EBCDIC bytes, and translates only the spans that may meet a condition.
func (m *marker) markByValue(spans []outline.Outline, mark func(traceID [16]byte, reason string)) {
	if len(m.prefilters) == 0 {
		return
	}
	candidates := delivery.BatchOf(func(yield func(framing.Record) bool) {
		var record []byte
		for i := range spans {
			span := &spans[i]
			if span.LacksKeys || !slices.ContainsFunc(m.prefilters, func(p condition.Prefilter) bool { return p.Passes(layout.SpanAt(span.Record, span.Offset)) }) {
				continue
			}
			record = outline.AppendRecord(record[:0], span.Record, &span.Span)
			if !yield(framing.Record{Bytes: record}) {
				return
			}
		}
	})
	td, _ := m.translators.Translate(candidates) // their problems are reported with their batch
	for span := range spanview.All(td) {
		for i := range m.Where {
			if _, isMet := m.Where[i].Test(span); isMet {
				mark(span.TraceID(), reasonValue)
			}
		}
	}
}
