package smfreceiver

import (
	"errors"
	"fmt"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/config/configoptional"
	"go.opentelemetry.io/collector/config/configretry"
	"go.opentelemetry.io/collector/confmap"

	"github.com/zosotel/smfreceiver/internal/archive"
	"github.com/zosotel/smfreceiver/internal/source"
	"github.com/zosotel/smfreceiver/internal/source/file"
	"github.com/zosotel/smfreceiver/internal/source/http"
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
	// HTTPConfig configures the HTTP server.
	HTTPConfig = http.Config
)

// Config configures the receiver. It needs one source or more.
type Config struct {
	File configoptional.Optional[FileConfig] `mapstructure:"file"`
	Pipe configoptional.Optional[PipeConfig] `mapstructure:"pipe"`
	TCP  configoptional.Optional[TCPConfig]  `mapstructure:"tcp"`
	HTTP configoptional.Optional[HTTPConfig] `mapstructure:"http"`

	// Storage names the extension that keeps file positions across restarts.
	Storage *component.ID `mapstructure:"storage"`
	// Retry says how a batch that the pipeline refuses is offered again.
	Retry configretry.BackOffConfig `mapstructure:"retry_on_failure"`
	// Refused says when a span that is refused alone is given up, and where it is kept.
	Refused RefusedConfig `mapstructure:"refused"`
	// MaxInFlight is how many batches may be read and not yet committed, over all inputs. Zero means 16.
	MaxInFlight int `mapstructure:"max_in_flight"`
	// MaxBatchBytes is the most bytes of SMF records in a batch. A larger record goes alone. Zero means 1 MiB.
	MaxBatchBytes int `mapstructure:"max_batch_bytes"`
	// MaxUnpackBytes is the memory that the decompressors of all inputs share. Zero means 192 MiB.
	MaxUnpackBytes int64 `mapstructure:"max_unpack_bytes"`
	// Decoding is the settings shared with the encoding extension and smftrace.
	Decoding translator.Config `mapstructure:",squash"`

	_ struct{} // keeps literals keyed, so that settings can be added
}

// RefusedConfig configures what becomes of spans that the backend will not take.
type RefusedConfig struct {
	// GiveUpAfter is the least time for which such a span is tried again. Zero means a minute.
	GiveUpAfter time.Duration `mapstructure:"give_up_after"`
	// AtOnce gives a whole request up at its first permanent error, as the Collector's consume contract describes.
	AtOnce bool `mapstructure:"at_once"`
	// Directory, if set, gets the spans that are given up, as SMF files.
	Directory string `mapstructure:"directory"`
	// MaxBytes is how much the directory may hold. Beyond that, spans are not given up. Zero means 1 GiB.
	MaxBytes int64 `mapstructure:"max_bytes"`

	_ struct{}
}

// More than these is a mistake of units.
const (
	maxInFlight   = 4096
	maxBatchBytes = 256 << 20
)

// Unmarshal refuses a zero that is written out, which would not mean what it says.
func (c *Config) Unmarshal(conf *confmap.Conf) error {
	if err := conf.Unmarshal(c); err != nil {
		return err
	}
	for key, zero := range map[string]bool{
		"max_in_flight": c.MaxInFlight == 0, "max_batch_bytes": c.MaxBatchBytes == 0, "file::settle_time": c.File.HasValue() && c.File.Get().SettleTime == 0,
		"refused::give_up_after": c.Refused.GiveUpAfter == 0, "refused::max_bytes": c.Refused.MaxBytes == 0, "max_unpack_bytes": c.MaxUnpackBytes == 0,
	} {
		if zero && conf.Get(key) != nil {
			return fmt.Errorf("%s: 0 is not allowed; give a positive value, or leave the key out", key)
		}
	}
	return nil
}

// Validate names each wrong setting and its remedy.
func (c *Config) Validate() error {
	_, err := translator.New(c.Decoding)
	errs := []error{err}
	if !c.File.HasValue() && !c.Pipe.HasValue() && !c.TCP.HasValue() && !c.HTTP.HasValue() {
		errs = append(errs, errors.New("no source is set; add file, pipe, tcp or http"))
	}
	if c.File.HasValue() {
		errs = append(errs, file.Check(c.File.Get(), c.Refused.Directory))
	}
	if c.Pipe.HasValue() {
		errs = append(errs, pipe.Check(c.Pipe.Get()))
	}
	if c.TCP.HasValue() {
		errs = append(errs, tcp.Check(c.TCP.Get()))
	}
	if c.HTTP.HasValue() {
		errs = append(errs, http.Check(c.HTTP.Get()))
	}
	if c.MaxInFlight < 0 || c.MaxInFlight > maxInFlight {
		errs = append(errs, fmt.Errorf("max_in_flight: %d is not allowed; use 1 to %d", c.MaxInFlight, maxInFlight))
	}
	if c.MaxBatchBytes < 0 || c.MaxBatchBytes > maxBatchBytes {
		errs = append(errs, fmt.Errorf("max_batch_bytes: %d is not allowed; use 1 to %d", c.MaxBatchBytes, maxBatchBytes))
	}
	if c.MaxUnpackBytes != 0 && (c.MaxUnpackBytes < archive.SmallMemory || c.MaxUnpackBytes > archive.MaxMemory) {
		errs = append(errs, fmt.Errorf("max_unpack_bytes: %d is not allowed; use %d to %d", c.MaxUnpackBytes, archive.SmallMemory, archive.MaxMemory))
	}
	if c.Refused.GiveUpAfter != 0 {
		errs = append(errs, source.CheckDuration("refused::give_up_after", c.Refused.GiveUpAfter, "1m"))
	}
	if c.Refused.MaxBytes < 0 {
		errs = append(errs, fmt.Errorf("refused::max_bytes: %d is not allowed; give a positive number of bytes", c.Refused.MaxBytes))
	}
	if c.Retry.Enabled {
		errs = append(errs,
			source.CheckDuration("retry_on_failure::initial_interval", c.Retry.InitialInterval, "100ms"),
			source.CheckDuration("retry_on_failure::max_interval", c.Retry.MaxInterval, "10s"))
	}
	return errors.Join(errs...)
}
