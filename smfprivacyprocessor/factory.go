// Package smfprivacyprocessor applies an allow-list to the spans of any receiver. docs/privacy.md describes it.
package smfprivacyprocessor

import (
	"context"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/config/configopaque"
	"go.opentelemetry.io/collector/consumer"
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

	_ struct{} // keeps literals keyed, so that settings can be added
}

// Validate names each wrong setting and its remedy.
func (c *Config) Validate() error {
	_, err := privacy.NewPolicy(c.List, string(c.HashKey))
	return err
}

// NewFactory returns the factory of the smf_privacy processor.
func NewFactory() processor.Factory {
	return processor.NewFactory(metadata.Type, func() component.Config { return &Config{} }, processor.WithTraces(createTraces, metadata.TracesStability))
}

func createTraces(ctx context.Context, settings processor.Settings, cfg component.Config, next consumer.Traces) (processor.Traces, error) {
	policy, err := privacy.NewPolicy(cfg.(*Config).List, string(cfg.(*Config).HashKey))
	if err != nil {
		return nil, err
	}
	return processorhelper.NewTraces(ctx, settings, cfg, next, func(_ context.Context, td ptrace.Traces) (ptrace.Traces, error) {
		policy.Apply(td)
		return td, nil
	}, processorhelper.WithCapabilities(consumer.Capabilities{MutatesData: true}))
}
