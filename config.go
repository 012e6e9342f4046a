package smfreceiver

import (
	"errors"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/config/configoptional"
	"go.opentelemetry.io/collector/config/configretry"

	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/source/file"
	"github.com/zosotel/smfreceiver/internal/source/pipe"
	"github.com/zosotel/smfreceiver/internal/source/tcp"
	"github.com/zosotel/smfreceiver/translator"
)

// The sources' settings. docs/configuration.md describes their fields.
type (
	// FileConfig configures the following of files.
	FileConfig = file.Config
	// PipeConfig configures the reading of standard input or a FIFO.
	PipeConfig = pipe.Config
	// TCPConfig configures the TCP listener.
	TCPConfig = tcp.Config
)

// Config configures the receiver. It needs one source or more.
type Config struct {
	File configoptional.Optional[FileConfig] `mapstructure:"file"`
	Pipe configoptional.Optional[PipeConfig] `mapstructure:"pipe"`
	TCP  configoptional.Optional[TCPConfig]  `mapstructure:"tcp"`

	// Storage names the extension that keeps file positions across restarts.
	Storage *component.ID `mapstructure:"storage"`
	// Retry says how a batch that the pipeline refuses is offered again.
	Retry configretry.BackOffConfig `mapstructure:"retry_on_failure"`
	// Decoding is the settings shared with the encoding extension and smftrace.
	Decoding translator.Config `mapstructure:",squash"`

	_ struct{} // keeps literals keyed, so that settings can be added
}

// Validate names each wrong setting and its remedy.
func (c *Config) Validate() error {
	_, err := translator.New(c.Decoding)
	errs := []error{err}
	if !c.File.HasValue() && !c.Pipe.HasValue() && !c.TCP.HasValue() {
		errs = append(errs, errors.New("no source is set; add file, pipe or tcp"))
	}
	if c.File.HasValue() {
		errs = append(errs, file.Check(c.File.Get()))
	}
	if c.Pipe.HasValue() {
		errs = append(errs, pipe.Check(c.Pipe.Get()))
	}
	if c.TCP.HasValue() {
		errs = append(errs, tcp.Check(c.TCP.Get()))
	}
	if c.Retry.Enabled {
		errs = append(errs,
			source.CheckDuration("retry_on_failure::initial_interval", c.Retry.InitialInterval, "100ms"),
			source.CheckDuration("retry_on_failure::max_interval", c.Retry.MaxInterval, "10s"))
	}
	return errors.Join(errs...)
}
