package source

import (
	"context"
	"fmt"
	"time"

	"github.com/cenkalti/backoff/v7"
	"go.opentelemetry.io/collector/consumer/consumererror"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/loss"
)

// shutdownGrace lets a batch that is on its way finish, so that a clean restart
// does not repeat it.
const shutdownGrace = 500 * time.Millisecond

// Deliver hands the batch to the pipeline, and retries as configured. After nil
// the batch is done with: accepted, or refused for good and reported as lost.
// It fails only when ctx ends first.
func (s *Stream) Deliver(ctx context.Context) error {
	s.flushTally(ctx)
	if len(s.held.bytes) == 0 {
		return nil
	}
	td := s.batch.Take()
	spans := td.SpanCount()
	if spans == 0 {
		s.held.reset()
		return nil
	}

	retry, began := s.out.Retry, time.Now()
	pauses := backoff.ExponentialBackOff{
		InitialInterval: retry.InitialInterval, MaxInterval: retry.MaxInterval,
		Multiplier: retry.Multiplier, RandomizationFactor: retry.RandomizationFactor,
	}
	for ; ; td = s.held.translate(s.out.Unmarshaler) {
		err := s.out.consume(ctx, td, spans)
		if err == nil {
			s.out.SetHealth("pipeline", nil)
			s.recordDelay(ctx)
			break
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}

		pause := pauses.NextBackOff()
		outOfTime := retry.MaxElapsedTime > 0 && time.Since(began)+pause > retry.MaxElapsedTime
		if consumererror.IsPermanent(err) || !retry.Enabled || outOfTime {
			s.Refused = true
			s.out.Report(s.input, s.held.loss(loss.ReasonRefused, fmt.Errorf("the pipeline refused %d spans: %w", spans, err)))
			break
		}
		s.out.SetHealth("pipeline", err)
		s.out.Log.Warn("The pipeline refused a batch; reading waits until it accepts",
			zap.String("input", s.input), zap.Duration("retry_in", pause), zap.Error(err))
		if !Sleep(ctx, pause) {
			return ctx.Err()
		}
	}
	s.held.reset()
	return nil
}

func (o *Output) consume(ctx context.Context, td ptrace.Traces, spans int) error {
	graceful, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() {
		Sleep(graceful, shutdownGrace)
		cancel()
	})()

	op := o.obsreport.StartTracesOp(graceful)
	err := o.Next.ConsumeTraces(op, td)
	o.obsreport.EndTracesOp(op, "smf", spans, err)
	return err
}

func (s *Stream) recordDelay(ctx context.Context) {
	// A record with an unset clock would only spoil the sum.
	if s.held.oldest.Unix() > 0 {
		delay := time.Since(s.held.oldest).Seconds() + float64(s.out.LeapSeconds)
		s.out.Telemetry.SmfDeliveryDelay.Record(ctx, max(delay, 0), s.out.labels)
	}
}

var (
	outcomeSpans   = metric.WithAttributes(attribute.String("outcome", "spans"))
	outcomeForeign = metric.WithAttributes(attribute.String("outcome", "foreign"))
	outcomeDamaged = metric.WithAttributes(attribute.String("outcome", "damaged"))
)

func (s *Stream) flushTally(ctx context.Context) {
	countRecords := func(n int64, outcome metric.AddOption) {
		if n > 0 {
			s.out.Telemetry.SmfRecords.Add(ctx, n, s.out.labels, outcome)
		}
	}
	countRecords(s.tally.spanRecords, outcomeSpans)
	countRecords(s.tally.foreignRecords, outcomeForeign)
	countRecords(s.tally.damagedRecords, outcomeDamaged)
	if s.tally.bytes > 0 {
		s.out.Telemetry.SmfReadBytes.Add(ctx, s.tally.bytes, s.out.labels)
	}
	s.tally = tally{}
}

// Sleep reports whether d passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}
