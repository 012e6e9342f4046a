package retry

import (
	"time"

	"go.opentelemetry.io/collector/config/configretry"
)

// MaxRetryAfter keeps a wrong Retry-After from stopping delivery for days.
const MaxRetryAfter = 5 * time.Minute

// A backoff is the least time from one request to the next.
type backoff struct {
	interval time.Duration
	pause    time.Duration // the interval with jitter, so that Collectors do not retry at the same moments
	// congested is set by a timeout. It means that concurrent requests share a slow link, and delay each other.
	congested bool
	failures  int // since the last acceptance

	lastSent     time.Time
	lastAccepted time.Time // when the latest request that passed was sent
	increasedAt  time.Time
	pausedUntil  time.Time // by Retry-After
}

func (b *backoff) endsAt() time.Time { return later(b.lastSent.Add(b.pause), b.pausedUntil) }

// increase lengthens the interval after a failed request, and reports whether it did. Requests that were started
// before the last increase do not increase it again, since they failed for the same reason. jitter lies between 0 and 1.
func (b *backoff) increase(config configretry.BackOffConfig, turn, sent, now time.Time, isTimeout bool, jitter float64) (isNewFailure bool) {
	if !turn.After(b.increasedAt) {
		return false
	}
	interval := max(time.Duration(float64(b.interval)*config.Multiplier), config.InitialInterval)
	// If no later request has succeeded, the link may be slow. Then the next request waits as long as this one took.
	if !b.lastAccepted.After(sent) {
		interval, b.congested = max(interval, now.Sub(sent)), b.congested || isTimeout
	}
	b.interval = min(interval, config.MaxInterval)
	b.pause = time.Duration(float64(b.interval) * (1 + config.RandomizationFactor*(2*jitter-1)))
	b.lastSent, b.increasedAt = now, now
	b.failures++
	return true
}

// decrease halves the interval after a success. On a congested link it shrinks by only an eighth once it
// nears the duration of a request, since concurrent requests would time out again.
func (b *backoff) decrease(sent, now time.Time) {
	b.lastAccepted, b.failures = later(b.lastAccepted, sent), 0
	if took := now.Sub(sent); b.congested && b.interval/4 < took {
		b.interval -= b.interval / 8
		b.pause, b.congested = b.interval, b.interval > took/2
		return
	}
	b.interval, b.pause = b.interval/2, b.pause/2
	if b.interval < time.Millisecond {
		b.interval, b.pause, b.congested = 0, 0, false
	}
}

// honorRetryAfter delays the next request by the pause that the backend has asked for.
func (b *backoff) honorRetryAfter(retryAfter time.Duration, now time.Time) {
	b.pausedUntil = later(b.pausedUntil, now.Add(min(retryAfter, MaxRetryAfter)))
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
