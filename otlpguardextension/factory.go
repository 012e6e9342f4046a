// Package otlpguardextension is a middleware for the OTLP and Prometheus exporters, which report success in cases where the data is gone.
// It makes a proxy's answer a failure, and counts the spans that a backend rejects in a partial success.
package otlpguardextension

import (
	"context"
	"net/http"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/extension"
	"go.opentelemetry.io/collector/extension/extensionmiddleware"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/zosotel/smfreceiver/internal/loss"
	"github.com/zosotel/smfreceiver/internal/otlpanswer"
	"github.com/zosotel/smfreceiver/otlpguardextension/internal/metadata"
)

// Config has no settings.
type Config struct{}

// NewFactory returns the factory of the otlp_guard extension.
func NewFactory() extension.Factory {
	return extension.NewFactory(metadata.Type, func() component.Config { return &Config{} }, create, metadata.ExtensionStability)
}

type guard struct {
	component.StartFunc
	component.ShutdownFunc
	telemetry *metadata.TelemetryBuilder
	labels    metric.MeasurementOption
	log       *loss.Log
}

var (
	_ extensionmiddleware.HTTPClient = (*guard)(nil)
	_ extensionmiddleware.GRPCClient = (*guard)(nil)
)

func create(ctx context.Context, settings extension.Settings, _ component.Config) (extension.Extension, error) {
	telemetry, err := metadata.NewTelemetryBuilder(settings.TelemetrySettings)
	if err != nil {
		return nil, err
	}
	labels := metric.WithAttributes(attribute.String("extension", settings.ID.String()), attribute.String("reason", "rejected"))
	// The series must exist at 0, or their first rise would not show as one.
	telemetry.SmfLosses.Add(ctx, 0, labels)
	telemetry.SmfRejectedSpans.Add(ctx, 0, labels)
	return &guard{telemetry: telemetry, labels: labels, log: loss.NewLog(settings.Logger)}, nil
}

func (g *guard) GetHTTPRoundTripper(context.Context) (extensionmiddleware.WrapHTTPRoundTripperFunc, error) {
	return func(_ context.Context, next http.RoundTripper) (http.RoundTripper, error) {
		return transport{g, next}, nil
	}, nil
}

func (g *guard) GetGRPCClientOptions(context.Context) ([]grpc.DialOption, error) {
	return []grpc.DialOption{grpc.WithChainUnaryInterceptor(g.intercept)}, nil
}

// countRejected is for a success. The specification forbids sending its spans again, so those that it rejects are lost.
func (g *guard) countRejected(ctx context.Context, a otlpanswer.Answer) {
	if a.Rejected > 0 {
		g.telemetry.SmfLosses.Add(ctx, 1, g.labels)
		g.telemetry.SmfRejectedSpans.Add(ctx, a.Rejected, g.labels)
		g.log.Warn("SMF input lost: rejected", zap.Int64("spans", a.Rejected), zap.String("error", excerpt([]byte(a.Message))))
	}
}
