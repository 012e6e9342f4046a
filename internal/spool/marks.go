package spool

import (
	"cmp"

	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/spool/block"
)

// A Marker looks at the spans of one block, and calls mark for each trace that is worth sending. It must be safe for concurrent use.
type Marker func(spans []outline.Outline, mark func(traceID [16]byte, reason string))

// OnRequest is the reason of the marks that [Spool.Mark] gives.
const OnRequest = "on_request"

// A traceList is the traces of one block, each once.
type traceList struct {
	all    []listedTrace
	places map[block.Key]int32
	// checked is the last segment in which earlier marks were looked up, for the spans and for the requests.
	checked struct{ spans, requests int64 }
}

type listedTrace struct {
	key block.Key
	// reason is why this block marks the trace, and wasMarked says that an earlier one did.
	reason             string
	wasMarked, isApart bool
}

func (t *listedTrace) isMarked() bool { return t.wasMarked || t.reason != "" }

func (l *traceList) add(key block.Key) int32 {
	if last := len(l.all) - 1; last >= 0 && l.all[last].key == key {
		return int32(last)
	}
	at, isListed := l.places[key]
	if !isListed {
		if l.places == nil {
			l.places = map[block.Key]int32{}
		}
		at, l.all = int32(len(l.all)), append(l.all, listedTrace{key: key})
		l.places[key] = at
	}
	return at
}

func (l *traceList) keys() []block.Key {
	keys := make([]block.Key, len(l.all))
	for i, trace := range l.all {
		keys[i] = trace.key
		if trace.isMarked() {
			keys[i] |= block.Marked
		}
		if trace.isApart {
			keys[i] |= block.Apart
		}
	}
	return keys
}

// copyMarks is for a list that has some of other's traces.
func (l *traceList) copyMarks(other *traceList) {
	l.checked = other.checked
	for i := range l.all {
		l.all[i] = other.all[other.places[l.all[i].key]]
	}
}

// markByRule gives a block its own marks, and those that its traces have so far.
func (s *Spool) markByRule(traces *traceList, spans []outline.Outline, inOrder func(func())) {
	if s.Marker == nil {
		for i := range traces.all {
			traces.all[i].wasMarked = true // and so it is not counted
		}
		return
	}
	inOrder(func() {
		s.Marker(spans, func(traceID [16]byte, reason string) {
			trace := &traces.all[traces.places[block.KeyOf(traceID)]]
			trace.reason = cmp.Or(trace.reason, reason)
		})
	})
	_ = traces.carryMarks(s.spans.state(), s.requests.state()) // the writer repeats a look-up that fails
}

// carryMarks marks the traces that an earlier block or a request has marked. So a mark
// lasts for as long as its trace goes on. It looks only at the segments that may have changed since its last call.
func (l *traceList) carryMarks(spans, requests state) error {
	var q query
	for i := range l.all {
		if !l.all[i].wasMarked {
			q = q.with(uint64(l.all[i].key), i)
		}
	}
	q = q.sorted()
	for _, v := range spans.from(l.checked.spans) {
		if err := v.find(markedTraces, q, func(at int, _ int64) bool {
			l.all[at].wasMarked = true
			return false
		}); err != nil {
			return err
		}
	}
	for _, v := range requests.from(l.checked.requests) {
		if err := v.find(markedTraces, q, func(at int, _ int64) bool {
			l.all[at].reason = cmp.Or(l.all[at].reason, OnRequest)
			return false
		}); err != nil {
			return err
		}
	}
	l.checked.spans, l.checked.requests = spans.newest, requests.newest
	return nil
}
