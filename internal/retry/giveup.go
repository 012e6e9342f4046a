package retry

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/translator"
)

// keepPause is the time until the next try, after spans could not be kept.
const keepPause = time.Second

// ErrNotKept is in the Refusal of spans that would be given up, if they could be kept.
var ErrNotKept = errors.New("cannot keep refused spans")

// A Loss is spans that were refused and given up.
type Loss struct {
	translator.Problem
	Spans int
	First delivery.SpanID
	// AtFault says that the span itself was refused, so sending it again would not help.
	AtFault bool
}

// A condemned part is to be given up, once it is kept.
type condemned struct {
	*part
	cause   error
	atFault bool
}

// shouldGiveUp waits while the next span may well follow, so that they share a file.
func (j *job) shouldGiveUp() bool {
	if len(j.condemned) == 0 || len(j.unsent) > 0 && j.condemned[0].atFault {
		return false
	}
	mayFollow := false
	if len(j.aside) > 0 {
		next := j.aside[0]
		j.input.locked(func() { mayFollow = next.refusals > 0 && j.input.isRipe(next, time.Now()) })
	}
	return !mayFollow
}

// giveUp is the only way in which a span leaves a job without being accepted. Parts that cannot be kept are set aside.
func (j *job) giveUp() error {
	given := j.condemned
	j.condemned = nil
	if err := j.keep(given); err != nil {
		pause := max(j.input.Retry.MaxInterval, keepPause)
		for _, c := range given {
			c.due = time.Now().Add(pause)
			j.setAside(c.part)
		}
		return j.consumer.Held(&Refusal{Err: fmt.Errorf("%w: %w", ErrNotKept, err), Advice: adviceKeep}, pause)
	}
	for _, c := range given {
		j.consumer.Lost(c.loss())
	}
	return nil
}

// giveUpAll is for when the time for retries has run out.
func (j *job) giveUpAll(ctx context.Context) error {
	rest := &part{}
	for _, p := range j.all() {
		rest.spans = append(rest.spans, p.spans...)
	}
	cause := errOutOfTime
	if j.refusal != nil {
		cause = j.refusal
	}
	j.unsent, j.aside, j.condemned = nil, nil, []condemned{{part: rest, cause: cause}}
	if err := j.giveUp(); err != nil || len(j.aside) == 0 {
		return err
	}
	if !Sleep(ctx, time.Until(rest.due)) {
		return context.Cause(ctx)
	}
	return nil
}

func (j *job) keep(given []condemned) error {
	if j.input.Keep == nil {
		return nil
	}
	var records []byte
	for _, c := range given {
		for _, s := range c.spans {
			records = s.AppendRecord(records)
		}
	}
	return j.input.Keep(records)
}

func (c condemned) loss() Loss {
	first := slices.MinFunc(c.spans, func(a, b delivery.Span) int {
		_, offsetA := a.Origin()
		_, offsetB := b.Origin()
		return cmp.Compare(offsetA, offsetB)
	})
	p := translator.Problem{Reason: loss.ReasonRefused, Skipped: int64(sizeOf(c.spans)), Err: fmt.Errorf("the pipeline refused %d spans: %w", len(c.spans), c.cause)}
	p.Member, p.Offset = first.Origin()
	if c.atFault {
		p.Err = fmt.Errorf("the backend refused this one span: %w", c.cause)
	}
	return Loss{Problem: p, Spans: len(c.spans), First: first.ID, AtFault: c.atFault}
}
