package retry

import (
	"context"
	"sync"
	"time"
)

// A pacer releases requests one backoff apart, in the order in which they came. It is safe for concurrent use.
type pacer struct {
	first     chan struct{} // held by the request whose turn is next
	decreased chan struct{}

	mu        sync.Mutex
	backoff   backoff
	waiting   int
	lastBytes int // of the latest request that failed
}

func newPacer() *pacer {
	return &pacer{first: make(chan struct{}, 1), decreased: make(chan struct{}, 1)}
}

func (p *pacer) locked(do func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	do()
}

// tryAcquire takes the next turn if that needs no waiting.
func (p *pacer) tryAcquire() (passed bool) {
	p.locked(func() { passed = p.waiting == 0 && p.takeTurn() <= 0 })
	return passed
}

// takeTurn takes the next turn, or returns how long that must wait.
func (p *pacer) takeTurn() time.Duration {
	now := time.Now()
	wait := p.backoff.endsAt().Sub(now)
	if wait <= 0 {
		p.backoff.lastSent = now
	}
	return wait
}

// wait waits for a turn, and reports whether that came before ctx ended.
func (p *pacer) wait(ctx context.Context) bool {
	p.locked(func() { p.waiting++ })
	defer p.locked(func() { p.waiting-- })
	select {
	case p.first <- struct{}{}:
		defer func() { <-p.first }()
	case <-ctx.Done():
	}
	for ctx.Err() == nil {
		var wait time.Duration
		p.locked(func() { wait = p.takeTurn() })
		if wait <= 0 {
			return true
		}
		select {
		case <-time.After(wait):
		case <-p.decreased:
		case <-ctx.Done():
		}
	}
	return false
}

func (p *pacer) decrease(sent time.Time) (isCongested bool) {
	p.locked(func() {
		p.backoff.decrease(sent, time.Now())
		isCongested = p.backoff.congested
	})
	select {
	case p.decreased <- struct{}{}:
	default:
	}
	return isCongested
}

func (p *pacer) isPaused() (paused bool) {
	p.locked(func() { paused = time.Now().Before(p.backoff.pausedUntil) })
	return paused
}

// copyRetryAfter makes p keep to the pause that the backend asked of other.
func (p *pacer) copyRetryAfter(other *pacer) {
	var until time.Time
	other.locked(func() { until = other.backoff.pausedUntil })
	p.locked(func() { p.backoff.pausedUntil = later(p.backoff.pausedUntil, until) })
}

// Sleep reports whether d passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
