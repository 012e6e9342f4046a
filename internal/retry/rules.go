package retry

import (
	"time"

	"google.golang.org/grpc/codes"
)

const (
	// A request goes whole this often before it is halved, if its size is new, and if it is known to pass.
	triesForNewSize   = 2
	triesForKnownSize = 8
	// triesForPermanentError tells a bad span from a 500 that comes by chance, since halves are dear where requests are limited.
	triesForPermanentError = 3
	// triesToGiveUp makes it unlikely that chance alone has refused a span.
	triesToGiveUp = 10
	// maxSuspects is the largest request whose failure counts against its spans. So an outage
	// that follows a chance failure is not held against a whole batch.
	maxSuspects = 32
	// maxRetryAfter keeps a wrong Retry-After from stopping an input for days.
	maxRetryAfter = 5 * time.Minute
	// failuresWithoutRetry ends the halving when retries are off, since no gap slows it then.
	failuresWithoutRetry = 16
)

// A request is one try of a part.
type request struct {
	bytes  int
	number int // counts the input's requests
	sent   time.Time
	gap    *gap // that it waited for
}

// A verdict is what becomes of a part that failed.
type verdict int

const (
	again verdict = iota
	halve
	setAside
	giveUpSpan // which is at fault
	giveUpPart // because the settings allow no retry
)

// rules is the state of one input.
type rules struct {
	*Settings
	history *history // of all inputs, since it describes the consumer

	gap gap
	// suspectGap is for the spans that are set aside or blamed, so that they slow no others.
	suspectGap  gap
	pausedUntil time.Time
	size        sizeLimit

	requests     int
	lastAccepted int  // the number of that request
	failures     int  // since then
	seemsDown    bool // some of those were of spans that are not blamed
}

func (r *rules) maxBytes(now time.Time) int {
	return max(r.size.bytes, r.history.largest(now))
}

// isBlamed reports whether p was refused for good, and the consumer has since shown that it takes other spans of this input.
func (r *rules) isBlamed(p *part) bool { return !p.since.IsZero() && r.lastAccepted > p.sinceRequest }

func (r *rules) gapFor(p *part) *gap {
	if p.isAside() || r.isBlamed(p) && p.code != codes.ResourceExhausted {
		return &r.suspectGap
	}
	return &r.gap
}

func (r *rules) accepted(p *part, q request, now time.Time) {
	r.gap.narrow(now.Sub(q.sent))
	r.suspectGap.narrow(now.Sub(q.sent))
	switch {
	case r.gap.congested: // larger requests must not come while the gap still narrows
	case r.history.largest(now) == 0: // what failed until now may have met an outage, and no limit
		r.size.forget()
	default:
		r.size.accept(q.bytes)
	}
	r.history.add(q.bytes, p.tries+1, now)
	r.failures, r.seemsDown = 0, false
	r.lastAccepted = max(r.lastAccepted, q.number)
}

func (r *rules) failed(p *part, q request, refusal *Refusal, now time.Time) verdict {
	p.tries++
	if refusal.blamesSpans() {
		p.permanentErrors++
	}
	r.failures++
	switch {
	case refusal.permanent && r.AtOnce:
		return giveUpPart
	case !r.Retry.Enabled && refusal.permanent && len(p.spans) > 1 && r.failures < failuresWithoutRetry:
		return halve
	case !r.Retry.Enabled:
		return giveUpPart
	}

	if until := now.Add(min(refusal.After, maxRetryAfter)); until.After(r.pausedUntil) {
		r.pausedUntil = until
	}
	isNew := r.widen(p, q, refusal, now)
	p.lastFailure = q.number
	r.suspect(p, refusal, now)
	r.seemsDown = r.seemsDown || !r.isBlamed(p)
	switch {
	case len(p.spans) == 1:
		return r.failedAlone(p, now)
	case !r.history.knows(q.bytes, now):
		r.failedAtNewSize(q, refusal, isNew)
		return again
	case r.hasGoneWholeEnough(p, q, refusal, now):
		return halve
	}
	return again
}

// widen reports whether the failure is a new one.
func (r *rules) widen(p *part, q request, refusal *Refusal, now time.Time) bool {
	// The search for bad spans is mostly failures, which must not slow the input as an outage would.
	if q.gap == &r.gap && refusal.blamesSpans() && r.failsWhileOthersPass(p) {
		return false
	}
	backoff := r.Retry
	// The consumer was up after these spans had failed, so there is no outage to wait for.
	if q.gap == &r.suspectGap && (r.isBlamed(p) || r.lastAccepted > p.asideAfter) {
		backoff.MaxInterval = backoff.InitialInterval
	}
	// Unless a later request has passed, this one may have shared a slow link with the others.
	var least time.Duration
	if r.lastAccepted < q.number {
		least = now.Sub(q.sent) / 2
		if refusal.isTimeout() {
			least, q.gap.congested = 2*least, true
		}
	}
	return q.gap.widen(backoff, least, q.sent, now)
}

// failsWhileOthersPass reports whether a consumer that is not busy has accepted other spans since p last failed.
func (r *rules) failsWhileOthersPass(p *part) bool {
	return p.lastFailure > 0 && r.lastAccepted > p.lastFailure && r.history.usualTries() == 1
}

// hasGoneWholeEnough is for a part of about a known size. A half needs fewer tries, since its whole has failed too.
// A "not now" is not counted among the permanent errors, or a full queue would soon cut every request up.
func (r *rules) hasGoneWholeEnough(p *part, q request, refusal *Refusal, now time.Time) bool {
	usual := r.history.usualTries()
	mayBeTooLarge := q.bytes > r.history.largest(now)
	switch {
	case refusal.blamesSpans() && (p.isHalf || mayBeTooLarge):
		return p.permanentErrors >= usual
	case refusal.blamesSpans():
		return p.permanentErrors >= triesForPermanentError*usual
	case p.isHalf:
		return p.tries >= 2*usual-1
	}
	return p.tries >= triesForKnownSize*usual
}

func (r *rules) failedAtNewSize(q request, refusal *Refusal, isNew bool) {
	if isNew {
		r.size.misses++
	}
	if refusal.blamesSpans() || r.size.misses >= triesForNewSize*r.history.usualTries() {
		r.size.lower(q.bytes)
	}
}

// suspect counts only errors with one status, so that an outage with another does not add to them.
func (r *rules) suspect(p *part, refusal *Refusal, now time.Time) {
	isSame := !p.since.IsZero() && refusal.code == p.code
	switch {
	case !refusal.permanent:
		p.refusals = 0
	case len(p.spans) > maxSuspects:
	case !isSame && (!p.isAside() || !r.isBlamed(p)):
		p.suspicion = suspicion{since: now, sinceRequest: r.requests, code: refusal.code}
	case isSame && len(p.spans) == 1:
		p.refusals++
	}
}

func (r *rules) failedAlone(p *part, now time.Time) verdict {
	if !p.isAside() {
		p.asideAfter = r.requests
	}
	p.pause = grown(r.Retry, p.pause)
	p.due = now.Add(varied(r.Retry, p.pause))
	if r.isRipe(p, now) && p.refusals >= triesToGiveUp*r.history.usualTries() {
		return giveUpSpan
	}
	return setAside
}

// isRipe reports whether p lacks only refusals to be given up.
func (r *rules) isRipe(p *part, now time.Time) bool {
	return r.isBlamed(p) && !r.seemsDown && now.Sub(p.since) >= r.GiveUpAfter
}
