package pipeline

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/zosotel/smfreceiver/internal/deadletter"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/internal/retry"
	"github.com/zosotel/smfreceiver/translator"
)

// Parked offers the spans in refused::directory again.
type Parked struct{ *Output }

// Run offers the files until ctx ends.
func (p Parked) Run(ctx context.Context) {
	if held := p.Directory.Status(); held.Spans > 0 {
		p.Log.Info("Spans are parked, and are offered again", zap.Int64("spans", held.Spans))
	}
	p.Directory.Serve(ctx, p)
}

// Offer implements [deadletter.Backend].
func (p Parked) Offer(ctx context.Context, path string, spans []delivery.Span) []delivery.Span {
	left := p.Sender.Redeliver(ctx, spans, parkedConsumer{&batchConsumer{out: p.Output, input: path}})
	if len(left) < len(spans) {
		p.Log.Info("Parked spans were delivered", zap.String("file", path), zap.Int("spans", len(spans)-len(left)), zap.Int("left", len(left)))
	}
	return left
}

// TakesAll implements [deadletter.Backend].
func (p Parked) TakesAll() bool { return p.Sender.TakesParked() }

// Health implements [deadletter.Backend].
func (p Parked) Health(path string, err error) {
	if errors.Is(err, deadletter.ErrDamaged) {
		p.Report(path, translator.Problem{Reason: loss.ReasonUnreadable, Err: err})
		err = nil
	}
	if p.SetHealth("parked "+path, err) {
		p.Log.Warn("Cannot use the directory of parked spans; trying again", zap.String("input", path), zap.Error(err))
	}
}

// A parkedConsumer says nothing of failures, since the log has named these spans once.
type parkedConsumer struct{ *batchConsumer }

func (parkedConsumer) Held(*retry.Refusal, time.Duration) error { return nil }
