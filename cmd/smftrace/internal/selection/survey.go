package selection

import (
	"strings"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/spans"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/traces"
)

// Absent stands in a group for an attribute that a span lacks.
const Absent = "(none)"

// A Survey is the one way from spans to the whole traces that a Filter takes, with each span once. It must be closed.
type Survey struct {
	Filter *Filter
	Naming spans.Naming
	// By are up to 60 attributes, whose values make each span's Group.
	By []string

	// Clocks are those that FindClocks found to be off. Each corrects for them.
	Clocks traces.Clocks

	store traces.Store
	// systems has the first two, since one alone has no other to be off from.
	systems []string
	// seen and repeats are those of CollectSpans.
	seen    hashSet
	repeats int
	all     traces.Outline
	// A bit for each key of Filter.Conditions, and of By, that some span has.
	hasWhere, hasBy atomic.Uint64
}

// Collect may run on many batches at once. Its result, which may not, adds the batch to the survey.
func (s *Survey) Collect(td ptrace.Traces) (add func()) {
	return s.collect(td, func(span spans.Span) bool { return s.Filter.takesID(span.TraceID()) })
}

func (s *Survey) collect(td ptrace.Traces, keeps func(spans.Span) bool) (add func()) {
	var all traces.Outline
	var hasWhere, hasBy uint64
	var systems []string
	addSpans := s.store.Collect(td, func(span spans.Span) (traces.Span, bool) {
		brief := traces.Brief(span, s.Naming)
		brief.Met = s.Filter.metBy(span, &hasWhere)
		brief.Group = s.groupOf(span, &hasBy)
		all.Include(&brief)
		systems = withSystem(systems, brief.System)
		return brief, keeps(span)
	})
	s.hasWhere.Or(hasWhere)
	s.hasBy.Or(hasBy)
	return func() {
		addSpans()
		s.all.Merge(all)
		for _, system := range systems {
			s.systems = withSystem(s.systems, system)
		}
	}
}

func withSystem(systems []string, system string) []string {
	if len(systems) == 0 || len(systems) == 1 && systems[0] != system {
		return append(systems, system)
	}
	return systems
}

// FindClocks sets Clocks, from all traces and not only those that match.
func (s *Survey) FindClocks() error {
	var evidence traces.ClockEvidence
	if len(s.systems) > 1 {
		for t := range s.store.All() {
			evidence.Add(t)
		}
	}
	s.Clocks = evidence.Clocks()
	return s.store.Err()
}

func (s *Survey) groupOf(span spans.Span, present *uint64) string {
	values := make([]string, 0, 4)
	for i, key := range s.By {
		text := Absent
		if value, ok := span.Get(key); ok {
			text = s.Naming.Folded(strings.TrimRight(spans.Text(value), " \x00"))
			*present |= 1 << i
		}
		values = append(values, text)
	}
	return strings.Join(values, ", ")
}

// Each visits the traces that match, in the order of their IDs. Each is valid only during its visit.
func (s *Survey) Each(visit func(*traces.Trace)) error {
	for t := range s.store.All() {
		if s.Clocks.Correct(t); s.Filter.takes(t) {
			visit(t)
		}
	}
	return s.store.Err()
}

// Repeats returns how many spans were passed over, because they had come before.
func (s *Survey) Repeats() int { return s.repeats + s.store.Repeats }

// Extent returns the number of all spans, and their range of time.
func (s *Survey) Extent() (count int, first, last time.Time) {
	return s.all.Count, AsTime(s.all.Start), AsTime(s.all.End)
}

// UnknownKeys returns the keys to select or group by that no span has.
func (s *Survey) UnknownKeys() (keys []string) {
	for i, c := range s.Filter.Conditions() {
		if s.hasWhere.Load()&(1<<i) == 0 {
			keys = append(keys, c.Key)
		}
	}
	for i, key := range s.By {
		if s.hasBy.Load()&(1<<i) == 0 {
			keys = append(keys, key)
		}
	}
	return keys
}

// Close removes any temporary file.
func (s *Survey) Close() { s.store.Close() }
