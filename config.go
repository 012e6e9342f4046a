package smfreceiver

import (
	"errors"
	"fmt"
	"time"

	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/config/configoptional"
	"go.opentelemetry.io/collector/config/configretry"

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
	// Refused says where and when spans that the backend does not take are parked.
	Refused RefusedConfig `mapstructure:"refused"`
	// Spool keeps every span on disk. An input is then done once its spans are there.
	Spool configoptional.Optional[SpoolConfig] `mapstructure:"spool"`
	// Sampling sends only some of the spool's traces.
	Sampling configoptional.Optional[SamplingConfig] `mapstructure:"sampling"`
	// Metrics is for a receiver that stands in a metrics pipeline.
	Metrics MetricsConfig `mapstructure:"metrics"`
	// MaxInFlight is how many batches may be read and not yet committed, over all inputs.
	MaxInFlight int `mapstructure:"max_in_flight"`
	// MaxBatchBytes is the most bytes of SMF records in a batch. A larger record goes alone.
	MaxBatchBytes int `mapstructure:"max_batch_bytes"`
	// MaxUnpackBytes is the memory that the decompressors of all inputs share.
	MaxUnpackBytes int64 `mapstructure:"max_unpack_bytes"`
	// Decoding is the settings shared with the encoding extension and smftrace.
	Decoding translator.Config `mapstructure:",squash"`

	_ struct{} // keeps literals keyed, so that settings can be added
}

// RefusedConfig configures what becomes of spans that the backend will not take.
type RefusedConfig struct {
	// GiveUpAfter is how long an input's spans wait in memory while none of them is accepted. Then they are parked.
	GiveUpAfter time.Duration `mapstructure:"give_up_after"`
	// AtOnce parks a whole request at its first permanent error. Without a directory it drops it, as the Collector's consume contract describes.
	AtOnce bool `mapstructure:"at_once"`
	// Directory, if set, is where spans are parked, as SMF files. The receiver offers them again from there.
	Directory string `mapstructure:"directory"`
	// MaxBytes is how much the directory may hold. Beyond that, inputs wait.
	MaxBytes int64 `mapstructure:"max_bytes"`

	_ struct{}
}

// More than these is a mistake of units.
const (
	maxInFlight   = 4096
	maxBatchBytes = 256 << 20
)

// Validate names each wrong setting and its remedy.
func (c *Config) Validate() error {
	_, err := translator.New(c.Decoding)
	errs := []error{err, c.checkSpool()}
	if !c.File.HasValue() && !c.Pipe.HasValue() && !c.TCP.HasValue() && !c.HTTP.HasValue() {
		errs = append(errs, errors.New("no source is set; add file, pipe, tcp or http"))
	}
	if c.File.HasValue() {
		errs = append(errs, file.Check(c.File.Get(), c.ownDirectories()))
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
	if c.MaxInFlight < 1 || c.MaxInFlight > maxInFlight {
		errs = append(errs, fmt.Errorf("max_in_flight: %d is not allowed; use 1 to %d", c.MaxInFlight, maxInFlight))
	}
	if c.MaxBatchBytes < 1 || c.MaxBatchBytes > maxBatchBytes {
		errs = append(errs, fmt.Errorf("max_batch_bytes: %d is not allowed; use 1 to %d", c.MaxBatchBytes, maxBatchBytes))
	}
	if c.MaxUnpackBytes < archive.SmallMemory || c.MaxUnpackBytes > archive.MaxMemory {
		errs = append(errs, fmt.Errorf("max_unpack_bytes: %d is not allowed; use %d to %d", c.MaxUnpackBytes, archive.SmallMemory, archive.MaxMemory))
	}
	if c.Refused.MaxBytes < 1 {
		errs = append(errs, fmt.Errorf("refused::max_bytes: %d is not allowed; give a positive number of bytes", c.Refused.MaxBytes))
	}
	// The intervals count also with retries off, for parked spans.
	return errors.Join(append(errs,
		source.CheckDuration("refused::give_up_after", c.Refused.GiveUpAfter, "10s"),
		source.CheckDuration("retry_on_failure::initial_interval", c.Retry.InitialInterval, "100ms"),
		source.CheckDuration("retry_on_failure::max_interval", c.Retry.MaxInterval, "10s"))...)
}

// ownDirectories are those that the receiver writes to, by their keys.
func (c *Config) ownDirectories() map[string]string {
	own := map[string]string{"refused::directory": c.Refused.Directory}
	if c.Spool.HasValue() {
		own["spool::directory"] = c.Spool.Get().Directory
	}
	return own
}
