package pipeline

import (
	"context"
	"errors"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/zosotel/smfreceiver/internal/deadletter"
	"github.com/zosotel/smfreceiver/internal/delivery"
)

func (p *Pipeline) registerGauges() error {
	parked := func() (s deadletter.Status) {
		if p.Directory != nil {
			s = p.Directory.Status()
		}
		return s
	}
	t := p.Telemetry
	return errors.Join(
		t.RegisterSmfOldestBatchAgeCallback(p.Age(p.oldestBatchAge)),
		t.RegisterSmfNewestRecordTimeCallback(p.observeSystems),
		t.RegisterSmfSourceFaultsCallback(p.Gauge(p.sourceFaults)),
		t.RegisterSmfPaceRateCallback(p.Gauge(func() int64 { return int64(p.Sender.BytesPerSecond()) })),
		t.RegisterSmfParkedSpansCallback(p.Gauge(func() int64 { return parked().Spans })),
		t.RegisterSmfParkedBytesCallback(p.Gauge(func() int64 { return parked().Bytes })),
		t.RegisterSmfOldestParkedAgeCallback(p.Age(func() time.Duration { return parked().OldestAge })),
	)
}

// Watch makes the batches of a window count for the age of the oldest.
func (p *Pipeline) Watch(window *delivery.Window) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.windows = append(p.windows, window)
}

func (p *Pipeline) oldestBatchAge() (oldest time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, window := range p.windows {
		_, age := window.InFlight()
		oldest = max(oldest, age)
	}
	return oldest
}

// Gauge returns the callback of a gauge that is about the whole receiver.
func (p *Pipeline) Gauge(value func() int64) metric.Int64Callback {
	return func(_ context.Context, gauge metric.Int64Observer) error {
		gauge.Observe(value(), p.ReceiverLabel())
		return nil
	}
}

// Share is Gauge for a value that is not whole.
func (p *Pipeline) Share(value func() float64) metric.Float64Callback {
	return func(_ context.Context, gauge metric.Float64Observer) error {
		gauge.Observe(value(), p.ReceiverLabel())
		return nil
	}
}

// Age is Gauge for a time in seconds.
func (p *Pipeline) Age(value func() time.Duration) metric.Float64Callback {
	return p.Share(func() float64 { return value().Seconds() })
}

// ReceiverLabel labels a metric that is about the whole receiver.
func (p *Pipeline) ReceiverLabel() metric.MeasurementOption {
	return metric.WithAttributes(attribute.String("receiver", p.ID.String()))
}
