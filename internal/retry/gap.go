package retry

import (
	"time"

	"go.opentelemetry.io/collector/config/configretry"
)

// maxRetryAfter keeps a wrong Retry-After from stopping delivery for days.
const maxRetryAfter = 5 * time.Minute

// A gap is the least time from one request to the next.
type gap struct {
	width time.Duration
	pause time.Duration // the width, varied so that Collectors do not keep step
	// congested says that a timeout widened it. Requests that overlap then make each other late.
	congested bool
	failures  int // since the last acceptance

	lastSent     time.Time
	lastAccepted time.Time // when the latest request that passed was sent
	widenedAt    time.Time
	pausedUntil  time.Time // by Retry-After
}

func (g *gap) endsAt() time.Time { return later(g.lastSent.Add(g.pause), g.pausedUntil) }

// widen is for a request that failed, and reports whether that is news: requests that
// had their turns together count as one failure. chance lies between 0 and 1.
func (g *gap) widen(backoff configretry.BackOffConfig, turn, sent, now time.Time, isTimeout bool, chance float64) (isNews bool) {
	if !turn.After(g.widenedAt) {
		return false
	}
	width := max(time.Duration(float64(g.width)*backoff.Multiplier), backoff.InitialInterval)
	// Unless a later request has passed, this one may have shared a slow link with the others.
	if !g.lastAccepted.After(sent) {
		width, g.congested = max(width, now.Sub(sent)), g.congested || isTimeout
	}
	g.width = min(width, backoff.MaxInterval)
	g.pause = time.Duration(float64(g.width) * (1 + backoff.RandomizationFactor*(2*chance-1)))
	g.lastSent, g.widenedAt = now, now
	g.failures++
	return true
}

// narrow is for a request that was accepted. On a congested link it goes slowly, once requests are about to overlap again.
func (g *gap) narrow(sent, now time.Time) {
	g.lastAccepted, g.failures = later(g.lastAccepted, sent), 0
	if took := now.Sub(sent); g.congested && g.width/4 < took {
		g.width -= g.width / 8
		g.pause, g.congested = g.width, g.width > took/2
		return
	}
	g.width, g.pause = g.width/2, g.pause/2
	if g.width < time.Millisecond {
		g.width, g.pause, g.congested = 0, 0, false
	}
}

// obey is for a backend that has asked for a pause.
func (g *gap) obey(retryAfter time.Duration, now time.Time) {
	g.pausedUntil = later(g.pausedUntil, now.Add(min(retryAfter, maxRetryAfter)))
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
