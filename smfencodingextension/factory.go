// Package smfencodingextension lets receivers that take an encoding extension,
// such as kafka, read raw SMF span records.
package smfencodingextension

import (
	"context"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/extension"

	"github.com/zosotel/smfreceiver/framing"
	"github.com/zosotel/smfreceiver/smfencodingextension/internal/metadata"
	"github.com/zosotel/smfreceiver/translator"
)

// Config configures the extension.
type Config struct {
	// SkipUnreadable gives no spans and no error for a message that is not SMF. It is still logged and counted.
	SkipUnreadable bool `mapstructure:"skip_unreadable"`
	// Decoding is the settings shared with the receiver and smftrace.
	Decoding translator.Config `mapstructure:",squash"`

	_ struct{} // keeps literals keyed, so that settings can be added
}

// Validate names each wrong setting and its remedy.
func (c *Config) Validate() error {
	_, err := translator.New(c.Decoding)
	return err
}

// NewFactory returns the factory of the smf_encoding extension.
func NewFactory() extension.Factory {
	return extension.NewFactory(metadata.Type, createDefaultConfig, create, metadata.ExtensionStability)
}

func createDefaultConfig() component.Config {
	return &Config{Decoding: translator.Config{Framing: framing.Auto}}
}

func create(_ context.Context, settings extension.Settings, cfg component.Config) (extension.Extension, error) {
	return newExtension(cfg.(*Config), settings)
}
