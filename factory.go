package smfreceiver

import (
	"context"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/config/configoptional"
	"go.opentelemetry.io/collector/config/configretry"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/receiver"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/internal/archive"
	"github.com/zosotel/smfreceiver/internal/delivery"
	"github.com/zosotel/smfreceiver/internal/metadata"
	"github.com/zosotel/smfreceiver/internal/refused"
	"github.com/zosotel/smfreceiver/internal/retry"
	"github.com/zosotel/smfreceiver/internal/source/file"
	"github.com/zosotel/smfreceiver/internal/source/http"
	"github.com/zosotel/smfreceiver/internal/source/pipe"
	"github.com/zosotel/smfreceiver/internal/source/tcp"
	"github.com/zosotel/smfreceiver/translator"
)

// NewFactory returns the factory of the smf receiver.
func NewFactory() receiver.Factory {
	return receiver.NewFactory(metadata.Type, createDefaultConfig, receiver.WithTraces(createTraces, metadata.TracesStability))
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
		Refused:        RefusedConfig{GiveUpAfter: retry.DefaultParkAfter, MaxBytes: refused.DefaultMaxBytes},
		MaxInFlight:    delivery.DefaultInFlight,
		MaxBatchBytes:  delivery.DefaultBatchBytes,
		MaxUnpackBytes: archive.DefaultMemory,
		Decoding:       translator.Config{Framing: framing.Auto},
	}
}

func createTraces(_ context.Context, settings receiver.Settings, cfg component.Config, next consumer.Traces) (receiver.Traces, error) {
	return newReceiver(cfg.(*Config), settings, next)
}
