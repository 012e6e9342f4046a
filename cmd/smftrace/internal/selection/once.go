package selection

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/spans"
	"github.com/zosotel/smfreceiver/cmd/smftrace/internal/traces"
)

// maxRemembered is a variable so that tests can lower it.
var maxRemembered = 3 << 19

// A hashSet has room for 2 million hashes in 16 MiB, where a map would take three times as much. It is never full.
type hashSet struct {
	slots []uint64
	count int
}

// slotOf returns where a hash is, or the empty slot where it belongs.
func (s *hashSet) slotOf(hash uint64) *uint64 {
	const size = 1 << 21
	if s.slots == nil {
		s.slots = make([]uint64, size)
	}
	at := hash >> 1 % size
	for s.slots[at] != 0 && s.slots[at] != hash {
		at = (at + 1) % size
	}
	return &s.slots[at]
}

// CollectSpans is Collect for a sum that needs no whole traces, and no selection. It visits each span once, as a trace of its own, without
// the cost of sorting. When it can remember no more spans, it leaves the further ones to Each.
func (s *Survey) CollectSpans(td ptrace.Traces, visit func(*traces.Trace)) (add func()) {
	count := td.SpanCount()
	ones, briefs, hashes := make([]traces.Outline, 0, count), make([]traces.Span, 0, count), make([]uint64, 0, count)
	var hasBy uint64
	for span := range spans.All(td) {
		brief := traces.Span{Failed: span.Failed(), Group: s.groupOf(span, &hasBy)}
		brief.Start, brief.End = span.Times()
		brief.Service, brief.Name = s.Naming.Of(span)
		one := traces.Outline{ID: span.TraceID()}
		one.Include(&brief)
		ones, briefs, hashes = append(ones, one), append(briefs, brief), append(hashes, hashOf(span))
	}
	s.hasBy.Or(hasBy)

	return func() {
		if s.seen.count >= maxRemembered {
			s.collectUnseen(td)
			return
		}
		var t traces.Trace
		for i, hash := range hashes {
			slot := s.seen.slotOf(hash)
			if *slot == hash {
				s.repeats++
				continue
			}
			*slot = hash
			s.seen.count++
			s.all.Merge(ones[i])
			t = traces.Trace{Outline: ones[i], Spans: briefs[i : i+1]}
			visit(&t)
		}
	}
}

// hashOf is never 0.
func hashOf(span spans.Span) uint64 {
	var all [32]byte
	id, identity := span.TraceID(), traces.Identity(span)
	copy(all[:], id[:])
	binary.BigEndian.PutUint64(all[16:], identity[0])
	binary.BigEndian.PutUint64(all[24:], identity[1])
	return xxhash.Sum64(all[:]) | 1
}

func (s *Survey) collectUnseen(td ptrace.Traces) {
	s.collect(td, func(span spans.Span) bool {
		isRepeat := *s.seen.slotOf(hashOf(span)) != 0
		if isRepeat {
			s.repeats++
		}
		return !isRepeat
	})()
}
