package smfreceiver

import (
	"context"
	"sync"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/config/configoptional"
	"go.opentelemetry.io/collector/config/configretry"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/receiver"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/archive"
	"github.com/zosotel/smfreceiver/internal/deadletter"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/metadata"
	"github.com/zosotel/smfreceiver/internal/retry"
	"github.com/zosotel/smfreceiver/internal/sampling"
	"github.com/zosotel/smfreceiver/internal/source/file"
	"github.com/zosotel/smfreceiver/internal/source/http"
	"github.com/zosotel/smfreceiver/internal/source/pipe"
	"github.com/zosotel/smfreceiver/internal/source/tcp"
	"github.com/zosotel/smfreceiver/internal/spanmetrics"
	"github.com/zosotel/smfreceiver/internal/spool"
	"github.com/zosotel/smfreceiver/translator"
)

// NewFactory returns the factory of the smf receiver.
func NewFactory() receiver.Factory {
	return receiver.NewFactory(metadata.Type, createDefaultConfig,
		receiver.WithTraces(createTraces, metadata.TracesStability), receiver.WithMetrics(createMetrics, metadata.MetricsStability))
}

func createDefaultConfig() component.Config {
	// A full queue drains in moments, and input that waits is safe.
	backoff := configretry.NewDefaultBackOffConfig()
	backoff.InitialInterval, backoff.MaxInterval, backoff.MaxElapsedTime = 20*time.Millisecond, 5*time.Second, 0

	return &Config{
		File:           configoptional.Default(file.DefaultConfig()),
		Pipe:           configoptional.Default(pipe.Config{Path: pipe.Stdin}),
		TCP:            configoptional.Default(tcp.DefaultConfig()),
		HTTP:           configoptional.Default(http.DefaultConfig()),
		Retry:          backoff,
		Refused:        RefusedConfig{GiveUpAfter: retry.DefaultParkAfter, MaxBytes: deadletter.DefaultMaxBytes},
		Spool:          configoptional.Default(SpoolConfig{MaxBytes: spool.DefaultMaxBytes, MaxAge: spool.DefaultMaxAge}),
		Sampling:       configoptional.Default(SamplingConfig{Percent: 1, SlowerThan: defaultSlowerThan, UnusuallySlow: true}),
		Metrics:        MetricsConfig{MaxAge: spool.DefaultMaxAge, MaxSeries: spanmetrics.DefaultMaxSeries},
		MaxInFlight:    delivery.DefaultInFlight,
		MaxBatchBytes:  delivery.DefaultBatchBytes,
		MaxUnpackBytes: archive.DefaultMemory,
		Decoding:       translator.Config{Framing: framing.Auto},
	}
}

func createTraces(_ context.Context, settings receiver.Settings, cfg component.Config, next consumer.Traces) (receiver.Traces, error) {
	r, err := receiverFor(cfg.(*Config), settings)
	if err != nil {
		return nil, err
	}
	if rule := r.cfg.Sampling.Get(); rule != nil && rule.Percent < 100 {
		next = sampling.EraseThresholds(next)
	}
	r.pipeline.Next = next
	r.unstarted++
	return r, nil
}

func createMetrics(_ context.Context, settings receiver.Settings, cfg component.Config, next consumer.Metrics) (receiver.Metrics, error) {
	if !cfg.(*Config).Spool.HasValue() {
		return nil, errMetricsNeedASpool
	}
	r, err := receiverFor(cfg.(*Config), settings)
	if err != nil {
		return nil, err
	}
	r.metrics = next
	r.unstarted++
	return r, nil
}

// receivers has those that are not yet shut down, by their *Config. The Collector asks for one for each signal, and they must be the same.
var receivers sync.Map

func receiverFor(cfg *Config, settings receiver.Settings) (*smfReceiver, error) {
	if r, exists := receivers.Load(cfg); exists {
		return r.(*smfReceiver), nil
	}
	r, err := newReceiver(cfg, settings)
	if err == nil {
		receivers.Store(cfg, r)
	}
	return r, err
}
