package retry

import (
	"context"
	"errors"
	"slices"
	"sort"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/zosotel/smfreceiver/internal/delivery"
)

var errOutOfTime = errors.New("retry_on_failure::max_elapsed_time has passed")

// A Consumer takes the spans of one batch, and hears what becomes of them.
type Consumer interface {
	Consume(ctx context.Context, td ptrace.Traces) error
	Accepted(spans int)
	// Held tells of a failure, and the least pause that follows. An error ends the delivery.
	Held(r *Refusal, pause time.Duration) error
	Lost(Loss)
}

// A job is the delivery of one batch, by one goroutine. Each span leaves it as soon as it is accepted.
//
//	unsent ──fails alone──► aside ──► condemned ──is kept──► given up
type job struct {
	input    *Input
	batch    *delivery.Batch
	consumer Consumer

	unsent    []*part // the oldest goes first, so a sound half does not wait for the search in the other
	aside     []*part // in the order in which they are due
	condemned []condemned

	refusal   *Refusal // the latest
	reducedTo int      // how many spans the batch was last reduced to
	counted   int      // in the gauge of spans that are set aside
}

// Deliver offers td, the translation of b, until each span is accepted or given up. It fails only
// if ctx ends first, or with the error of c.Held, and b then holds the spans that are left.
func (in *Input) Deliver(ctx context.Context, b *delivery.Batch, td ptrace.Traces, c Consumer) error {
	if td.SpanCount() == 0 {
		return nil
	}
	// The limit ends the waiting. A request itself is not cut short by it.
	waiting, stop := ctx, func() {}
	if in.Retry.Enabled && in.Retry.MaxElapsedTime > 0 {
		waiting, stop = context.WithTimeoutCause(ctx, in.Retry.MaxElapsedTime, errOutOfTime)
	}
	defer stop()

	j := &job{input: in, batch: b, consumer: c}
	err := j.sendWhole(ctx, td)
	for err == nil && len(j.unsent)+len(j.aside)+len(j.condemned) > 0 {
		j.countAside(len(j.aside))
		err = j.step(ctx, waiting)
	}
	j.countAside(0)
	if err != nil {
		j.reduce()
	}
	return err
}

func (j *job) countAside(spans int) {
	if spans != j.counted {
		j.input.locked(func() { j.input.sender.aside += spans - j.counted })
		j.counted = spans
	}
}

// sendWhole is all that a healthy backend needs. It does not take the batch apart unless it must.
func (j *job) sendWhole(ctx context.Context, td ptrace.Traces) error {
	in, whole := j.input, &part{}
	size := len(j.batch.Bytes())
	// A record that is larger than a batch goes whole too, while nothing fails.
	if min(size, in.BatchBytes) > j.maxBytes() || !in.passNow(&in.gap) {
		whole.spans = j.batch.Spans()
		j.unsent = append(j.unsent, whole)
		return nil
	}
	return j.offer(ctx, whole, td, request{bytes: size, gap: &in.gap})
}

func (j *job) step(ctx, waiting context.Context) error {
	if j.shouldGiveUp() {
		return j.giveUp()
	}
	g, err := j.awaitTurn(waiting)
	if errors.Is(err, errOutOfTime) {
		return j.giveUpAll(ctx)
	}
	if err != nil {
		return err
	}
	p := j.takeNext()
	// A consumer may change the traces that it then refuses, so each try translates them anew.
	td := j.input.Translators.TranslateSpans(p.spans)
	if td.SpanCount() == 0 {
		return nil // the translator has reported these as lost
	}
	return j.offer(ctx, p, td, request{bytes: sizeOf(p.spans), gap: g})
}

func (j *job) next() *part {
	if len(j.unsent) > 0 {
		return j.unsent[0]
	}
	return j.aside[0]
}

func (j *job) awaitTurn(ctx context.Context) (g *gap, err error) {
	if len(j.unsent) == 0 {
		j.leaveWindow()
	}
	p := j.next()
	if wait := time.Until(p.due); wait > 0 && !Sleep(ctx, wait) {
		return nil, context.Cause(ctx)
	}
	j.input.locked(func() { g = j.input.gapFor(p) })
	if j.input.passNow(g) {
		return g, nil
	}
	j.batch.Postpone()
	return g, j.input.pass(ctx, g)
}

// leaveWindow is for a batch of which only spans that are set aside are left.
func (j *job) leaveWindow() {
	if j.reducedTo == 0 || 2*len(j.aside) <= j.reducedTo {
		j.reduce()
	}
	j.batch.Leave()
}

func (j *job) reduce() {
	var groups [][]delivery.Span
	for _, p := range j.all() {
		p.spans = slices.Clone(p.spans) // a half would keep the whole in memory
		groups = append(groups, p.spans)
	}
	j.batch.Reduce(groups...)
	j.reducedTo = len(groups)
}

func (j *job) all() []*part {
	parts := slices.Concat(j.unsent, j.aside)
	for _, c := range j.condemned {
		parts = append(parts, c.part)
	}
	return parts
}

// takeNext removes the next part, or as much of it as fits in a request. That is at least one span.
func (j *job) takeNext() *part {
	p := j.next()
	if len(j.unsent) == 0 {
		j.aside = slices.Delete(j.aside, 0, 1)
		return p
	}
	count := p.countWithin(j.maxBytes())
	if count == len(p.spans) {
		j.unsent = slices.Delete(j.unsent, 0, 1)
		return p
	}
	front := p.piece(p.spans[:count])
	j.unsent[0] = p.piece(p.spans[count:])
	return front
}

func (j *job) maxBytes() (bytes int) {
	j.input.locked(func() { bytes = j.input.maxBytes(time.Now()) })
	return bytes
}

// offer makes one request, and puts what is not accepted where the rules say.
func (j *job) offer(ctx context.Context, p *part, td ptrace.Traces, q request) error {
	count := td.SpanCount()
	j.input.locked(func() {
		j.input.requests++
		q.number, q.sent = j.input.requests, time.Now()
	})
	err := j.consumer.Consume(ctx, td)
	if err == nil {
		j.input.noteAccepted(p, q)
		j.consumer.Accepted(count)
		if p.tries > 0 {
			j.rejoin()
		}
		return nil
	}

	if p.spans == nil {
		p.spans = j.batch.Spans()
	}
	j.refusal = readRefusal(err)
	if failed := j.refusal.failed; failed != nil {
		left := among(p.spans, *failed)
		j.consumer.Accepted(len(p.spans) - len(left))
		p.spans = left
	}
	if ctx.Err() != nil {
		j.unsent = append(j.unsent, p) // the stop may be the cause
		return context.Cause(ctx)
	}

	v, pause := j.input.noteFailed(p, q, j.refusal)
	switch v {
	case again:
		j.unsent = append(j.unsent, p)
	case halve:
		j.unsent = append(j.unsent, p.halves()...)
	case setAside:
		j.setAside(p)
	case giveUpSpan, giveUpPart:
		j.condemned = append(j.condemned, condemned{p, j.refusal, v == giveUpSpan})
		return nil
	}
	if !j.input.Retry.Enabled {
		return nil
	}
	j.batch.Postpone()
	return j.consumer.Held(j.refusal, pause)
}

// rejoin undoes the halving once the same spans have failed and then passed, since the consumer was only busy.
func (j *job) rejoin() {
	if len(j.unsent) < 2 {
		return
	}
	whole := &part{}
	for _, p := range j.unsent {
		whole.spans = append(whole.spans, p.spans...)
	}
	j.unsent = []*part{whole}
}

func (j *job) setAside(p *part) {
	at := sort.Search(len(j.aside), func(i int) bool { return j.aside[i].due.After(p.due) })
	j.aside = slices.Insert(j.aside, at, p)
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
