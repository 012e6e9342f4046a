package delivery

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cenkalti/backoff/v7"

	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/translator"
)

const (
	// While nothing is accepted, no span can be shown to be at fault. After patience,
	// a few are given up all the same; more than that are a fault of the route.
	patience      = 30 * time.Second
	maxUnproven   = 8
	minRoutePause = 250 * time.Millisecond

	// No backend limits a request to less than this, so a larger span that is too large needs no proof.
	plausibleLimit = 8 << 10
)

// A part is some spans that are offered together.
type part struct {
	spans []span
	// split is shared with the other half of the part that this one came from.
	split *split
	// refusal is the answer when this part, a single span, was offered, and refusedAt the tick after it.
	refusal   *Refusal
	refusedAt uint64
	// repeat marks a span that was accepted already, and is sent only to test the backend.
	repeat bool
}

type split struct {
	tooLarge     int // the size that was refused as such, or 0
	halfAccepted bool
}

// A search delivers a batch that was refused, or would be, and finds the spans at fault.
//
// It works in rounds, with a pause after each. A round halves the refused parts
// down to single spans, but only once the backend has accepted something: until
// then it makes a few requests, so that a backend that refuses all is not flooded.
type search struct {
	sender   *Sender
	batch    *Batch
	consumer Consumer
	began    time.Time
	pauses   backoff.ExponentialBackOff

	todo     []part // the next is last
	suspects []part // refused alone, and waiting for proof that others are accepted
	accepted []span // one span that was, if any

	round      int
	roundBegan uint64
	tries      int // left in this round for parts, and then
	probes     int // for single spans
	last       *Refusal
	lastAt     uint64

	doubted      int // what this search has added to the Sender's count
	doubtedSince time.Time
	outOfProof   bool // patience has run out
}

func newSearch(sender *Sender, b *Batch, c Consumer) *search {
	r := sender.Retry
	return &search{
		sender: sender, batch: b, consumer: c, began: time.Now(), roundBegan: sender.tick(), tries: 3, probes: 2,
		pauses: backoff.ExponentialBackOff{
			InitialInterval: r.InitialInterval, MaxInterval: r.MaxInterval, Multiplier: r.Multiplier, RandomizationFactor: r.RandomizationFactor,
		},
	}
}

// run starts from the refusal of the whole batch, or from nil if that was not offered.
func (s *search) run(ctx context.Context, first *Refusal) (err error) {
	defer s.setDoubted(0)
	whole := part{spans: s.batch.spans()}
	if first == nil {
		s.todo = []part{whole}
	} else {
		err = s.refused(ctx, whole, first)
	}

	for err == nil && len(s.todo)+len(s.suspects) > 0 {
		p, ok := s.next()
		if !ok {
			err = s.endRound(ctx)
			continue
		}
		var refusal *Refusal
		switch refusal, err = s.sender.offer(ctx, s.consumer, s.sender.Translators.translateSpans(s.batch, p.spans)); {
		case err != nil:
		case p.repeat:
			s.tries = 0
		case refusal != nil:
			err = s.refused(ctx, p, refusal)
		default:
			s.passed(p)
		}
	}
	return err
}

// next returns the part to offer, or false if the round is over.
func (s *search) next() (part, bool) {
	if i := slices.IndexFunc(s.suspects, s.hasProof); i >= 0 {
		p := s.suspects[i]
		s.suspects = slices.Delete(s.suspects, i, i+1)
		return p, true
	}
	switch {
	case len(s.todo) == 0:
		return part{}, false
	case s.tries > 0 || s.outOfProof || s.sender.acceptedSince(s.roundBegan):
		return s.pop(), true
	case s.probes > 0:
		s.probes--
		return s.pickOne(), true
	}
	return part{}, false
}

// hasProof reports whether one more refusal would show that a suspect is at fault.
func (s *search) hasProof(p part) bool {
	return s.outOfProof || p.split != nil && p.split.halfAccepted || s.sender.acceptedSince(p.refusedAt)
}

// pop takes the next part, and no more of it than the size that passes.
func (s *search) pop() part {
	top := &s.todo[len(s.todo)-1]
	count, size, limit := 1, top.spans[0].share, s.sender.limit()
	for ; count < len(top.spans); count++ {
		if size += top.spans[count].share; limit > 0 && size > limit {
			return s.take(len(s.todo)-1, 0, count)
		}
	}
	p := *top
	s.todo = s.todo[:len(s.todo)-1]
	return p
}

// pickOne takes a single span: in the first round the next, which keeps the order, and later any.
func (s *search) pickOne() part {
	if s.round == 0 {
		return s.take(len(s.todo)-1, 0, 1)
	}
	i := rand.IntN(len(s.todo))
	return s.take(i, rand.IntN(len(s.todo[i].spans)), 1)
}

// take cuts some spans out of a waiting part. What remains is no longer a half.
func (s *search) take(index, from, count int) part {
	spans := s.todo[index].spans
	if s.todo[index] = (part{spans: slices.Concat(spans[:from], spans[from+count:])}); count == len(spans) {
		s.todo = slices.Delete(s.todo, index, index+1)
	}
	return part{spans: spans[from : from+count]}
}

func (s *search) passed(p part) {
	s.accepted, s.outOfProof = p.spans[:1], false
	s.pauses.Reset()
	s.setDoubted(0)
	if p.split == nil {
		return
	}
	if p.split.halfAccepted = true; p.split.tooLarge > 0 {
		s.sender.setLimit(max(sizeOf(p.spans), p.split.tooLarge/2))
	}
}

func (s *search) refused(ctx context.Context, p part, r *Refusal) error {
	s.last, s.lastAt = r, s.sender.tick()
	if r.failed != nil {
		p.spans = among(p.spans, *r.failed)
	}
	switch {
	case r.Blame >= BlameRoute:
		s.todo = append(s.todo, part{spans: p.spans, split: p.split})
		return s.pause(ctx, r)
	case r.Blame == BlameUnknown:
		s.lose(p.spans, r, false)
	case len(p.spans) > 1:
		halves, middle := &split{}, len(p.spans)/2
		if r.Blame == BlameSize {
			halves.tooLarge = sizeOf(p.spans)
		} else {
			s.tries--
		}
		s.todo = append(s.todo, part{spans: p.spans[middle:], split: halves}, part{spans: p.spans[:middle], split: halves})
	case p.refusal != nil, r.Blame == BlameSize && p.spans[0].size > plausibleLimit:
		if s.lose(p.spans, r, true); s.outOfProof {
			s.sender.doubt(0, 1)
		}
	default:
		s.tries--
		p.refusal, p.refusedAt = r, s.lastAt
		s.suspects = append(s.suspects, p)
	}
	return nil
}

// endRound pauses. If still nothing is accepted after that, the search starts again
// from the whole. Once patience has run out, it gets proof by a repeat, or does without.
func (s *search) endRound(ctx context.Context) error {
	s.setDoubted(len(s.remaining()))
	err := s.pause(ctx, &Refusal{Err: s.last.Err, Blame: BlameRoute, Advice: adviceEverything})
	spans := s.remaining()
	if err != nil || len(spans) == 0 {
		return err
	}
	if s.sender.acceptedSince(s.lastAt) {
		s.setDoubted(0)
		return nil
	}

	s.round++
	s.roundBegan, s.tries, s.probes = s.sender.tick(), 1, 1
	waited := time.Since(s.doubtedSince) >= patience
	if waited && s.accepted != nil {
		s.todo = append(s.todo, part{spans: s.accepted, repeat: true})
		return nil
	}
	s.todo, s.suspects = []part{{spans: spans}}, nil
	s.outOfProof = waited && s.sender.doubt(0, 0) <= maxUnproven
	return nil
}

// remaining returns the spans that are neither accepted nor lost, in their order.
func (s *search) remaining() (spans []span) {
	for _, p := range slices.Concat(s.todo, s.suspects) {
		spans = append(spans, p.spans...)
	}
	slices.SortFunc(spans, func(a, b span) int { return cmp.Or(a.record-b.record, a.offset-b.offset) })
	return spans
}

func (s *search) setDoubted(count int) {
	if s.doubted == 0 {
		s.doubtedSince = time.Now()
	}
	s.sender.doubt(count-s.doubted, 0)
	s.doubted = count
}

// pause waits before the next try, or gives up all that remains if the settings allow none.
func (s *search) pause(ctx context.Context, r *Refusal) error {
	retry, pause := s.sender.Retry, max(s.pauses.NextBackOff(), r.After)
	if r.Blame == BlameRoute {
		pause = max(pause, min(minRoutePause, retry.MaxInterval))
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if !retry.Enabled || retry.MaxElapsedTime > 0 && time.Since(s.began)+pause > retry.MaxElapsedTime {
		s.lose(s.remaining(), r, false)
		s.todo, s.suspects = nil, nil
		return nil
	}
	if err := s.consumer.Held(r, pause); err != nil {
		return err
	}
	if s.sender.holdAll(r.After); !Sleep(ctx, pause) {
		return context.Cause(ctx)
	}
	return nil
}

func (s *search) lose(spans []span, r *Refusal, atFault bool) {
	err := fmt.Errorf("the pipeline refused %d spans: %w", len(spans), r)
	if atFault {
		err = fmt.Errorf("the backend refused this one span: %w", r)
	}
	first := spans[0]
	record := s.batch.record(first.record)
	s.consumer.Lost(Loss{
		Problem: translator.Problem{Reason: loss.ReasonRefused, Member: record.Member, Offset: record.Offset, Skipped: int64(sizeOf(spans)), Err: err},
		Spans:   len(spans), TraceID: first.trace, SpanID: first.span, AtFault: atFault,
	})
}
