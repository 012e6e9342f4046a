package sampling

import (
	"slices"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/zosotel/smfreceiver/ebcdic"
	"github.com/zosotel/smfreceiver/internal/lru"
	"github.com/zosotel/smfreceiver/internal/outline"
	"github.com/zosotel/smfreceiver/internal/spanview"
)

const (
	// A span is unusual if it lasts this many times the median of its operation.
	unusualFactor = 5
	// It marks its trace if it lasts this many times the longest that did so in its minute. So a flood of slow spans marks only a few.
	markFactor = 2

	// learningSpans give the first median. Each later span moves it by medianStep of itself, up or down.
	learningSpans = 20
	medianStep    = 1.0 / 64
	// leastMedian is the unit of many clocks.
	leastMedian = float32(time.Microsecond)

	// These bound the memory, whatever the names.
	maxOperations, maxMinutes = 10_000, 50_000
)

// baselines know how long each operation usually lasts. They are learnt again after a restart.
type baselines struct {
	mu sync.Mutex
	// These go by hashes. Several names fold into one operation, as those of dynamic queues do.
	byName, byOperation *lru.Map[uint64, *baseline]
	longest             *lru.Map[operationMinute, time.Duration]
	name                []byte
}

type operationMinute struct {
	*baseline
	minute uint64
}

// A baseline is a running estimate of an operation's median.
type baseline struct {
	first  []float32 // until there are enough
	median float32
}

func newBaselines() *baselines {
	return &baselines{
		byName: lru.New[uint64, *baseline](maxOperations), byOperation: lru.New[uint64, *baseline](maxOperations),
		longest: lru.New[operationMinute, time.Duration](maxMinutes),
	}
}

// observe learns from spans, and visits those that are to mark their traces.
func (b *baselines) observe(spans []outline.Outline, mark func(*outline.Outline)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for i := range spans {
		span := &spans[i]
		usual, duration := b.baselineOf(span), span.Duration()
		if usual.median == 0 || float32(duration) < unusualFactor*usual.median {
			usual.learn(duration)
			continue
		}
		// Only the unusual spans that mark a trace move the median. So an incident does not become usual within
		// moments, and each of its minutes gets an example. A change that lasts still does, in some hours.
		now := operationMinute{usual, span.End / uint64(time.Minute)}
		if longest, _ := b.longest.Get(now); duration/markFactor >= longest {
			b.longest.Put(now, duration)
			usual.learn(duration)
			mark(span)
		}
	}
}

func (b *baselines) baselineOf(span *outline.Outline) *baseline {
	b.name = append(append(append(b.name[:0], span.Service...), 0), span.Name...)
	name := xxhash.Sum64(b.name)
	found, isKnown := b.byName.Get(name)
	if isKnown {
		return found
	}
	operation := xxhash.Sum64String(spanview.Fold(string(ebcdic.AppendUTF8(nil, b.name))))
	found, isKnown = b.byOperation.Get(operation)
	if !isKnown {
		found = &baseline{}
		b.byOperation.Put(operation, found)
	}
	b.byName.Put(name, found)
	return found
}

func (b *baseline) learn(duration time.Duration) {
	switch nanos := float32(duration); {
	case b.median == 0:
		b.first = append(b.first, nanos)
		if len(b.first) == learningSpans {
			slices.Sort(b.first)
			b.median, b.first = max(b.first[learningSpans/2], leastMedian), nil
		}
	case nanos > b.median:
		b.median *= 1 + medianStep
	case nanos < b.median:
		b.median = max(b.median/(1+medianStep), leastMedian)
	}
}
