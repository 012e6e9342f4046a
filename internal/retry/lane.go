package retry

import (
	"context"
	"sync"
	"time"
)

// A lane lets requests through a gap, in the order in which they came. It is safe for concurrent use.
type lane struct {
	first    chan struct{} // held by the request whose turn is next
	narrowed chan struct{}

	mu        sync.Mutex
	gap       gap
	waiting   int
	lastBytes int // of the latest request that failed
}

func newLane() *lane { return &lane{first: make(chan struct{}, 1), narrowed: make(chan struct{}, 1)} }

func (l *lane) locked(do func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	do()
}

// passNow takes the next turn if that needs no waiting.
func (l *lane) passNow() (passed bool) {
	l.locked(func() { passed = l.waiting == 0 && l.tryToPass() <= 0 })
	return passed
}

// tryToPass takes the next turn, or returns how long that must wait.
func (l *lane) tryToPass() time.Duration {
	now := time.Now()
	wait := l.gap.endsAt().Sub(now)
	if wait <= 0 {
		l.gap.lastSent = now
	}
	return wait
}

// pass waits for a turn, and reports whether that came before ctx ended.
func (l *lane) pass(ctx context.Context) bool {
	l.locked(func() { l.waiting++ })
	defer l.locked(func() { l.waiting-- })
	select {
	case l.first <- struct{}{}:
		defer func() { <-l.first }()
	case <-ctx.Done():
	}
	for ctx.Err() == nil {
		var wait time.Duration
		l.locked(func() { wait = l.tryToPass() })
		if wait <= 0 {
			return true
		}
		select {
		case <-time.After(wait):
		case <-l.narrowed:
		case <-ctx.Done():
		}
	}
	return false
}

func (l *lane) narrow(sent time.Time) (isCongested bool) {
	l.locked(func() {
		l.gap.narrow(sent, time.Now())
		isCongested = l.gap.congested
	})
	select {
	case l.narrowed <- struct{}{}:
	default:
	}
	return isCongested
}

func (l *lane) isPaused() (paused bool) {
	l.locked(func() { paused = time.Now().Before(l.gap.pausedUntil) })
	return paused
}

// obeyAs makes l keep to the pause that the backend asked of other.
func (l *lane) obeyAs(other *lane) {
	var until time.Time
	other.locked(func() { until = other.gap.pausedUntil })
	l.locked(func() { l.gap.pausedUntil = later(l.gap.pausedUntil, until) })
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
