package selection

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/analysis/tracetree"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
	"github.com/zosotel/smfreceiver/internal/delivery"
)

const (
	// A system's data ends early, or begins late, if it would have written so many spans in at least so long a time.
	fewestMissing = 100
	shortestGap   = time.Minute
)

// A period is when the spans of one system ended. A dump is cut by that time.
type period struct {
	first, last pcommon.Timestamp
	spans       int
}

// periods are by the names of z/OS systems. The spans of all other hosts have the empty name.
type periods map[string]period

func (all periods) add(system string, p period) {
	known, isKnown := all[system]
	switch {
	case p.first == 0:
	case isKnown:
		all[system] = period{min(known.first, p.first), max(known.last, p.last), known.spans + p.spans}
	case len(all) < delivery.MaxSystems: // damage can make up names without end
		all[strings.Clone(system)] = p
	}
}

// An Edge is where the data of a system ends before that of the others, or begins after it.
type Edge struct {
	System string
	At     time.Time
	IsEnd  bool
	Gap    time.Duration
	// IsCut says that the traces beyond it are left out. If that were most of the input, they stay.
	IsCut bool
}

// Describe returns a sentence without its full stop.
func (e Edge) Describe(zone *time.Location) string {
	system, at, gap := textfmt.Short(e.System, 100), FormatTimeIn(e.At.Truncate(time.Second), zone), e.Gap.Round(time.Second)
	if e.IsEnd {
		return fmt.Sprintf("the data of %s ends at %s, %v before the input does, so that system is down or its dump has not come", system, at, gap)
	}
	return fmt.Sprintf("the data of %s begins at %s, %v after the input does, so that system was down or its dump has not come", system, at, gap)
}

// Edges are in the order of their systems' names.
type Edges []Edge

// CanBeWhole reports whether all systems have data for the time of a trace.
func (edges Edges) CanBeWhole(t tracetree.Outline) bool {
	return !slices.ContainsFunc(edges, func(e Edge) bool {
		return e.IsCut && t.Start != 0 && (e.IsEnd && AsTime(t.End).After(e.At) || !e.IsEnd && AsTime(t.Start).Before(e.At))
	})
}

// Edges returns those that matter to the selected time. It corrects for Clocks.
func (s *Survey) Edges() (edges Edges) {
	shifted, whole := periods{}, periods{}
	for system, p := range s.periods {
		shifted[system] = period{s.Clocks.Shift(system, p.first), s.Clocks.Shift(system, p.last), p.spans}
		whole.add("", shifted[system])
	}
	first, last := AsTime(whole[""].first), AsTime(whole[""].last)
	since, until := s.Filter.Since, s.Filter.Until
	for _, system := range slices.Sorted(maps.Keys(shifted)) {
		p := shifted[system]
		begins, ends := AsTime(p.first), AsTime(p.last)
		for _, e := range []Edge{{System: system, At: begins, Gap: begins.Sub(first)}, {System: system, At: ends, IsEnd: true, Gap: last.Sub(ends)}} {
			isSteady := p.spans >= fewestMissing && float64(p.spans)*e.Gap.Seconds() >= fewestMissing*ends.Sub(begins).Seconds()
			isSelected := e.IsEnd && (until.IsZero() || e.At.Before(until)) || !e.IsEnd && e.At.After(since)
			if system != "" && e.Gap >= shortestGap && isSteady && isSelected {
				// Half an hour of one system and a quarter of another must count as half, wherever their last spans fall.
				e.IsCut = last.Sub(first)-ends.Sub(begins) <= last.Sub(first)/100*55
				edges = append(edges, e)
			}
		}
	}
	return edges
}

// DataEnds returns the end of the last span of each z/OS system.
func (s *Survey) DataEnds() map[string]time.Time {
	ends := map[string]time.Time{}
	for system, p := range s.periods {
		if system != "" {
			ends[system] = AsTime(p.last)
		}
	}
	return ends
}
