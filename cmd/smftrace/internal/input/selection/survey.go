package selection

import (
	"strings"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/internal/condition"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

// Absent stands in a group for an attribute that a span lacks.
const Absent = "(none)"

// A Survey collects spans, drops their duplicates, and yields the whole traces that a Filter selects. It must be closed.
type Survey struct {
	Filter *Filter
	Naming spanview.Naming
	// By are up to 60 attributes, whose values make each span's Group.
	By []string
	// Edit, if set, changes the spans after the Filter has seen them, and before anything else does. Outlines must then be nil.
	Edit func(ptrace.Traces)
	// Outlines is nil if every record must be translated.
	Outlines *outline.Walker

	// Clocks are those that FindClocks found to be off. Each corrects for them.
	Clocks tracetree.Clocks

	store   tracetree.Store
	systems []string
	all     tracetree.Outline
	periods periods
	// These have a bit for each key of Filter.Conditions, and of By, that any Part has met.
	hasWhere, hasBy atomic.Uint64
}

// FindClocks sets Clocks, from all traces and not only those that match.
func (s *Survey) FindClocks() error {
	var evidence tracetree.ClockEvidence
	if len(s.systems) > 1 {
		for t := range s.store.All() {
			evidence.Add(t)
		}
	}
	s.Clocks = evidence.Clocks()
	return s.store.Err()
}

func (s *Survey) groupOf(span spanview.Span, present *uint64) string {
	values := make([]string, 0, 4)
	for i, key := range s.By {
		text := Absent
		if value, ok := span.Get(key); ok {
			text = s.Naming.Folded(spanview.Text(value))
			*present |= 1 << i
		}
		values = append(values, text)
	}
	return strings.Join(values, ", ")
}

// Each visits the traces that match, in the order of their IDs. Each is valid only during its visit.
func (s *Survey) Each(visit func(*tracetree.Trace)) error {
	for t := range s.store.All() {
		s.Clocks.Correct(t)
		if s.Filter.takes(t) {
			visit(t)
		}
	}
	return s.store.Err()
}

// Duplicates returns how many spans were passed over, because they had come before.
func (s *Survey) Duplicates() int { return s.store.Duplicates }

// Extent returns the number of all spans, and their range of time.
func (s *Survey) Extent() (count int, first, last time.Time) {
	return s.all.Count, AsTime(s.all.Start), AsTime(s.all.End)
}

// UnknownKeys returns the keys to select or group by that no span has.
func (s *Survey) UnknownKeys() (keys []string) {
	for i, c := range s.Filter.Conditions() {
		if s.hasWhere.Load()&(1<<i) == 0 && c.Key != "" {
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

// prefilters returns one or more for each condition and each key to group by. A record that passes none cannot affect the answer.
func (s *Survey) prefilters() (prefilters []condition.Prefilter) {
	for _, key := range s.By {
		prefilters = append(prefilters, condition.PrefilterOfKey(key))
	}
	for i, c := range s.Filter.Conditions() {
		// A misspelt key is reported, so the value joins the prefilter only once some span is known to have the key.
		prefilters = append(prefilters, c.Prefilters(s.hasWhere.Load()&(1<<i) != 0)...)
	}
	return prefilters
}
