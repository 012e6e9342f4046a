package tracetree

import (
	"cmp"
	"container/heap"
	"slices"

	"go.opentelemetry.io/collector/pdata/pcommon"
)

// A Stretch is some of a trace's time, and the span that it belongs to.
type Stretch struct {
	Start, End pcommon.Timestamp
	Span       int
	// Wait says that no span runs. Span is then the one that starts next.
	Wait bool
}

// CriticalPath gives each nanosecond of the trace to one stretch. While spans run, it goes to a child before its
// parent, and of parallel children to the one that, with its descendants, finishes last. No child is clipped to its parent.
func (t *Tree) CriticalPath() (path []Stretch) {
	coming := t.byStart()
	if len(coming) == 0 {
		return nil
	}
	running := &byClaim{claims: t.claims()}
	for now := t.Spans[coming[0]].Start; ; {
		for len(coming) > 0 && t.Spans[coming[0]].Start <= now {
			heap.Push(running, coming[0])
			coming = coming[1:]
		}
		for running.Len() > 0 && t.Spans[running.spans[0]].End <= now {
			heap.Pop(running)
		}

		next := Stretch{Start: now}
		switch {
		case running.Len() > 0:
			next.Span = running.spans[0]
			next.End = t.Spans[next.Span].End
			if len(coming) > 0 {
				next.End = min(next.End, t.Spans[coming[0]].Start)
			}
		case len(coming) > 0:
			next = Stretch{Start: now, End: t.Spans[coming[0]].Start, Span: coming[0], Wait: true}
		default:
			return path
		}
		if last := len(path) - 1; last >= 0 && path[last].Span == next.Span && !path[last].Wait {
			path[last].End = next.End
		} else {
			path = append(path, next)
		}
		now = next.End
	}
}

// finishes returns when each span has ended, and all its descendants.
func (t *Tree) finishes() []pcommon.Timestamp {
	finish := make([]pcommon.Timestamp, len(t.Spans))
	for _, i := range slices.Backward(t.Order) {
		finish[i] = max(finish[i], t.Spans[i].End)
		if parent := t.Parent[i]; parent != None {
			finish[parent] = max(finish[parent], finish[i])
		}
	}
	return finish
}

// claims ranks the spans. Of two that run, the one with the higher number is on the critical path.
func (t *Tree) claims() []int {
	finish := t.finishes()
	byFinish := slices.Clone(t.Order)
	slices.SortStableFunc(byFinish, func(i, j int) int { return cmp.Compare(finish[i], finish[j]) })

	claims := make([]int, len(t.Spans))
	for claim, i := range t.depthFirst(byFinish) {
		claims[i] = claim
	}
	return claims
}

// byClaim is a heap of spans.
type byClaim struct{ spans, claims []int }

func (h *byClaim) Len() int           { return len(h.spans) }
func (h *byClaim) Less(i, j int) bool { return h.claims[h.spans[i]] > h.claims[h.spans[j]] }
func (h *byClaim) Swap(i, j int)      { h.spans[i], h.spans[j] = h.spans[j], h.spans[i] }
func (h *byClaim) Push(span any)      { h.spans = append(h.spans, span.(int)) }
func (h *byClaim) Pop() any {
	h.spans = h.spans[:len(h.spans)-1]
	return nil
}
