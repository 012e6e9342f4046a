package spanmetrics

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"go.opentelemetry.io/collector/config/configretry"
)

const (
	// pointsPerRequest keeps a request to Prometheus, which gets a sample for each bucket, below a megabyte or two.
	pointsPerRequest = 100
	// freeFailures in a row cause no backoff. Halving a request down to one point takes that many.
	freeFailures = 8
	// maxRefused is how many refused points wait while others are accepted. From twice as many points in all, the spool is not read on.
	maxRefused = 20_000
)

// A queue has the closed points that are not yet accepted. It has no goroutine and does no I/O.
//
// A request that fails is halved. A point that fails alone moves to a second lane, which is served only when
// the first has to wait. It is given up only if others were accepted meanwhile, and it is too old or too many wait.
type queue struct {
	fresh, refused lane
	backoff        configretry.BackOffConfig
	acceptedAt     time.Time
	pausedUntil    time.Time // by Retry-After
}

type lane struct {
	points []*point
	size   int // of the next request; 0 for the largest
	// These count the failures since the last success: all, and those of single points.
	failures, singles int
	notBefore         time.Time
}

// A request is some neighbours in a lane. Without any it is a probe.
type request struct {
	lane        *lane
	from, until int
}

func (q *queue) length() int  { return len(q.fresh.points) + len(q.refused.points) }
func (q *queue) isFull() bool { return q.length() >= 2*maxRefused }

// next returns the request to make, and the time before which it must not be made. Its lane is nil if no point waits.
func (q *queue) next(now time.Time) (r request, at time.Time) {
	for _, l := range []*lane{&q.fresh, &q.refused} {
		if len(l.points) > 0 && (r.lane == nil || at.After(now) && l.notBefore.Before(at)) {
			r.lane, at = l, l.notBefore
		}
	}
	if q.pausedUntil.After(at) {
		at = q.pausedUntil
	}
	switch l := r.lane; {
	case l == nil:
	case l.failures >= freeFailures && l.failures%3 == 0 && q.isFull():
		// All that waits may be too old for the backend, and then nothing shows that it takes the points that are not yet read.
	case l.singles >= 2:
		// Bad points come in runs, and a good one behind thousands of them must not wait for each one's backoff.
		r.from = rand.IntN(len(l.points))
		if l.singles%2 == 0 {
			r.from = slices.Index(l.points, slices.MaxFunc(l.points, oldestFirst))
		}
		r.until = r.from + 1
	case l.size == 0:
		r.until = min(pointsPerRequest, len(l.points))
	default:
		r.until = min(l.size, len(l.points))
	}
	return r, at
}

// points returns those of the request. A probe has one without spans, which changes no sum.
func (r request) points(now time.Time) []*point {
	if r.until > r.from {
		return r.lane.points[r.from:r.until]
	}
	minute := uint64(now.Truncate(time.Minute).UnixNano())
	return []*point{{pointKey: pointKey{series: lastResort}, histogram: emptyHistogram(minute), millisecond: minute/uint64(time.Millisecond) + 1}}
}

func (r request) remove() {
	if l := r.lane; r.from == 0 {
		clear(l.points[:r.until])
		l.points = l.points[r.until:]
	} else {
		l.points = slices.Delete(l.points, r.from, r.until)
	}
}

func (q *queue) accept(r request, now time.Time) {
	r.remove()
	l := r.lane
	l.size, l.failures, l.singles, q.acceptedAt = min(2*l.size, pointsPerRequest), 0, 0, now
	if len(l.points) == 0 {
		l.size = 0
	}
}

func (q *queue) fail(r request, retryAfter time.Duration, now time.Time) {
	l, count := r.lane, r.until-r.from
	l.failures++
	l.size = max((count+1)/2, 1)
	if count == 1 {
		p := l.points[r.from]
		r.remove()
		if p.refusedAt.IsZero() {
			p.refusedAt = now
		}
		l.singles, q.refused.points = l.singles+1, append(q.refused.points, p)
	}

	// Points that were refused before mostly fail again, so their backoff begins at once.
	steps := l.failures
	if l == &q.fresh {
		steps -= freeFailures
	}
	if steps > 0 {
		pause := float64(q.backoff.InitialInterval) * math.Pow(max(q.backoff.Multiplier, 1), float64(steps-1))
		l.notBefore = now.Add(time.Duration(min(pause, float64(q.backoff.MaxInterval))))
	}
	q.pausedUntil = now.Add(retryAfter)
}

// giveUp removes the refused points that are older than some time, or too many. It returns the number of their spans.
func (q *queue) giveUp(oldest time.Time) (spans int64) {
	excess := len(q.refused.points) - maxRefused
	q.refused.points = slices.DeleteFunc(q.refused.points, func(p *point) bool {
		isHopeless := q.acceptedAt.After(p.refusedAt) && (excess > 0 || p.minuteEnd().Before(oldest))
		if isHopeless {
			excess, spans = excess-1, spans+p.spans()
		}
		return isHopeless
	})
	return spans
}
