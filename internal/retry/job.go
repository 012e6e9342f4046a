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
	lane     *lane
	consumer Consumer
	isParked bool // its spans are on disk already

	left              []delivery.Span // requests are taken from the front
	alone             []delivery.Span // these failed alone, and wait to be parked in one file
	search            search
	blamedAtKnownSize bool

	began, patientSince time.Time
	refusal             *Refusal // the latest
	cannotPark          error    // why the last try to park failed
}

// A failure is a request that was refused.
type failure struct {
	*Refusal
	bytes int
	// turn is when the gap let it through. It was sent later, if its spans had to be translated again.
	turn, sent time.Time
}

func (in *Input) newJob(l *lane, c Consumer) *job {
	now := time.Now()
	return &job{Input: in, lane: l, consumer: c, began: now, patientSince: now}
}

func (j *job) undelivered() []delivery.Span { return slices.Concat(j.alone, j.left) }

func (j *job) run(ctx context.Context) error {
	for len(j.left)+len(j.alone) > 0 {
		due, mayDrop := j.parkingDue()
		switch {
		case len(j.left) > 0 && time.Now().Before(due):
			waiting, stop := context.WithDeadline(ctx, due)
			hasTurn := j.lane.pass(waiting)
			stop()
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			if !hasTurn {
				continue
			}
		case j.isParked:
			return nil
		case j.refusal != nil || j.lane.isPaused():
			j.parkAll(mayDrop)
			continue
		}
		// A batch that has had no turn gets one try before it is parked. It may be the first good one behind a run of bad ones.
		if failure, count := j.offerNext(ctx); failure != nil {
			if err := j.handle(ctx, failure, count); err != nil {
				return err
			}
		}
	}
	return nil
}

// probe makes one request, however long its turn takes, and reports whether that passed.
func (j *job) probe(ctx context.Context) bool {
	if !j.lane.pass(ctx) {
		return false
	}
	failure, count := j.offerNext(ctx)
	if failure != nil {
		_ = j.handle(ctx, failure, count) // the turn ends in any case
	}
	return failure == nil
}

// offerNext makes a request of the first count spans.
func (j *job) offerNext(ctx context.Context) (f *failure, count int) {
	turn := time.Now()
	count = countWithin(j.left[:j.search.next(len(j.left))], j.maxBytes())
	// A consumer may change the traces that it then refuses, so each try translates them anew.
	f = j.request(ctx, turn, j.Translators.TranslateSpans(j.left[:count]), sizeOf(j.left[:count]))
	if f == nil {
		j.left, j.blamedAtKnownSize = j.left[count:], false
		j.search.accept(count)
	}
	return f, count
}

func (j *job) request(ctx context.Context, turn time.Time, td ptrace.Traces, bytes int) *failure {
	count, sent := td.SpanCount(), time.Now()
	if err := j.consumer.Consume(ctx, td); err != nil {
		j.refusal = readRefusal(err)
		return &failure{j.refusal, bytes, turn, sent}
	}
	isCongested := j.lane.narrow(sent)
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
	// Without retries, a permanent error still starts a search, so that one bad span does not cost its batch.
	isFinal := f.permanent && j.AtOnce || !f.permanent && !j.Retry.Enabled
	if isFinal && !j.isParked && j.putAway(j.left[:count], true) {
		j.left = j.left[count:]
		return nil
	}

	isNews, pause := j.widen(f)
	isCutBySize := false
	j.locked(func() {
		// Spans that are blamed at a size at which others pass say nothing about sizes.
		j.blamedAtKnownSize = j.blamedAtKnownSize || f.blamesSpans() && !j.size.isNew(f.bytes)
		if isNews && count > 1 && j.size.mayBeCause(f.bytes, f.isTimeout()) && !j.blamedAtKnownSize {
			j.size.fail(f.bytes, f.blamesSpans() || f.isTimeout())
		}
		isCutBySize = count > 1 && j.size.bytes < f.bytes*3/4
	})
	if !isCutBySize && j.search.fail(count, j.patienceWith(f.Refusal)) {
		j.alone, j.left = append(j.alone, j.left[0]), j.left[1:]
	}
	return j.consumer.Held(f.withNotParked(j.cannotPark), pause)
}

func (j *job) patienceWith(r *Refusal) patience {
	switch {
	case !j.Retry.Enabled && !j.isParked:
		return patience{1, 1}
	case r.blamesSpans():
		return patience{triesWhileBlamed, triesAloneWhileBlamed}
	case j.isParked:
		return patience{triesWhileBlamed, triesAloneWhileBusy}
	}
	return patience{triesWhileBusy, triesAloneWhileBusy}
}

func (j *job) widen(f *failure) (isNews bool, pause time.Duration) {
	l, now := j.lane, time.Now()
	l.locked(func() {
		l.lastBytes = f.bytes
		l.gap.obey(f.After, now)
		isNews = l.gap.widen(j.Retry, f.turn, f.sent, now, f.isTimeout(), rand.Float64())
		pause = max(l.gap.endsAt().Sub(now), 0)
	})
	return isNews, pause
}
