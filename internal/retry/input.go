package retry

import (
	"context"
	"math"
	"sync"
	"time"

	"go.opentelemetry.io/collector/config/configretry"

	"github.com/zosotel/smfreceiver/internal/delivery"
)

// DefaultGiveUpAfter is the default of [Settings.GiveUpAfter].
const DefaultGiveUpAfter = time.Minute

// Settings are what a Sender is made of.
type Settings struct {
	Translators *delivery.Translators
	Retry       configretry.BackOffConfig
	BatchBytes  int
	// GiveUpAfter is the least time for which a span that is refused for good is tried again.
	GiveUpAfter time.Duration
	// AtOnce gives a whole request up at its first permanent error.
	AtOnce bool
	// Keep, if set, stores the records of spans that are given up. While it fails, none is.
	Keep func(records []byte) error
}

// A Sender is what the inputs of one consumer share: the sizes that it accepts, and the gauges. It is safe for concurrent use.
type Sender struct {
	Settings

	mu      sync.Mutex // guards the inputs too
	history history
	size    sizeLimit // of the input that had the latest acceptance; a new one starts with it
	aside   int
	slowed  map[*Input]bool // those with a batch that waits for the gap
}

// NewSender returns a Sender that knows of no limit.
func NewSender(settings Settings) *Sender {
	return &Sender{Settings: settings, size: sizeLimit{bytes: settings.BatchBytes, most: settings.BatchBytes}, slowed: map[*Input]bool{}}
}

// Status is a Sender's state, for gauges.
type Status struct {
	SetAside       int // spans
	RequestBytes   int
	BytesPerSecond int // that the inputs which wait for their gap may send, or 0 if none does
}

// Status returns the present state.
func (s *Sender) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	status := Status{SetAside: s.aside, RequestBytes: s.size.bytes}
	rate := 0.0
	for in := range s.slowed {
		status.RequestBytes = min(status.RequestBytes, in.size.bytes)
		if in.gap.width > 0 {
			rate += float64(in.lastBytes) / in.gap.width.Seconds()
		}
	}
	status.BytesPerSecond = int(min(math.Ceil(rate), math.MaxInt32))
	return status
}

// An Input is the state that the batches of one input share. It is safe for concurrent use.
type Input struct {
	sender *Sender
	rules
	turns        map[*gap]*turns
	lastBytes    int
	refusedSince time.Time // zero unless all its requests have failed
}

// turns lets batches through a gap in the order in which they came.
type turns struct {
	waiting  int
	first    chan struct{} // held by the batch whose turn is next
	narrowed chan struct{}
}

func newTurns() *turns {
	return &turns{first: make(chan struct{}, 1), narrowed: make(chan struct{}, 1)}
}

// NewInput returns an Input with no gap.
func (s *Sender) NewInput() *Input {
	s.mu.Lock()
	defer s.mu.Unlock()
	in := &Input{sender: s, rules: rules{Settings: &s.Settings, history: &s.history, size: s.size}}
	in.turns = map[*gap]*turns{&in.gap: newTurns(), &in.suspectGap: newTurns()}
	return in
}

// IsRefused reports whether the input's last request failed.
func (in *Input) IsRefused() bool {
	in.sender.mu.Lock()
	defer in.sender.mu.Unlock()
	return in.failures > 0
}

// RefusedSince returns the time of the input's first failure, or zero if there was none or anything was accepted.
func (in *Input) RefusedSince() time.Time {
	in.sender.mu.Lock()
	defer in.sender.mu.Unlock()
	return in.refusedSince
}

func (in *Input) locked(do func()) {
	in.sender.mu.Lock()
	defer in.sender.mu.Unlock()
	do()
}

// passNow takes the next turn at g if that needs no waiting.
func (in *Input) passNow(g *gap) (passed bool) {
	in.locked(func() { passed = in.turns[g].waiting == 0 && in.tryToPass(g) <= 0 })
	return passed
}

// tryToPass takes the next turn, or returns how long that must wait.
func (in *Input) tryToPass(g *gap) time.Duration {
	now := time.Now()
	wait := max(g.endsAt().Sub(now), in.pausedUntil.Sub(now))
	if wait <= 0 {
		g.lastSent = now
	}
	return wait
}

// pass waits for a turn at g.
func (in *Input) pass(ctx context.Context, g *gap) error {
	t := in.turns[g]
	in.countWaiting(g, 1)
	defer in.countWaiting(g, -1)
	select {
	case t.first <- struct{}{}:
		defer func() { <-t.first }()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	for ctx.Err() == nil {
		var wait time.Duration
		in.locked(func() { wait = in.tryToPass(g) })
		if wait <= 0 {
			return nil
		}
		select {
		case <-time.After(wait):
		case <-t.narrowed:
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}

func (in *Input) countWaiting(g *gap, step int) {
	in.locked(func() {
		in.turns[g].waiting += step
		if in.turns[&in.gap].waiting > 0 {
			in.sender.slowed[in] = true
		} else {
			delete(in.sender.slowed, in)
		}
	})
}

func (in *Input) noteAccepted(p *part, q request) {
	in.locked(func() {
		in.accepted(p, q, time.Now())
		in.sender.size, in.refusedSince = in.size, time.Time{}
	})
	for _, t := range in.turns {
		select {
		case t.narrowed <- struct{}{}:
		default:
		}
	}
}

// noteFailed also returns the least time until p's next try.
func (in *Input) noteFailed(p *part, q request, refusal *Refusal) (v verdict, pause time.Duration) {
	in.locked(func() {
		now := time.Now()
		v = in.failed(p, q, refusal, now)
		pause = max(q.gap.endsAt().Sub(now), in.pausedUntil.Sub(now), p.due.Sub(now), 0)
		in.lastBytes, in.sender.size = q.bytes, in.size
		if in.lastAccepted == 0 && in.refusedSince.IsZero() {
			in.refusedSince = now
		}
		if refusal.permanent && refusal.Advice == "" && in.failures >= triesForKnownSize && !in.isBlamed(p) {
			refusal.Advice = adviceEverything
		}
	})
	return v, pause
}
