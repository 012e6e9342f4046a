package retry

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/delivery"
)

// A job is the delivery of one batch or one parked file, by one goroutine. Every span that
// has not been accepted, parked or dropped is in either left or alone.
type job struct {
	*Input
	pacer    *pacer
	consumer Consumer
	isParked bool // its spans are on disk already

	left              []delivery.Span // requests are taken from the front
	alone             []delivery.Span // these were refused in requests of their own, and wait to be parked in one file
	bisection         bisection
	search            fastSearch
	failedAtKnownSize bool
	hasOneTry         bool

	began, waitingSince time.Time
	refusal             *Refusal // the latest
	cannotPark          error    // why the last try to park failed
}

// A failure is a request that was refused.
type failure struct {
	*Refusal
	bytes int
	// turn is when the pacer released it. It was sent later, if its spans had to be translated again.
	turn, sent time.Time
}

func (in *Input) newJob(p *pacer, c Consumer) *job {
	now := time.Now()
	j := &job{Input: in, pacer: p, consumer: c, began: now, waitingSince: now}
	// The batches of one long run of bad spans do not each wait their own time. Each gets one try.
	in.locked(func() { j.hasOneTry = in.parkedAt.After(in.lastAccepted) && now.Sub(in.parkedAt) < in.ParkAfter/10 })
	return j
}

func (j *job) undelivered() []delivery.Span { return slices.Concat(j.alone, j.left) }

func (j *job) run(ctx context.Context) error {
	for len(j.left)+len(j.alone) > 0 {
		due, mayDrop := j.parkingDue()
		switch {
		case len(j.left) > 0 && time.Now().Before(due) && j.search.isOn && !j.pacer.isPaused():
		case len(j.left) > 0 && time.Now().Before(due):
			waiting, stop := context.WithDeadline(ctx, due)
			hasTurn := j.pacer.wait(waiting)
			stop()
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			if !hasTurn {
				continue
			}
		case j.isParked:
			return nil
		case j.refusal != nil || j.pacer.isPaused():
			j.parkAll(mayDrop)
			continue
		}
		// A batch that never got past the pacer is still sent once before it is parked. It may be the first good one behind many bad ones.
		if failure, count := j.offerNext(ctx); failure != nil {
			if err := j.handle(ctx, failure, count); err != nil {
				return err
			}
		}
	}
	return nil
}

// probe makes one request, however long the pacer makes it wait, and reports whether it was accepted.
func (j *job) probe(ctx context.Context) bool {
	if !j.pacer.wait(ctx) {
		return false
	}
	failure, count := j.offerNext(ctx)
	if failure != nil {
		_ = j.handle(ctx, failure, count) // Redeliver stops after a failure in any case
	}
	return failure == nil
}

// offerNext makes a request of the first count spans.
func (j *job) offerNext(ctx context.Context) (f *failure, count int) {
	turn := time.Now()
	count = countWithin(j.left[:j.bisection.next(len(j.left))], j.maxBytes())
	// A consumer may change the traces that it then refuses, so each try translates them anew.
	f = j.request(ctx, turn, j.Translators.TranslateSpans(j.left[:count]), sizeOf(j.left[:count]))
	if f == nil {
		j.left, j.failedAtKnownSize, j.hasOneTry = j.left[count:], false, false
		j.bisection.accept(count)
		j.acceptInSearch()
	}
	return f, count
}

func (j *job) request(ctx context.Context, turn time.Time, td ptrace.Traces, bytes int) *failure {
	count, sent := td.SpanCount(), time.Now()
	if err := j.consumer.Consume(ctx, td); err != nil {
		j.refusal = ReadRefusal(err)
		return &failure{j.refusal, bytes, turn, sent}
	}
	isCongested := j.pacer.decrease(sent)
	j.locked(func() {
		j.size.accept(bytes, !isCongested)
		j.lastAccepted = time.Now()
	})
	j.consumer.Accepted(count)
	return nil
}

// handle applies the rules to a failure of the first count spans.
func (j *job) handle(ctx context.Context, f *failure, count int) error {
	if f.failed != nil {
		failed := among(j.left[:count], *f.failed)
		j.consumer.Accepted(count - len(failed))
		j.left, count = slices.Concat(failed, j.left[count:]), len(failed)
	}
	if ctx.Err() != nil {
		return context.Cause(ctx) // the stop may be the cause
	}
	// Without retries, a permanent error still starts a bisection, so that one bad span does not cost its batch.
	isFinal := f.permanent && j.AtOnce || !f.permanent && !j.Retry.Enabled
	if isFinal && !j.isParked && j.parkOrDrop(j.left[:count], true) {
		j.left = j.left[count:]
		return nil
	}

	wasSearching := j.search.isOn
	if j.failInSearch(f, count) {
		return j.consumer.Held(f.Refusal, 0)
	}
	isNewFailure, pause := j.increase(f)
	if wasSearching { // its spans are in another order now, and go whole again
		return j.consumer.Held(f.Refusal, pause)
	}

	isCutBySize := false
	j.locked(func() {
		// A permanent error at a size that was accepted before must not lower the size limit, nor may the errors for its halves.
		j.failedAtKnownSize = j.failedAtKnownSize || f.isPermanent() && !j.size.isNew(f.bytes)
		if isNewFailure && count > 1 && j.size.mayBeCause(f.bytes, f.isTimeout()) && !j.failedAtKnownSize {
			j.size.fail(f.bytes, f.isPermanent() || f.isTimeout())
		}
		isCutBySize = count > 1 && j.size.bytes < f.bytes*3/4
	})
	if !isCutBySize && j.bisection.fail(count, j.limitsFor(f.Refusal)) {
		j.alone, j.left = append(j.alone, j.left[0]), j.left[1:]
	}
	return j.consumer.Held(f.withNotParked(j.cannotPark), pause)
}

func (j *job) limitsFor(r *Refusal) retryLimits {
	switch {
	case !j.Retry.Enabled && !j.isParked:
		return retryLimits{1, 1}
	case r.isPermanent():
		return retryLimits{triesIfPermanent, triesAloneIfPermanent}
	case j.isParked:
		return retryLimits{triesIfPermanent, triesAloneIfRetryable}
	}
	return retryLimits{triesIfRetryable, triesAloneIfRetryable}
}

func (j *job) increase(f *failure) (isNewFailure bool, pause time.Duration) {
	p, now := j.pacer, time.Now()
	p.locked(func() {
		p.lastBytes = f.bytes
		p.backoff.honorRetryAfter(f.After, now)
		isNewFailure = p.backoff.increase(j.Retry, f.turn, f.sent, now, f.isTimeout(), rand.Float64())
		pause = max(p.backoff.endsAt().Sub(now), 0)
	})
	return isNewFailure, pause
}
