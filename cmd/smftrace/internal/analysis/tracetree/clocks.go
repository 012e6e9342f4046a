package tracetree

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/output/textfmt"
)

const (
	// These bound the evidence that is kept.
	maxPairs, maxBounds = 2000, 500
	// Jaeger rounds times to microseconds, so a span may stick out by that much.
	rounding = 2000
	// An offset moves all calls alike. So it must mend one in twenty, and must leave one in ten unmended at most.
	leastMended, mostUnmended = 0.05, 0.1
)

// A Clock is that of a system which is off. Its JSON fields are a contract.
type Clock struct {
	System string `json:"system"`
	// Offset is positive if the clock is ahead of that of the root spans.
	Offset int64 `json:"offset_ns"`
}

func (c Clock) String() string {
	direction := "ahead of"
	if c.Offset < 0 {
		direction = "behind"
	}
	return fmt.Sprintf("the clock of %s is at least %s %s that of the root spans; the analysis corrects for that",
		textfmt.Short(c.System, 100), textfmt.Duration(uint64(max(c.Offset, -c.Offset))), direction)
}

// Clocks are those that are off, by their names.
type Clocks []Clock

// Shift returns a time of a system as the clock of the root spans has it.
func (c Clocks) Shift(system string, t pcommon.Timestamp) pcommon.Timestamp {
	at, found := slices.BinarySearchFunc(c, system, func(c Clock, system string) int { return cmp.Compare(c.System, system) })
	if !found || t == 0 {
		return t
	}
	return t - pcommon.Timestamp(min(c[at].Offset, int64(min(t-1, math.MaxInt64))))
}

// Correct shifts the spans of t.
func (c Clocks) Correct(t *Trace) {
	if len(c) == 0 {
		return
	}
	t.Outline = Outline{ID: t.ID}
	for i := range t.Spans {
		s := &t.Spans[i]
		s.Start, s.End = c.Shift(s.System, s.Start), c.Shift(s.System, s.End)
		s.End = max(s.Start, s.End)
		t.Include(s)
	}
}

// A bound is what one parent and child allow for the offset of one's clock from the other's.
type bound struct {
	// cause comes from the child's start, or a consumer's end, which cannot be before the parent's start.
	cause interval
	// call also keeps the child's end within the parent, unless it is a message.
	call interval
}

type interval struct {
	least, most float64
	// precision is that of the times that it comes from. An offset within it may be none at all.
	precision float64
}

func (i interval) holds(x float64) bool {
	slack := float64(rounding)
	if x == 0 {
		slack += i.precision
	}
	return i.least-slack <= x && x <= i.most+slack
}

// precisionOf knows the clocks that give whole milliseconds, as that of Node.js does.
func precisionOf(s *Span) float64 {
	if s.Start%pcommon.Timestamp(time.Millisecond) == 0 {
		return float64(time.Millisecond)
	}
	return 0
}

// ClockEvidence gathers bounds from parents and children on different systems. A call within its caller bounds an offset from both
// sides, and a message from one. Off the mainframe, a system is a host.name, or else a service. The zero value is empty.
type ClockEvidence struct {
	bounds map[[2]string][]bound // by the systems of the parent and the child
	// roots counts, for each system, the root spans, and the spans that stand in for a root that is missing.
	roots map[string][2]int
}

// Add takes the calls and messages of t that go from one system to another.
func (e *ClockEvidence) Add(t *Trace) {
	if !slices.ContainsFunc(t.Spans, func(s Span) bool { return s.System != t.Spans[0].System }) {
		return
	}
	if e.bounds == nil {
		e.bounds, e.roots = map[[2]string][]bound{}, map[string][2]int{}
	}
	tree := NewTree(t.Spans)
	e.countRoot(&t.Spans[tree.Root()])
	for i, parent := range tree.Parent {
		if parent != None {
			e.addBound(&t.Spans[parent], &t.Spans[i])
		}
	}
}

func (e *ClockEvidence) countRoot(root *Span) {
	counts, isKnown := e.roots[root.System]
	if root.Parent.IsEmpty() {
		counts[0]++
	} else {
		counts[1]++
	}
	if isKnown || len(e.roots) < maxPairs {
		e.roots[strings.Clone(root.System)] = counts
	}
}

func (e *ClockEvidence) addBound(parent, child *Span) {
	known := e.bounds[[2]string{parent.System, child.System}]
	isFull := len(known) >= maxBounds || known == nil && len(e.bounds) >= maxPairs
	if parent.System == child.System || parent.Start == 0 || child.Start == 0 || isFull {
		return
	}
	effect := child.Start
	if child.Kind == ptrace.SpanKindConsumer { // it may have begun to poll long before the message was sent
		effect = child.End
	}
	b := bound{cause: interval{math.Inf(-1), float64(int64(effect - parent.Start)), max(precisionOf(parent), precisionOf(child))}}
	b.call = b.cause
	isMessage := child.Kind == ptrace.SpanKindConsumer || parent.Kind == ptrace.SpanKindProducer || parent.Kind == ptrace.SpanKindConsumer
	if !isMessage && child.Duration() <= parent.Duration() {
		b.call.least = float64(int64(child.End - parent.End))
	}
	e.bounds[[2]string{strings.Clone(parent.System), strings.Clone(child.System)}] = append(known, b)
}

// Clocks starts at the system that has the most root spans, and places one system after another against those that it has placed.
func (e *ClockEvidence) Clocks() Clocks {
	offsets, clocks := map[string]float64{}, Clocks{}
	byRoots := slices.SortedFunc(maps.Keys(e.roots), func(a, b string) int {
		return cmp.Or(e.roots[b][0]-e.roots[a][0], e.roots[b][1]-e.roots[a][1], cmp.Compare(a, b))
	})
	for _, start := range byRoots {
		if _, isPlaced := offsets[start]; isPlaced {
			continue
		}
		offsets[start] = 0
		for system, found := e.next(offsets); found; system, found = e.next(offsets) {
			causes, calls := e.intervalsOf(system, offsets)
			offset, fits := leastShift(calls)
			if !fits { // so they are no calls, but work that was only started
				offset, _ = leastShift(causes)
			}
			offsets[system] = offset
			if offset != 0 {
				clocks = append(clocks, Clock{system, int64(offset)})
			}
		}
	}
	slices.SortFunc(clocks, func(a, b Clock) int { return cmp.Compare(a.System, b.System) })
	return clocks
}

// next returns the system that has the most bounds against those that are placed.
func (e *ClockEvidence) next(placed map[string]float64) (system string, found bool) {
	counts := map[string]int{}
	for pair, bounds := range e.bounds {
		for side, own := range pair {
			_, isPlaced := placed[own]
			if _, otherIsPlaced := placed[pair[1-side]]; otherIsPlaced && !isPlaced {
				counts[own] += len(bounds)
			}
		}
	}
	for other, count := range counts {
		if !found || count > counts[system] || count == counts[system] && other < system {
			system, found = other, true
		}
	}
	return system, found
}

func (e *ClockEvidence) intervalsOf(system string, placed map[string]float64) (causes, calls []interval) {
	for other, offset := range placed {
		for _, b := range e.bounds[[2]string{other, system}] {
			causes = append(causes, interval{offset + b.cause.least, offset + b.cause.most, b.cause.precision})
			calls = append(calls, interval{offset + b.call.least, offset + b.call.most, b.call.precision})
		}
		for _, b := range e.bounds[[2]string{system, other}] {
			causes = append(causes, interval{offset - b.cause.most, offset - b.cause.least, b.cause.precision})
			calls = append(calls, interval{offset - b.call.most, offset - b.call.least, b.call.precision})
		}
	}
	return causes, calls
}

// leastShift returns the offset that the most intervals hold, and of those the nearest to 0.
func leastShift(intervals []interval) (offset float64, fits bool) {
	holding := func(x float64) (share float64) {
		for _, i := range intervals {
			if i.holds(x) {
				share++
			}
		}
		return share / float64(len(intervals))
	}
	unshifted := holding(0)
	if unshifted > 1-leastMended {
		return 0, true
	}
	best := unshifted
	for _, i := range intervals {
		x := min(max(0, i.least), i.most)
		if share := holding(x); share > best || share == best && cmp.Or(cmp.Compare(math.Abs(x), math.Abs(offset)), cmp.Compare(x, offset)) < 0 {
			offset, best = x, share
		}
	}
	if best < unshifted+leastMended {
		offset = 0
	}
	return offset, best >= 1-mostUnmended
}
