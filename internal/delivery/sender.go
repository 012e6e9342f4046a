package delivery

import (
	"context"
	"sync"
	"time"

	"go.opentelemetry.io/collector/config/configretry"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/translator"
)

// sizeMemory is how long a size that passed is kept to. A backend's limit may be raised.
const sizeMemory = 10 * time.Minute

// A Sender offers batches to one consumer, and shares among them what it learns
// of that consumer. It is safe for concurrent use.
type Sender struct {
	Translators *Translators
	Retry       configretry.BackOffConfig

	mu sync.Mutex
	// clock orders requests and answers, which wall time cannot do for certain.
	clock     uint64
	accepted  uint64 // when the latest request that was accepted was sent
	notBefore time.Time

	sizeLimit int
	sizeUntil time.Time

	// Spans that are refused while nothing is accepted: those still held, and those given up.
	doubted, givenUp int
}

// A Consumer takes the spans of one batch, and hears what becomes of them.
type Consumer interface {
	Consume(ctx context.Context, td ptrace.Traces) error
	// Held comes before each pause. An error ends the delivery.
	Held(r *Refusal, pause time.Duration) error
	Lost(Loss)
}

// A Loss is spans that were refused and given up.
type Loss struct {
	translator.Problem
	Spans int
	// The IDs are those of the first span.
	TraceID pcommon.TraceID
	SpanID  pcommon.SpanID
	// AtFault says that the span itself was refused, so sending it again would not help.
	AtFault bool
}

// Deliver offers td, the translation of b, until each span is accepted or reported
// as lost. It fails only if ctx ends during a pause, or with the error of c.Held.
func (s *Sender) Deliver(ctx context.Context, b *Batch, td ptrace.Traces, c Consumer) error {
	if td.SpanCount() == 0 {
		return nil
	}
	var first *Refusal
	if limit := s.limit(); limit == 0 || len(b.bytes) <= limit {
		var err error
		if first, err = s.offer(ctx, c, td); first == nil {
			return err
		}
	}
	return newSearch(s, b, c).run(ctx, first)
}

// offer returns neither a refusal nor an error if td was accepted.
func (s *Sender) offer(ctx context.Context, c Consumer, td ptrace.Traces) (*Refusal, error) {
	for wait := s.askedToWait(); wait > 0; wait = s.askedToWait() {
		if !Sleep(ctx, wait) {
			return nil, context.Cause(ctx)
		}
	}
	sent := s.tick()
	var refusal *Refusal
	if err := c.Consume(ctx, td); err != nil {
		refusal = classify(err)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if refusal == nil {
		s.accepted, s.givenUp = max(s.accepted, sent), 0
	}
	return refusal, nil
}

func (s *Sender) tick() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.clock++
	return s.clock
}

// acceptedSince reports whether a request that was sent after a tick was accepted.
func (s *Sender) acceptedSince(tick uint64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.accepted > tick
}

func (s *Sender) askedToWait() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return time.Until(s.notBefore)
}

// holdAll keeps every batch back for as long as the backend asked.
func (s *Sender) holdAll(pause time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if until := time.Now().Add(pause); until.After(s.notBefore) {
		s.notBefore = until
	}
}

// limit returns the most bytes of SMF to put in a request, or 0 for any number.
func (s *Sender) limit() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Now().After(s.sizeUntil) {
		return 0
	}
	return s.sizeLimit
}

func (s *Sender) setLimit(size int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sizeLimit, s.sizeUntil = size, time.Now().Add(sizeMemory)
}

// doubt changes the two counts of spans in doubt, and returns their sum.
func (s *Sender) doubt(held, givenUp int) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.doubted, s.givenUp = s.doubted+held, s.givenUp+givenUp
	return s.doubted + s.givenUp
}

// Sleep reports whether d passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}
