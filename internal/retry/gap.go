package retry

import (
	"math/rand/v2"
	"time"

	"go.opentelemetry.io/collector/config/configretry"
)

// A gap is the least time from one request to the next.
type gap struct {
	width     time.Duration
	pause     time.Duration // the width, varied so that inputs do not keep step
	lastSent  time.Time
	widenedAt time.Time
	// congested says that a timeout widened it. Requests that overlap then make each other late.
	congested bool
}

func (g *gap) endsAt() time.Time { return g.lastSent.Add(g.pause) }

// widen reports whether the failure is a new one. Requests that were in flight together count once.
func (g *gap) widen(backoff configretry.BackOffConfig, least time.Duration, sent, now time.Time) bool {
	if !sent.After(g.widenedAt) {
		return false
	}
	g.width = min(max(grown(backoff, g.width), least), backoff.MaxInterval)
	g.pause = varied(backoff, g.width)
	g.lastSent, g.widenedAt = now, now
	return true
}

// narrow is for a request that was accepted after so long.
func (g *gap) narrow(took time.Duration) {
	if g.congested && g.width/4 < took {
		g.width -= g.width / 8
		g.pause = g.width
		g.congested = g.width > took/2
		return
	}
	g.width /= 2
	g.pause /= 2
	if g.width < time.Millisecond/2 {
		g.width, g.pause, g.congested = 0, 0, false
	}
}

func grown(backoff configretry.BackOffConfig, interval time.Duration) time.Duration {
	longer := min(float64(interval)*backoff.Multiplier, float64(backoff.MaxInterval))
	return max(time.Duration(longer), backoff.InitialInterval)
}

func varied(backoff configretry.BackOffConfig, interval time.Duration) time.Duration {
	return time.Duration(float64(interval) * (1 + backoff.RandomizationFactor*(2*rand.Float64()-1)))
}
