// Package smfprivacyprocessor applies an allow-list to the spans of any receiver, and to the span metrics. docs/privacy.md describes it.
package smfprivacyprocessor

import (
	"context"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/config/configopaque"
	"go.opentelemetry.io/collector/consumer"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/processor"
	"go.opentelemetry.io/collector/processor/processorhelper"

	"github.com/zosotel/smfreceiver/internal/privacy"
	"github.com/zosotel/smfreceiver/smfprivacyprocessor/internal/metadata"
)

// List says what becomes of each key.
type List = privacy.List

// Config configures the processor.
type Config struct {
	List List `mapstructure:",squash"`
	// HashKey is the secret of the hashes, of 32 bytes or more.
	HashKey configopaque.String `mapstructure:"hash_key"`
	// PassWithoutList lets all pass for as long as no key is listed, so that an overlay can add the list.
	PassWithoutList bool `mapstructure:"pass_without_list"`

	_ struct{} // keeps literals keyed, so that settings can be added
}

// Validate names each wrong setting and its remedy.
func (c *Config) Validate() error {
	_, err := c.policy()
	return err
}

// policy returns nil if all may pass.
func (c *Config) policy() (*privacy.Policy, error) {
	if c.PassWithoutList && len(c.List.AllowedKeys)+len(c.List.HashedKeyPatterns)+len(c.List.MeasurementKeys) == 0 {
		return nil, nil
	}
	return privacy.NewPolicy(c.List, string(c.HashKey))
}

// NewFactory returns the factory of the smf_privacy processor.
func NewFactory() processor.Factory {
	return processor.NewFactory(metadata.Type, func() component.Config { return &Config{} },
		processor.WithTraces(createTraces, metadata.TracesStability), processor.WithMetrics(createMetrics, metadata.MetricsStability))
}

func createTraces(ctx context.Context, settings processor.Settings, cfg component.Config, next consumer.Traces) (processor.Traces, error) {
	policy, err := cfg.(*Config).policy()
	if err != nil {
		return nil, err
	}
	return processorhelper.NewTraces(ctx, settings, cfg, next, func(_ context.Context, td ptrace.Traces) (ptrace.Traces, error) {
		if policy != nil {
			policy.Apply(td)
		}
		return td, nil
	}, processorhelper.WithCapabilities(consumer.Capabilities{MutatesData: true}))
}

func createMetrics(ctx context.Context, settings processor.Settings, cfg component.Config, next consumer.Metrics) (processor.Metrics, error) {
	policy, err := cfg.(*Config).policy()
	if err != nil {
		return nil, err
	}
	return processorhelper.NewMetrics(ctx, settings, cfg, next, func(_ context.Context, md pmetric.Metrics) (pmetric.Metrics, error) {
		if policy != nil {
			policy.ApplyToMetrics(md)
		}
		return md, nil
	}, processorhelper.WithCapabilities(consumer.Capabilities{MutatesData: true}))
}
