package smfencodingextension

import (
	"context"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/extension"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/smfencodingextension/internal/metadata"
	"github.com/zosotel/smfreceiver/translator"
)

type encoding struct {
	component.StartFunc
	component.ShutdownFunc

	id             component.ID
	skipUnreadable bool
	unmarshaler    translator.Unmarshaler
	telemetry      *metadata.TelemetryBuilder
	log            *loss.Log
}

var _ ptrace.Unmarshaler = (*encoding)(nil)

func newExtension(cfg *Config, settings extension.Settings) (extension.Extension, error) {
	unmarshaler, err := translator.New(cfg.Decoding)
	if err != nil {
		return nil, err
	}
	telemetry, err := metadata.NewTelemetryBuilder(settings.TelemetrySettings)
	if err != nil {
		return nil, err
	}
	return &encoding{id: settings.ID, skipUnreadable: cfg.SkipUnreadable, unmarshaler: unmarshaler, telemetry: telemetry, log: loss.NewLog(settings.Logger)}, nil
}

// UnmarshalTraces fails at most for a message that is not SMF at all. Receivers
// drop a message that fails, so damage is reported here and the rest returned.
func (e *encoding) UnmarshalTraces(message []byte) (ptrace.Traces, error) {
	td, err := e.unmarshaler.UnmarshalReporting(message, e.report)
	if err != nil {
		e.report(translator.Problem{Reason: loss.ReasonUnreadable, Skipped: int64(len(message)), Err: err})
	}
	if e.skipUnreadable {
		return td, nil
	}
	return td, err
}

func (e *encoding) report(p translator.Problem) {
	if p.IsLoss() {
		labels := metric.WithAttributes(attribute.String("extension", e.id.String()), attribute.String("reason", string(p.Reason)))
		e.telemetry.SmfEncodingLosses.Add(context.Background(), 1, labels)
		e.telemetry.SmfEncodingLostBytes.Add(context.Background(), p.Skipped, labels)
	}
	e.log.Problem("message", p)
}
